"""`prob`, `mean`, `steady` and `sample`, as a script has them."""

import json
from fractions import Fraction

import pytest

from smplang.enclosures import Enclosure
from tests.support.scripts import assert_all_hold, error_of, last_result

CHOICE = "process U { state s ~ exp(1); state t {done}; s -> s : a?; s -> t : b? }\n"
TICKS = """
process Ticks { for i in 0..2 { state t[i] ~ dirac(1/3); t[i] -> t[i + 1] : tick! }; state t[3] {end} }
"""


@pytest.mark.parametrize(
    ("query", "offer"),
    [
        ("prob U reach done", "prob min, prob max or (U under S)"),
        ("prob U <a> within 1", "prob min, prob max or (U under S)"),
        ("mean U reach done", "mean min, mean max or (U under S)"),
        ("steady U done", "write (U under S)"),
    ],
)
def test_choice_needs_an_optimum_or_a_scheduler(query, offer):
    error = error_of(CHOICE + query)
    assert error.line == 2 and offer in error.message and "a and b" in error.hint


def test_optima_and_schedulers():
    assert_all_hold(f"""{CHOICE}
        scheduler S for U {{ s : a 1/2, b 1/2 }}
        mean (U under S) reach done == 2
        mean min U reach done == 1
        mean max U reach done == inf
        prob min U reach done == 0
        prob max U reach done within 1 == 0.6321205588 +- 1e-4
        prob U.t reach done == 1
    """)


def test_steady_refuses_a_process_that_stops_time():
    error = error_of("process Z { state a ~ exp(1); state b ~ dirac(0); a -> b; b -> b }\nsteady Z true")
    assert error.line == 2 and "from b on" in error.message


def test_an_undecided_inner_bound_widens_the_answer():
    # The median of u's delay is exactly 2, which no enclosure proves.
    result = last_result("""
        process P {
          state s ~ dirac(3); state t ~ dirac(1)
          state u ~ mix(1/2: lognormal(1, 1), 1/2: lognormal(-1, 1)) + dirac(1)
          s -> t : 1/4; s -> u : 1/4
        }
        prob P reach l_0.5 2
    """)
    assert result.value == Enclosure(Fraction(1, 4), Fraction(1, 2)) and "nested" in result.reason


def test_a_sample_lists_the_run_until_it_stops():
    result = last_result(TICKS + "sample Ticks")
    assert result.data["stopped"] and [row["time"] for row in result.data["run"]] == [0, 1 / 3, 2 / 3, 1]
    assert result.data["run"][-1] == {"time": 1, "input": None, "output": "tick", "state": "t[3]", "labels": ["end"]}
    assert result.explanation[-2].split() == ["1", "tick!", "t[3]", "{end}"]
    assert json.loads(json.dumps(result.to_json()))["data"] == result.data
    assert not last_result(TICKS + "sample Ticks steps 2").data["stopped"]


def test_a_seed_fixes_the_run_and_inputs_are_equally_likely():
    model = "process U { state s ~ exp(1); s -> s : a?; s -> s : b? }\n"
    first, again, other = (last_result(f"{model}sample U steps 1000 seed {seed}").data for seed in (1, 1, 2))
    assert first == again != other
    assert 440 < sum(row["input"] == "a" for row in first["run"]) < 560


@pytest.mark.parametrize("option", ["steps -1", "steps 1/2", "seed 0.5", "steps 10^12"])
def test_bad_sample_options_are_placed_errors(option):
    assert error_of(f"{TICKS}sample Ticks {option}").line == 3
