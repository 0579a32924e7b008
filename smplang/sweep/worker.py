"""The program of a worker process. It reads a pickled job and then points, and writes their answers."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from smplang.sweep.jobs import Answers, Runner

# A sweep that is killed cannot dismiss its workers on a cluster.
_IDLE_SECONDS = 300


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, and then this process ends too, even in the middle of a point."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    runner = Runner(inbox.get())
    with suppress(queue.Empty, BrokenPipeError):
        while True:
            point = inbox.get(timeout=_IDLE_SECONDS)
            try:
                answers = runner.answers(point)
            except Exception as error:  # a fault of ours at one point must not cost the others
                answers = Answers.failure(point, f"internal error: {error!r}", "please report it")
            replies.write(pickle.dumps(answers))
            replies.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
