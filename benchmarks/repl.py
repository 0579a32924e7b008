"""How soon the REPL's prompt appears."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pexpect

from benchmarks.harness import Row, benchmark, time_ratio

_REPEATS = 7


def _seconds_until(text: str, arguments: list[str], folder: str) -> float:
    """From starting Python on a pseudo-terminal until it shows the text."""
    variables = {**os.environ, "TERM": "xterm", "SMPLANG_HISTORY": str(Path(folder, "history"))}
    started = time.perf_counter()
    child = pexpect.spawn(sys.executable, arguments, env=variables, encoding="utf-8")
    child.expect_exact(text)
    seconds = time.perf_counter() - started
    child.close(force=True)
    return seconds


@benchmark(gigabytes=1)
def first_prompt() -> Iterator[Row]:
    prompts, imports = [], []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(_REPEATS):
            prompts.append(_seconds_until("smp>", ["-m", "smplang"], folder))
            imports.append(_seconds_until("done", ["-c", "import prompt_toolkit, textx; print('done')"], folder))
    yield time_ratio("first prompt / importing prompt_toolkit and textx", min(prompts), min(imports), "<=", 2)
