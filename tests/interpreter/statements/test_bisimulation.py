import json

import pytest

from tests.support.scripts import assert_all_hold, error_of

RING = """
wts Ring(n) {
  for i in 0..n - 1 {
    state r[i]
    if i % 3 == 0 { label r[i] {mark} }
    r[i] -> r[(i + 1) % n] : 1
  }
}
"""


def test_a_deep_difference_has_a_short_formula_that_replays():
    result = assert_all_hold(RING + "not bisimilar Ring(300) Ring(301)")[-1]
    assert result.evidence["pair"] == ["r[1]", "r[0]"] and len(result.evidence["path"]) == 302
    assert len(result.evidence["formula"] + "".join(result.evidence["definitions"])) < 5 * 301
    assert max(map(len, result.explanation)) < 200
    assert json.loads(json.dumps(result.to_json()))["evidence"] == result.evidence


def test_a_difference_inside_the_bounds_is_put_into_words():
    result = assert_all_hold("""
        wts Three { state s; state x {p}; s -> x : 1, 2, 3 }
        wts Two { state t; state y {p}; t -> y : 1, 3 }
        bisimilar Two Three
        not bisimilar Two Three weighted
    """)[-1]
    assert result.replay is None and result.evidence["cause"] == "weights"
    assert "s on the right moves to states like x with weight 2" in result.explanation[0]


def test_a_class_answers_to_the_name_of_any_member():
    assert_all_hold(RING + "check quotient(Ring(9)).r[6] |= mark\nnot check quotient(Ring(9)).r[7] |= mark")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("bisimilar W In", "a wts cannot be compared with a process"),
        ("bisimilar In Out", "the first is reactive and the second generative"),
        ("bisimilar In In weighted", "applies to a wts"),
    ],
)
def test_unlike_operands_are_placed_errors(statement, message):
    models = "wts W { state w }; process In { state i; i -> i : a? }; process Out { state o; o -> o : a! }\n"
    error = error_of(models + statement)
    assert message in error.message and (error.line, error.column) == (2, 11)
