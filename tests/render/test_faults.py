import pytest

from smplang.cli import main


@pytest.mark.parametrize("wants_traceback", [False, True])
def test_a_fault_is_one_line_unless_the_traceback_is_asked_for(wants_traceback, monkeypatch, capsys):
    monkeypatch.setenv("SMPLANG_TRACEBACK", "1" * wants_traceback)
    monkeypatch.setattr("smplang.interpreter.commands.Command.run", lambda _: 1 / 0)
    assert main(["-e", "print 1"]) == 2
    *before, last = capsys.readouterr().err.splitlines()
    assert last.startswith("smplang: internal error: ZeroDivisionError")
    assert bool(before) == wants_traceback
