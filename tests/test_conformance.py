"""The scripts that define the language: every assertion holds, and every bad input gets its message."""

import json
import os
import re
from pathlib import Path

import pytest

import smplang
from tests.support.scripts import ROOT, assert_all_hold, command_line

FOLDER = ROOT / "tests" / "conformance"
MESSAGES = {
    "ambiguous_state": ["U.s", "V.s"],
    "bad_delay": ["uniform needs a < b"],
    "choice_without_scheduler": ["prob min", "prob max", "under"],
    "compose_generative": ["only reactive processes"],
    "decimal_comma": ["decimals take a point"],
    "division_by_zero": ["division by zero"],
    "huge_family": ["limit on states", "--limit states="],
    "huge_power": ["limit on the size of a number"],
    "import_cycle": ["imports itself"],
    "misspelt_keyword": ["did you mean faster?"],
    "product_of_uniform": ["product composition needs exponential delays", " s "],
    "too_much_mass": ["probabilities of s sum to 1.2"],
    "unclosed_block": ["the brace opened on line 2 is never closed"],
    "undeclared_state": ["s3", "did you mean s1?"],
    "wrong_logic": ["a process needs an action", "L_0.5^a"],
}


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.smp")), ids=lambda path: path.stem)
def test_every_assertion_and_every_replay_holds(script):
    assert assert_all_hold(script.read_text(encoding="utf-8"))


@pytest.mark.parametrize("script", sorted(FOLDER.glob("errors/*.smp")), ids=lambda path: path.stem)
def test_bad_input_gets_the_message_that_its_first_line_asks_for(script):
    finished = command_line("--json", script)
    asked = script.read_text(encoding="utf-8").split(":")[0]
    (error,) = (json.loads(line)["error"] for line in finished.stdout.splitlines())
    heading, line, underline, hint = finished.stderr.splitlines()
    assert finished.returncode == 2
    assert str(error["line"]) in re.findall(r"\d+", asked)
    assert heading == f"{script}:{error['line']}:{error['column']}: error: {error['message']}"
    assert line.strip() == script.read_text(encoding="utf-8").splitlines()[error["line"] - 1].strip()
    assert underline.index("^") == error["column"] + 1
    assert [phrase for phrase in MESSAGES[script.stem] if phrase not in heading + hint] == []


@pytest.mark.skipif("SMPLANG_PEERS" not in os.environ, reason="needs other tools' models, in SMPLANG_PEERS")
@pytest.mark.filterwarnings("ignore::smplang.SmpWarning")
def test_other_tools_models_have_their_reference_values():
    results = smplang.run_file(Path(os.environ["SMPLANG_PEERS"]) / "peers.smp")
    assert {result.verdict for result in results} == {"holds"}
