"""A line on a terminal that shows what long work is doing."""

from __future__ import annotations

import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from smplang.render.styles import Style

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 10.0


class ProgressLine:
    """On a terminal it is redrawn in place and wiped at the end. In a log it is a line now and then."""

    def __init__(self, stream: TextIO | None) -> None:
        """With no stream it shows nothing."""
        self._stream = stream
        self._subject = self._activity = ""
        self._started = 0.0
        self._finished = threading.Event()
        self._thread: threading.Thread | None = None

    def report(self, activity: str) -> None:
        self._activity = activity

    def begin(self, subject: str) -> None:
        self.end()
        if self._stream is None:
            return
        self._subject, self._activity, self._started = subject, "", time.monotonic()
        self._finished = threading.Event()
        thread = threading.Thread(target=self._draw_until, args=(self._finished, self._stream), daemon=True)
        thread.start()
        self._thread = thread  # only now: Ctrl-C may strike inside `start`, and such a thread cannot be joined

    def end(self) -> None:
        self._finished.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None

    @contextmanager
    def during(self, subject: str) -> Iterator[None]:
        self.begin(subject)
        try:
            yield
        finally:
            self.end()

    def _text(self) -> str:
        activity = f": {self._activity}" if self._activity else ""
        return Style()(f"[{time.monotonic() - self._started:.0f} s] {self._subject[:60]}{activity}")

    def _draw_until(self, finished: threading.Event, stream: TextIO) -> None:
        with suppress(OSError, ValueError):
            if not stream.isatty():
                while not finished.wait(_LOG_SECONDS):
                    print(self._text(), file=stream, flush=True)
            elif not finished.wait(_QUIET_SECONDS):
                while not finished.is_set():
                    line = self._text()[: shutil.get_terminal_size().columns - 1]
                    print(f"\r\x1b[K{line}", end="", file=stream, flush=True)
                    finished.wait(_REDRAW_SECONDS)
                print("\r\x1b[K", end="", file=stream, flush=True)
