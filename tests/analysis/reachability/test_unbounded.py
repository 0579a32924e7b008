"""Probabilities without a deadline, mean times and long-run shares."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import eye_array

from smplang.analysis.reachability import linear, mean_time, steady_share, totals, until_probability, until_verdicts
from smplang.analysis.reachability.factors import FactorisedApart
from smplang.budgets import Budget, OutOfTime
from smplang.delays import constructors as delays
from smplang.diagnostics import SmpError
from smplang.enclosures import Expectation
from smplang.models.processes import process
from tests.support import reachability as slow
from tests.support.random_models import random_process
from tests.support.scripts import assert_all_hold, last_result


@pytest.fixture(params=["exact", "factorised", "iterated"])
def is_exact(request, monkeypatch):
    """Sends small models down the routes of large ones."""
    if request.param != "exact":
        monkeypatch.setattr(totals, "_QUICK_WORK", -1)
        monkeypatch.setattr(totals, "_MOST_WORK", -1)
    if request.param == "iterated":
        monkeypatch.setattr(linear, "_ALWAYS_FACTORISED", 0)
        monkeypatch.setattr(linear, "_WIDEST_FACTORISED", -1)
    return request.param == "exact"


def assert_encloses(estimate, value, is_exact):
    assert value in estimate.value
    assert estimate.value.width <= (0 if is_exact or value == math.inf else 1e-9 * max(value, 1))


@pytest.mark.parametrize("optimum", [None, "min", "max"])
def test_probability_is_the_best_over_schedulers(optimum, is_exact):
    for seed in range(30):
        model, hold, goal = slow.question(random.Random(seed), slow.fixed_delay, 6, bool(optimum))
        expected = slow.unbounded(model, hold, goal, optimum)[0]
        estimate = until_probability(model, hold, goal, None, optimum)
        assert_encloses(estimate, expected, is_exact or expected in (0, 1))


@pytest.mark.parametrize("optimum", [None, "min", "max"])
def test_mean_is_the_best_over_schedulers(optimum, is_exact):
    finite = 0
    for seed in range(30):
        model, _, goal = slow.question(random.Random(seed), slow.fixed_delay, 5, bool(optimum), 0.03)
        expected = slow.mean_by_schedulers(model, goal, optimum)
        assert_encloses(mean_time(model, goal, optimum), expected, is_exact)
        finite += expected < math.inf
    assert 5 < finite < 30


@pytest.mark.parametrize("relation", ["<", "<=", ">=", ">"])
def test_verdicts_decide_ties_in_every_state(relation):
    for seed in range(12):
        rng, optimum = random.Random(seed), ["min", "max"][seed % 2]
        model, hold, goal = slow.question(rng, slow.fixed_delay, 6, choice=True)
        values = slow.unbounded(model, hold, goal, optimum)
        claim = Expectation(relation, rng.choice(values))
        holds, fails = until_verdicts(model, hold, goal, None, optimum, claim, slow.everywhere(model))
        compare = {"<": "__lt__", "<=": "__le__", ">=": "__ge__", ">": "__gt__"}[relation]
        assert holds.tolist() == (~fails).tolist() == [getattr(v, compare)(claim.value) for v in values]


def discounted_share(model, counted):
    """The Abel limit, for exponential delays: the share of time, discounted at a rate close to 0."""
    discount, count = Fraction(1, 10**30), model.state_count
    chain, rewards = [], []
    for state in range(count):
        row = next(iter(slow.rows_of(model, state)), [])
        onward = 1 / (1 + discount * model.delays[state].unit)
        chain.append([(target, p * onward) for target, p in row])
        rewards.append(int(counted[state]) * (1 - sum(p for _, p in chain[-1])))
    return slow.chain_totals(chain, rewards)[model.start]


def test_steady_share_is_the_limit_of_discounted_shares(is_exact):
    inside = 0
    for seed in range(80):
        rng = random.Random(seed)
        model = random_process(rng, rng.randint(2, 7), delay=slow.exponential_or_instant, labels="p")
        counted = slow.labelled(model, "p")
        try:
            value = steady_share(model, counted).value
        except SmpError as error:
            assert "time can stop passing" in error.message
            assert discounted_share(model, slow.everywhere(model)) < 1
            continue
        noise = Fraction(1, 10**20)
        assert value.lower - noise <= discounted_share(model, counted) <= value.upper + noise
        assert value.width <= (0 if is_exact else 1e-9)
        inside += 0 < value.lower < 1
    assert inside > 10


def test_several_closed_classes_and_a_stop_are_mixed():
    assert_all_hold("""
        process P {
          state s ~ exp(1) {up}; state a ~ dirac(1) {up}; state b ~ uniform(2, 4)
          state c ~ exp(1) {up}; state d ~ exp(1); state e ~ exp(1); state rest {up}
          s -> a : 1/2; s -> c : 1/8; s -> e : 1/8; s -> rest : 1/8
          a -> b; b -> a; c -> d; d -> c; e -> e
        }
        steady P up == 1/8 + 1/16 + 1/8 + 1/8
        steady P.rest up == 1
        steady P.e up == 0
    """)


WALK = """
process Walk(n, up) {
  state low; state high {won}
  for i in 1..n {
    state s[i] ~ exp(1)
    if i < n { s[i] -> s[i + 1] : up } else { s[i] -> high : up }
    if i > 1 { s[i] -> s[i - 1] : 1 - up } else { s[i] -> low : 1 - up }
  }
}
"""


def test_a_tiny_probability_has_significant_digits(is_exact):
    value = last_result(WALK + "prob Walk(200, 1/3).s[1] reach won").value
    assert Fraction(1, 2**201 - 1) in value
    assert value.width <= 1e-6 * value.upper


def test_a_chain_too_ill_conditioned_for_floats_is_solved_in_balls(monkeypatch):
    monkeypatch.setattr(totals, "_QUICK_WORK", 0)
    count = 400
    names = {f"s{i}": delays.dirac(1) for i in range(count + 1)}
    rows = [(f"s{i}", target, "", "1/2") for i in range(count) for target in ("s0", f"s{i + 1}")]
    estimate = mean_time(process(names, rows), np.arange(count + 1) == count)
    assert 2 ** (count + 1) - 2 in estimate.value
    assert estimate.reason is None


def test_a_large_queue_is_anchored_where_it_spends_its_time():
    value = last_result("""
        process Queue(n) {
          for i in 0..n {
            state q[i] ~ exp(3)
            q[i] -> q[min(i + 1, n)] : 2/3; q[i] -> q[max(i - 1, 0)] : 1/3
          }
          label q[n] {full}
        }
        steady Queue(20000) full
    """).value
    assert Fraction(2**20000, 2**20001 - 1) in value
    assert value.width < 1e-9


def test_a_long_factorisation_runs_in_a_child_that_stops_with_the_deadline(monkeypatch):
    monkeypatch.setattr(linear, "_BAND_WORK_OF_A_SECOND", 0)
    monkeypatch.setattr(totals, "_QUICK_WORK", -1)
    query = WALK + "prob Walk(2999, 1/2).s[1000] reach won"
    result = last_result(query)
    assert Fraction(1, 3) in result.value and result.method == "verified linear solve"
    with pytest.raises(OutOfTime):
        FactorisedApart(eye_array(3, format="csr"), "NATURAL", Budget().lasting(0))(np.ones(3))


def test_choice_needs_an_optimum():
    model = process({"s": delays.exp(1), "t": delays.exp(1)}, [("s", "t", "a?", 1), ("s", "s", "b?", 1)])
    goal = np.array([False, True])
    for query in (mean_time, steady_share, lambda *given: until_probability(model, ~goal, goal, budget=Budget())):
        with pytest.raises(SmpError, match="depends on the scheduler"):
            query(model, goal)
