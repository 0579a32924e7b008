"""PRISM-language and JANI models, which Storm builds."""

import json
import sys
from fractions import Fraction

import pytest

from tests.support.model_files import checked_load, contents, load_error, loaded, write_files
from tests.support.scripts import ROOT, last_result


@pytest.fixture
def storm():
    pytest.importorskip("stormpy")


def program(command, constants="", variable="[0..2]"):
    return f"dtmc\n{constants}\nmodule m\n  x : {variable} init 0;\n  {command}\nendmodule\n"


COIN = program("[] b & x=0 -> p : (x'=1) + 1-p : (x'=2);", "const double p; const bool b;")


def test_constants_and_numbers_are_exact(storm, tmp_path):
    model = loaded(tmp_path, {"m.pm": COIN.encode("utf-16")}, 'p = 1/3, b = true, heads = "x = 1"')
    _, states, transitions = contents(model)
    heads = next(state for state, (_, labels) in enumerate(states) if "heads" in labels)
    assert transitions[0, "tau!", heads] == Fraction(1, 3)
    assert model.label_names == {"heads", "deadlock"}


def test_a_label_does_not_cut_the_model_short_and_storm_stays_silent(storm, capfd):
    model, diagnostics = checked_load(ROOT / "benchmarks" / "tandem.sm", 'c = 4, busy = "q1 > 0"')
    assert (model.state_count, model.transition_count, diagnostics) == (25, 56, [])
    assert capfd.readouterr() == ("", "")


def test_jani(storm, tmp_path):
    step = {"location": "l", "assignments": [{"ref": "x", "value": 1}]}
    edge = {"location": "l", "rate": {"exp": "r"}, "destinations": [step]}
    bit = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}
    jani = {
        "jani-version": 1,
        "name": "m",
        "type": "ctmc",
        "constants": [{"name": "r", "type": "real"}],
        "variables": [{"name": "x", "type": bit, "initial-value": 0}],
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}],
        "system": {"elements": [{"automaton": "a"}]},
    }
    model = loaded(tmp_path, {"m.jani": json.dumps(jani)}, 'r = 2/7, done = "x = 1"')
    assert contents(model)[1] == [("exp(2/7)", set()), ("exp(2/7)", {"done"})]


def test_irrational_numbers_are_rounded_with_a_warning(storm, tmp_path):
    path = write_files(tmp_path, {"m.pm": COIN.replace("double p", "double p = pow(0.5, 0.5)")})
    model, diagnostics = checked_load(path, "b = true")
    assert pytest.approx(0.5**0.5, abs=1e-15) in model.probabilities.table
    assert any("floating point" in diagnostic.message for diagnostic in diagnostics)


@pytest.mark.parametrize(
    ("text", "settings", "line", "words"),
    [
        (COIN, "b = true", 1, "needs a value for the constant p"),
        (COIN, "p = 1, b = true, q = 1", 1, "no constant q"),
        (COIN, "p = 1, b = 1", 1, "needs true or false"),
        (COIN, 'p = 1, b = true, l = "y > 0"', 1, "cannot read `y > 0`"),
        (COIN.replace("p : (", "1/p : (", 1), "p = 0, b = true", 1, "Storm"),
        (program("[] true -> (x'=x+1);"), "", 1, "out of its range"),
        (program("[] x=0 -> 0.5 : (x'=1) + ;"), "", 5, "Parsing error"),
    ],
    ids=range(7),
)
def test_errors_and_crashes_are_placed(storm, tmp_path, text, settings, line, words):
    error = load_error(tmp_path, {"m.pm": text}, settings)
    assert error.span.line == line and words in error.message


def test_a_timeout_stops_an_infinite_model(storm, tmp_path):
    path = write_files(tmp_path, {"m.pm": program("[] true -> (x'=x+1);", variable="int")})
    assert last_result(f'size load("{path}") == 1', timeout=0.4).verdict == "unknown"


def test_the_missing_extra_gives_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stormpy", None)
    assert 'pip install ".[storm]"' in load_error(tmp_path, {"m.pm": COIN}).hint
