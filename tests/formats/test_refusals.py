"""Truncated, inconsistent, unsupported and absurd files."""

import gzip
import os
import random

import pytest

from smplang import Limits
from tests.support.model_files import (
    AUTOMATON_DRN,
    CTMC_DRN,
    MDP_DRN,
    PRISM_LAB,
    PRISM_TRA,
    SAMPLES,
    STORM_LAB,
    STORM_TRA,
    assert_loads_or_is_refused,
    checked_load,
    load_error,
    write_files,
)
from tests.support.scripts import last_result


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "words"),
    [
        (CTMC_DRN, "CTMC", "POMDP", 2, "partially observable"),
        (CTMC_DRN, "CTMC", "PTA", 2, "`PTA` is not supported"),
        (CTMC_DRN, "double", "parametric", 3, "parametric"),
        (CTMC_DRN, "double", "double-interval", 3, "interval"),
        (CTMC_DRN, "@parameters\n", "@parameters\np q", 5, "parametric"),
        (CTMC_DRN, "@nr_choices", "@nr_choice", 10, "no section @nr_choice"),
        (CTMC_DRN, "@nr_choices", "@nr_states", 10, "twice"),
        (CTMC_DRN, "@type: CTMC", "", 12, "no @type"),
        (CTMC_DRN, "@model", "", 13, "expected a section"),
        (CTMC_DRN, "states\n3", "states\nthree", 9, "the number of states"),
        (CTMC_DRN, "states\n3", "states\n0", 9, "at least one state"),
        (CTMC_DRN, "states\n3", "states\n99999999999", 9, "limit on states"),
        (CTMC_DRN, "states\n3", "states\n4", 23, "after 3 of its 4 states"),
        (CTMC_DRN, "states\n3", "states\n2", 21, "no state 2"),
        (CTMC_DRN, "choices\n3", "choices\n2", 22, "beyond the 2 choices"),
        (CTMC_DRN, "choices\n3", "choices\n4", 23, "after 3 of its 4 choices"),
        (CTMC_DRN, "state 1", "state 0", 17, "expected state 1"),
        (CTMC_DRN, "state 1", "state x", 17, "state's number"),
        (CTMC_DRN, "!2 ", "!2.001 ", 17, "exit rate 2.001, but its rates sum to 2"),
        (CTMC_DRN, "[1] init", "{1} init", 13, "partially observable"),
        (CTMC_DRN, "[1] init", "[1 init", 13, "rewards and labels"),
        (CTMC_DRN, 'réparation"', "réparation", 17, "rewards and labels"),
        (CTMC_DRN, "2 : 0.2", "3 : 0.2", 16, "no state 3"),
        (CTMC_DRN, "2 : 0.2", "-2 : 0.2", 16, "target state"),
        (CTMC_DRN, "2 : 0.2", "18446744073709551618 : 0.2", 16, "at most 18 digits"),
        (CTMC_DRN, "2 : 0.2", "2 0.2", 16, "colon"),
        (CTMC_DRN, "2 : 0.2", "2 : -0.2", 16, "at least 0"),
        (CTMC_DRN, "2 : 0.2", "2 : 0,2", 16, "not `0,2`"),
        (CTMC_DRN, "2 : 0.2", "2 : nan", 16, "not `nan`"),
        (CTMC_DRN, "2 : 0.2", "2 : 1/0", 16, "divides by zero"),
        (CTMC_DRN, "2 : 0.2", "2 : 1e999999999", 16, "size of a number"),
        (CTMC_DRN, "2 : 0.2", "2 : [0.1, 0.3]", 16, "interval"),
        (CTMC_DRN, "2 : 0.2", "2 : 0.2\0", 16, "null byte"),
        (CTMC_DRN, "2 : 0.2", "action 1\n2 : 0.2", 16, "second action"),
        (MDP_DRN, "0.75", "0.76", 6, "sum to 1.01"),
        (MDP_DRN, "  action 0\n", "", 12, "belongs to no action"),
        (MDP_DRN, "@model\n", "@model\n0 : 1\n", 5, "belongs to no action"),
        (MDP_DRN, "@model\n", "@model\naction a\n", 5, "belongs to no state"),
        (MDP_DRN, "    0 : 1\n", "", 9, "sum to 0"),
        (MDP_DRN, "state 1", "state 1 !2", 11, "no exit rates"),
        (AUTOMATON_DRN, " !1", "", 10, "no exit rate"),
        (AUTOMATON_DRN, "  action __NOLABEL__\n    2 : 1\n", "", 10, "but no action"),
        (PRISM_TRA, "2 3 5", "2 3 6", 7, "after 5 of its 6 transitions"),
        (PRISM_TRA, "2 3 5", "2 3 4", 7, "beyond the 4 transitions"),
        (PRISM_TRA, "2 3 5", "2 4 5", 2, "counts 4 choices"),
        (PRISM_TRA, "2 3 5", "2 5", 2, "counts of a DTMC or a CTMC"),
        (PRISM_TRA, "2 3 5", "2 3 5 1", 2, "partially observable"),
        (PRISM_TRA, "2 3 5", "2 3 99999999999", 2, "limit on transitions"),
        (PRISM_TRA, "(MDP)", "(IMDP)", 1, "interval"),
        (PRISM_TRA, "0 1 0 1", "0 2 0 1", 5, "no choice 1"),
        (PRISM_TRA, "0 1 0 1", "0 1 2 1", 5, "no state 2"),
        (PRISM_TRA, "0.75 send", "0.75 sent", 4, "not the one on the first line"),
        (STORM_TRA, "dtmc", "3 5", 1, "does not say whether"),
        (STORM_TRA, "dtmc", "ma", 1, "not supported in this format"),
        (STORM_TRA, "dtmc\n", "", 1, "expected the header"),
        (STORM_TRA, "1 0 1", "1 0 0 1", 4, "too many fields"),
        (STORM_TRA, "1 0 1", "1 99999999999 1", 4, "limit on states"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_error_names_its_line_and_cause(tmp_path, text, old, new, line, words):
    assert old in text
    name = "m.drn" if "@model" in text else "m.tra"
    error = load_error(tmp_path, {name: text.replace(old, new, 1)})
    assert (error.span.source.name, error.span.line) == (str(tmp_path / name), line)
    assert words in error.message and error.hint


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (PRISM_LAB + "9: 2", 5, "no state 9"),
        (PRISM_LAB + "1: 0", 5, "listed twice"),
        (PRISM_LAB + "2: 3", 5, "label 3 is not declared"),
        (PRISM_LAB.replace('2="', '1="'), 2, "same index"),
        (PRISM_LAB.replace('done"', "do"), 2, "declaration of the labels"),
        (STORM_LAB + "1 don", 6, "label don is not declared"),
        (STORM_LAB.replace("#END\n", ""), 4, "before the #END"),
        ("", 1, "empty"),
        ("#END\n\x85", 2, "before it declares"),
    ],
)
def test_an_error_in_the_labels_names_that_file(tmp_path, text, line, words):
    error = load_error(tmp_path, {"m.tra": STORM_TRA, "m.lab": text})
    assert (error.span.source.name, error.span.line) == (str(tmp_path / "m.lab"), line)
    assert words in error.message


@pytest.mark.parametrize("files", SAMPLES)
def test_a_file_cut_at_any_byte_is_refused(tmp_path, files):
    name, text = next(iter(files.items()))
    for length in range(len(text.rstrip().encode())):
        assert load_error(tmp_path, {**files, name: text.encode()[:length]}).span.source.name != "script"


def test_an_error_far_into_a_large_file_has_the_right_line(tmp_path):
    rows = [f"{state} {state} 1" for state in range(100_000)]
    rows[90_000] = "90000 90000 x"
    assert load_error(tmp_path, {"m.tra": "\n".join(["dtmc", *rows])}).span.line == 90_002


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("m.drn", "kind = dtmc", "but kind = says DTMC"),
        ("m.drn", "kind = 3", "must be dtmc, ctmc"),
        ("m.drn", "kind = ctmc, kind = ctmc", "set twice"),
        ("m.drn", "n = 3", "no setting n"),
        ("m.txt", "", "cannot tell the format"),
        ("m.tra", 'labels = "absent.lab"', "cannot read"),
    ],
)
def test_bad_settings(tmp_path, name, settings, words):
    assert words in load_error(tmp_path, {name: CTMC_DRN}, settings).message


def test_only_regular_files_are_read(tmp_path):
    (tmp_path / "folder.drn").mkdir()
    os.mkfifo(tmp_path / "pipe.drn")
    for name in ("folder.drn", "pipe.drn", "absent.drn"):
        (error,) = checked_load(tmp_path / name)[1]
        assert error.message.startswith("cannot read") and error.span.source.name == "script"


@pytest.mark.parametrize(
    ("content", "limits", "words"),
    [
        (CTMC_DRN, Limits(file_bytes=100), "size of a model file"),
        (gzip.compress(b"\n" * 10**7), Limits(file_bytes=10**5), "once decompressed"),
        (gzip.compress(CTMC_DRN.encode())[:-20], Limits(), "truncated"),
        (gzip.compress(CTMC_DRN.encode())[:-8] + bytes(8), Limits(), "damaged"),
        (CTMC_DRN, Limits(transitions=4), "limit on transitions"),
        (CTMC_DRN + "0 : " + "1" * 2**21, Limits(), "this line exceeds"),
        (CTMC_DRN + "".join(f"0 : 1/{10**9 + n}\n" for n in range(3000)), Limits(), "the sum of this row"),
    ],
    ids=range(7),
)
def test_limits_and_damaged_archives(tmp_path, content, limits, words):
    assert words in load_error(tmp_path, {"m.drn": content}, limits=limits).message


def test_a_timeout_stops_loading(tmp_path):
    path = write_files(tmp_path, {"m.drn": CTMC_DRN})
    result = last_result(f'size load("{path}") == 3', timeout=1e-9)
    assert result.verdict == "unknown" and "time limit" in result.reason


def test_mutated_files_load_or_are_refused(tmp_path):
    rng = random.Random(9)
    for _ in range(400):
        assert_loads_or_is_refused(rng, tmp_path)
