"""The transcripts in docs/repl.md, typed into the REPL. In an answer, `...` stands for any lines."""

import doctest
import re

import pytest

from smplang.repl.manual import KEYS
from smplang.repl.shell import COMMANDS
from tests.support.scripts import ROOT
from tests.support.terminals import Repl

PAGE = (ROOT / "docs" / "repl.md").read_text(encoding="utf-8")
EXCHANGE = re.compile(r"^smp> (.*(?:\n\.\.\.> .*)*)\n((?:(?!smp> ).*\n)*)", re.MULTILINE)


@pytest.mark.parametrize("transcript", re.findall(r"```smp-repl\n(.*?)```", PAGE, re.DOTALL), ids=lambda t: t[5:25])
def test_transcript(transcript, tmp_path):
    repl = Repl(tmp_path)
    repl.output()
    for typed, expected in EXCHANGE.findall(transcript):
        answer = repl.enter(re.sub(r"\n\.\.\.> *", "\r", typed))
        # How long it took is shown only on a slow machine.
        answer = re.sub(r", [\d.]+ s\)|\[\d+ s\] \w+", lambda found: ")" * found[0].endswith(")"), answer)
        assert doctest.OutputChecker().check_output(expected.strip(), answer, doctest.ELLIPSIS), answer
    assert repl.leave() == 0


def test_every_command_and_key_is_listed():
    rows = [f"| `:{name} {command.takes}".strip() + "` |" for name, command in COMMANDS.items()]
    assert [row for row in (*rows, *(f"| {key} |" for key, _ in KEYS)) if row not in PAGE] == []
