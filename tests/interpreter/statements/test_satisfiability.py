import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.scripts import assert_all_hold, error_of, last_result, results_of
from tests.support.weighted_logic import parity_puzzle, pigeonhole


def test_the_counterexamples_to_the_published_tableau():
    assert_all_hold("not sat L_0 (p | q) & !L_0 p & !L_0 q\nsat L_2 p & !L_1 (p | q)")


def test_a_model_is_small_and_shown():
    result = assert_all_hold("sat L_2 p & M_2 p & <> true & (q | !q)")[0]
    block = ["wts Model1 {", "  state s0", "  state s1 {p}", "  s0 -> s1 : 2", "}"]
    assert result.evidence == {"model": "\n".join(block)}
    assert list(result.explanation[1:]) == block


def test_replays_keep_clear_of_the_names_in_the_script():
    assert_all_hold(
        'wts Model1 { state s0 }\nsat p & L_1 "queue full" & <> "true"\n'
        "not valid L_2 p -> L_2 (p | q)\nformula p = false"
    )


def test_a_conflict_is_told_in_the_names_of_the_script():
    source = "formula Slow = L_5 p & q\nformula Spec = r & Slow & (M_9 p & M_3 p)\n"
    assert last_result(source + "sat Spec").evidence == {"conflict": ["Slow", "M_3 p"], "minimal": True}
    assert last_result(source + "sat Spec & t").evidence["conflict"] == ["Spec"]


@pytest.mark.parametrize(
    ("word", "states"),
    [
        ("true", 1),
        ("<a><b>", 3),
        ("<a>^1000000000", 1),
        ("<c>(<a>^3<b>)^1000000", 5),
        ("<c>(<a><b>^40)", 3),
        ("<a>^30<b>", 32),
        ('(<a>^2(<b><"c d">)^3)^4<a>(<b>^2<a>)^9', 36),
    ],
)
def test_a_trace_formula_gets_its_chain(word, states):
    result = assert_all_hold(f"sat P>=1 [{word} within 0]")[0]
    assert last_result(f"{result.evidence['model']}\nsize Model1").value.exact == states


def test_a_chain_too_long_to_build_still_gives_a_verdict():
    result = last_result("sat P>=0.5 [<a>^1000000000000<b> within 1]")
    assert (result.verdict, result.evidence) == ("holds", None)


@pytest.mark.parametrize(
    ("source", "column"),
    [
        ("sat p & L_0.5^a q", 9),
        ("sat l_0.5 2", 5),
        ("sat p & P>=1 [<a> within 1]", 9),
        ("sat P<=0.5 [<a> within 1]", 5),
        ("sat P>=0.5 [reach p]", 5),
        ("valid P>=1 [<a> within 1]", 7),
    ],
)
def test_other_process_formulas_are_refused(source, column):
    error = error_of(source)
    assert error.column == column
    assert "weighted logic" in error.message
    assert "P>=p [word within t]" in error.hint


def test_a_modality_without_an_operand_is_not_taken_for_a_label():
    assert "needs a formula" in error_of("sat p & L_2").message


def test_deep_nesting_is_solved_and_replayed():
    assert_all_hold(f"sat {'(q & <> ' * 1000}p{')' * 1000}")


def test_deeper_nesting_is_refused():
    assert "limit on nesting" in error_of(f"sat {'<> ' * 3000}p").message


def test_named_formulas_are_not_expanded():
    lines = [f"formula F{i + 1} = L_1 F{i} & (q | M_2 F{i})" for i in range(100)]
    assert_all_hold("\n".join(["formula F0 = p", *lines, "sat F100", "not sat F100 & [] !F99"]))


def test_pigeonholes_are_counted():
    assert_all_hold(f"valid [] !({pigeonhole(15, 14)})\nsat {pigeonhole(7, 7)}")


def test_a_time_limit_gives_unknown_and_the_script_goes_on():
    hard, easy = results_of(f"sat {parity_puzzle(random.Random(1), 100)}\nsat p", timeout=0.5)
    assert (hard.verdict, easy.verdict) == ("unknown", "holds")
    assert "time limit" in hard.reason


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_the_solver():
    source = f"sat p\nsat {parity_puzzle(random.Random(1), 100)}"
    command = [sys.executable, "-m", "smplang", "run", "--json", "-e", source]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert '"holds"' in child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert "Traceback" not in child.communicate(timeout=30)[1]
        finally:
            child.kill()
    assert child.returncode == 130


@pytest.mark.skipif("SMPLANG_PEERS" not in os.environ, reason="needs SMPLANG_PEERS")
def test_the_small_lwb_formulas():
    files = sorted(Path(os.environ["SMPLANG_PEERS"], "lwb").glob("*_03.smp"))
    assert files
    assert_all_hold("\n".join(file.read_text() for file in files))
