import math
import operator
from random import Random

import pytest

from smplang import Budget
from smplang.analysis.checking import satisfying
from smplang.logic import formulas as logic
from tests.support.random_formulas import random_formula, timed_markovian, weight_bound
from tests.support.random_models import random_process, random_weighted
from tests.support.scripts import assert_all_hold, error_of, last_result

COMPARE = {"at least": operator.ge, "at most": operator.le}


def cdf(delay, time):
    if delay.exponential_rate:
        return 1 - math.exp(-delay.exponential_rate * time)
    if time < delay.earliest or time >= delay.latest:
        return int(time >= delay.latest)
    return (time - delay.earliest) / (delay.latest - delay.earliest)


def satisfies(model, state, formula):
    """The definition, read aloud."""
    here = [satisfies(model, state, child) for child in formula.children if not hasattr(formula, "side")]
    match formula:
        case logic.Constant(value):
            return value
        case logic.Label(name):
            return name in model.labels[state]
        case logic.Not():
            return not here[0]
        case logic.And() | logic.Or():
            return all(here) if isinstance(formula, logic.And) else any(here)
        case logic.Implies() | logic.Iff():
            return here[0] <= here[1] if isinstance(formula, logic.Implies) else here[0] == here[1]
        case logic.DelayBound(side, probability, time):
            return COMPARE[side](cdf(model.delays[state], time), probability)
    rows = [row for row in model.transitions_of(state) if satisfies(model, model.targets[row], formula.operand)]
    compare = COMPARE[formula.side]
    if isinstance(formula, logic.WeightBound):
        return bool(rows) and all(compare(model.weights[row], formula.weight) for row in rows)
    mass = sum(model.probabilities[row] for row in rows if model.actions[row].letter == formula.action)
    return compare(mass, formula.probability)


@pytest.mark.parametrize("seed", range(60))
def test_every_state_agrees_with_the_definition(seed):
    rng = Random(seed)
    if seed % 2:
        model, modal = random_weighted(rng), weight_bound
    else:
        model, modal = (random_process(rng, 5, rng.choice(["reactive", "generative"]), labels="pq"), timed_markovian)
    for _ in range(5):
        formula = random_formula(rng, modal)
        truth = satisfying(model, formula, Budget())
        assert truth.is_decided
        assert truth.certain.tolist() == [satisfies(model, state, formula) for state in range(5)]


def test_a_failed_check_names_the_subformula_and_its_weights():
    result = assert_all_hold("""
        wts W { state s {p}; state t; state u {q}; s -> t : 1; t -> u : 2, 7/2 }
        not check s |= p & [] (p | M_3 q)
    """)[0]
    assert result.evidence == {"subformula": "p", "state": "t"}
    assert result.explanation[1] == "M_3 q is false in t (after s -> t): the transitions to q weigh 2, 3.5"


def test_a_cdf_never_reaches_one_inside_its_support():
    assert_all_hold("""
        process P { state s ~ weibull(2, 1) + exp(1) }
        check s |= !l_1 1e9 & !m_0 1e-9 & m_1 5 & l_0 0 & m_0 0
    """)


def test_an_undecided_part_spoils_only_what_depends_on_it():
    # This CDF is within 1e-30 of 1/2 at time 20, which no time grid can resolve.
    script = """
        process P { state s ~ mix(1/2: weibull(2, 1) + weibull(3, 1), 1/2: dirac(99)) {p} }
        formula Close = l_{1/2 - 1e-30} 20
    """
    assert last_result(script + "check s |= Close | p").verdict == "holds"
    assert last_result(script + "check s |= Close & p").verdict == "unknown"


def test_states_lists_every_declared_state_that_satisfies():
    result = last_result("wts W { state a {p}; state b; state c {p}; a -> b : 1 }\nstates W |= p")
    assert result.data == {"states": ["a", "c"], "undecided": []}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("check W |= l_0.5 1", "a wts has no delays"),
        ("check W |= L_0.5^a true", "have no actions"),
        ("check P |= <> true", "needs an action"),
        ("check P |= L_2^a true", "between 0 and 1"),
        ("check P |= L_1^{a?} true", "has no inputs"),
        ("check W |= L_2", "needs a formula"),
        ("formula F = L_1 true; check P |= F", "needs an action"),
    ],
)
def test_an_operator_of_the_other_logic_is_an_error(statement, message):
    assert (
        message in error_of(f"wts W {{ state w }}\nprocess P {{ state s ~ exp(1); s -> s : a! }}\n{statement}").message
    )
