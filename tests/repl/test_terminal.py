"""The REPL through a pseudo-terminal."""

import random
import signal
import subprocess
import sys

import pytest

from tests.support.terminals import DONE_READING, Repl

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

UP, ALT_ENTER = "\x1b[A", "\x1b\r"
CTRL_C, CTRL_D, CTRL_O, CTRL_R = "\x03", "\x04", "\x0f", "\x12"
ROBOT = "wts Robot { state home {waiting}; state dock {charged}; home -> dock : 2 }"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    repl = Repl(tmp_path_factory.mktemp("repl"))
    assert ":help" in repl.output()
    yield repl
    assert repl.leave() == 0


@pytest.fixture
def repl(running):
    running.enter(":reset")
    return running


def test_declarations_are_kept_through_errors(repl):
    assert repl.enter(ROBOT) == "Robot: a wts with 2 states and 1 transition"
    assert "did you mean check?" in repl.enter("chek Robot |= true")
    assert "error" in repl.enter("wts Robot { state s; s -> t : 1 }")
    assert repl.enter("check Robot |= L_2 charged").startswith("holds")


def test_a_block_takes_several_lines_and_is_indented(repl):
    assert "3 states" in repl.enter("wts W\r{\rfor i in 1..3 {\rstate s[i]\r\r}\r}")
    assert "{\n  for i in 1..3 {\n    state s[i]\n    \n  }\n}" in repl.enter(":show W")


def test_an_earlier_line_of_the_input_can_be_edited(repl):
    repl.type(f"print (1 +\r2){UP}\x05 10 +\r", "10")
    repl.type("100 +" + ALT_ENTER, DONE_READING)
    assert repl.output().strip() == "113"


def test_ways_out_of_an_open_bracket(repl):
    assert "never closed" in repl.enter("print (1\r\r")
    repl.type("print (1" + ALT_ENTER, DONE_READING)
    assert "never closed" in repl.output()
    repl.type("print (1\r" + CTRL_C, DONE_READING)
    repl.output()
    assert repl.enter(f"print 1{CTRL_O}print 2") == "1\n2"


def test_a_paste_may_hold_commands_and_stops_at_an_error(repl):
    answer = repl.paste("const n = 1\r\nconst n = 2\r\n:list\r\nprint m\r\nconst n = 3\r\n")
    assert "n  the number 2" in answer
    assert answer.endswith("the rest of the input was not run")
    assert repl.enter("n") == "2"


def test_highlighting_while_typing(repl):
    drawn = repl.type("faster U V within 5 // end", "end")
    assert "\x1b[0;32;1m" in drawn and "\x1b[0;36m" in drawn
    repl.type(CTRL_C, DONE_READING)
    repl.output()


def test_tab_completes(repl):
    repl.enter(ROBOT)
    assert repl.enter("che\t Rob\t |= L_2 cha\t").startswith("holds    check Robot |= L_2 charged")
    assert repl.enter(":lis\t").startswith("Robot")


def test_enter_takes_the_chosen_completion_without_running(repl):
    repl.enter(ROBOT)
    repl.type("check Robot.\t", " dock  ")
    assert repl.enter("\t\t\r |= charged").startswith("holds    check Robot.dock |= charged")


def test_ctrl_c_stops_long_work_and_keeps_declarations(repl):
    """A random 3-SAT problem of this size takes a solver far longer than this test waits."""
    chance = random.Random(1)
    literals = [f"{sign}p{number}" for number in range(100, 700) for sign in ("", "!")]
    clauses = [f"formula C{i} = {' | '.join(chance.sample(literals, 3))}" for i in range(2800)]
    claim = "sat " + " & ".join(f"C{i}" for i in range(len(clauses)))
    (repl.folder / "hard.smp").write_text("\n".join([ROBOT, *clauses, claim]))
    repl.type(":load hard.smp\r", " s] sat")
    repl.child.sendintr()
    assert "interrupted" in repl.output()
    repl.child.kill(signal.SIGINT)
    assert "= 2" in repl.enter("size Robot")


def test_history_is_kept_between_runs_and_searched(tmp_path):
    first = Repl(tmp_path)
    first.output()
    for text in ("print 6 * 7", "wts Two {\rstate a\rstate b\r}", "print 5"):
        first.enter(text)
    assert first.leave(CTRL_D) == 0

    second = Repl(tmp_path, NO_COLOR="1")
    second.output()
    assert "\x1b[0;32" not in second.type(f"{CTRL_R}6 *", "7")
    assert second.enter("\r") == "42"
    second.type("wts" + UP, "}")
    assert "2 states" in second.enter("")
    assert second.leave("exit\r") == 0


def test_files_are_loaded_first_and_history_need_not_be_writable(tmp_path):
    (tmp_path / "robot.smp").write_text(f"{ROBOT}\ncheck Robot |= waiting")
    repl = Repl(tmp_path, "repl", "robot.smp", SMPLANG_HISTORY=str(tmp_path))
    assert "robot.smp: 1 declaration; 1 holds" in repl.output()
    assert "= 2" in repl.enter("size Robot")
    assert repl.leave() == 0


def test_nothing_heavy_is_imported_before_the_prompt():
    code = """
import sys, smplang.cli.settings, smplang.repl.terminal
smplang.cli.settings.options_from(smplang.cli.parse_arguments([]))
print(*sorted({"numpy", "textx", "smplang.syntax.tree"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
