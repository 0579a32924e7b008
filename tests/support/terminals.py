"""Driving the REPL in tests: through a pseudo-terminal, or in this process as if piped."""

import io
import os
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import pexpect

from smplang.cli import main

# prompt_toolkit switches bracketed paste on when it starts to read, and off when it has an input.
READING, DONE_READING = "\x1b[?2004h", "\x1b[?2004l"
_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")


class Repl:
    def __init__(self, folder, *arguments, **variables):
        environment = {key: value for key, value in os.environ.items() if key != "NO_COLOR"}
        environment |= {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "SMPLANG_HISTORY": str(folder / "history")}
        self.folder = folder
        self.child = pexpect.spawn(
            sys.executable,
            ["-m", "smplang", *arguments],
            cwd=folder,
            env=environment | variables,
            encoding="utf-8",
            dimensions=(50, 150),
            timeout=60,
        )
        self.child.delaybeforesend = None

    def output(self):
        """What is printed from here up to the next prompt, without escapes."""
        self.child.expect_exact(READING)
        text = _ESCAPE.sub("", self.child.before)
        self.child.expect_exact("smp>")
        return text

    def type(self, keys, until):
        """Returns what was drawn, escapes and all, before `until` was."""
        self.child.send(keys)
        self.child.expect_exact(until)
        return self.child.before

    def enter(self, keys):
        """Types the keys and Enter, and returns the answer."""
        self.type(keys + "\r", DONE_READING)
        return self.output().strip()

    def paste(self, text):
        return self.enter(f"\x1b[200~{text}\x1b[201~")

    def leave(self, keys=":quit\r"):
        self.child.send(keys)
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


def piped(text, *arguments):
    """The exit status, and both output streams as one text."""
    data, output = text.encode() if isinstance(text, str) else text, io.StringIO()
    stdin = io.TextIOWrapper(io.BytesIO(data))
    with mock.patch("sys.stdin", stdin), redirect_stdout(output), redirect_stderr(output):
        status = main(["repl", *map(str, arguments)])
    return status, output.getvalue()
