import random
from fractions import Fraction

import pytest

from smplang.analysis.proofs import ProofStep, proof_mistakes
from smplang.analysis.satisfiability import valid
from smplang.logic import formulas as logic
from smplang.logic.formulas import And, Implies, Not, Or, WeightBound, diamond
from tests.support.weighted_logic import random_weighted_formula


def least(weight, operand):
    return WeightBound("at least", weight, operand)


def most(weight, operand):
    return WeightBound("at most", weight, operand)


AXIOMS = {
    "A1": lambda r, q, f, g: Not(diamond(logic.FALSE)),
    "A2": lambda r, q, f, g: Implies(least(r + q, f), least(r, f)),
    "A2'": lambda r, q, f, g: Implies(most(r, f), most(r + q, f)),
    "A3": lambda r, q, f, g: Implies(And((least(r, f), least(q, g))), least(min(r, q), Or((f, g)))),
    "A3'": lambda r, q, f, g: Implies(And((most(r, f), most(q, g))), most(max(r, q), Or((f, g)))),
    "A4": lambda r, q, f, g: Implies(least(r, Or((f, g))), Or((least(r, f), least(r, g)))),
    "A5": lambda r, q, f, g: Implies(Not(diamond(g)), Implies(least(r, f), least(r, Or((f, g))))),
    "A5'": lambda r, q, f, g: Implies(Not(diamond(g)), Implies(most(r, f), most(r, Or((f, g))))),
    "A6": lambda r, q, f, g: Implies(least(r + q, f), Not(most(r, f))),
    "A7": lambda r, q, f, g: Implies(most(r, f), diamond(f)),
}
RULES = {
    "R1": lambda r, f, g: Implies(And((least(r, g), diamond(f))), least(r, f)),
    "R1'": lambda r, f, g: Implies(And((most(r, g), diamond(f))), most(r, f)),
    "R2": lambda r, f, g: Implies(diamond(f), diamond(g)),
}


def random_proof(rng, rule):
    r, q = Fraction(rng.randint(0, 6), 2), Fraction(rng.randint(1, 6), 2)
    f, g = (random_weighted_formula(rng, rng.randint(0, 4)) for _ in range(2))
    if rule in AXIOMS:
        return [ProofStep(1, AXIOMS[rule](r, q, f, g), rule)]
    premise = Implies(And((f, g)), g)
    return [ProofStep(1, premise, "prop"), ProofStep(2, RULES[rule](r, premise.left, g), rule, (1,))]


def mutated(rng, formula):
    """The formula with one occurrence of one part changed."""
    if formula.children and rng.random() < 0.7:
        children = list(formula.children)
        place = rng.randrange(len(children))
        children[place] = mutated(rng, children[place])
        return formula.with_children(*children)
    if isinstance(formula, WeightBound):
        return rng.choice([least, most])(Fraction(rng.randint(0, 6), 2), formula.operand)
    return rng.choice([Not(formula), logic.Label("z"), *formula.children])


@pytest.mark.parametrize("rule", [*AXIOMS, *RULES])
def test_random_instances_are_accepted_and_valid(rule):
    rng = random.Random(rule)
    for _ in range(40):
        steps = random_proof(rng, rule)
        assert proof_mistakes(steps) == []
        assert valid(steps[-1].formula).verdict == "holds"


@pytest.mark.parametrize("rule", [*AXIOMS, *RULES])
def test_an_altered_instance_is_accepted_only_if_valid(rule):
    rng = random.Random(rule)
    rejected = 0
    for _ in range(150):
        *premises, last = random_proof(rng, rule)
        altered = ProofStep(last.number, mutated(rng, last.formula), rule, last.cites)
        if proof_mistakes([*premises, altered]):
            rejected += 1
        else:
            assert valid(altered.formula).verdict == "holds"
    assert rejected > 75


def test_prop_is_validity_where_there_are_no_modalities():
    def without_modalities(part):
        return part.operand if isinstance(part, WeightBound) else part

    rng = random.Random(1)
    for _ in range(200):
        formula = logic.rewritten(random_weighted_formula(rng, 6), without_modalities)
        is_accepted = not proof_mistakes([ProofStep(1, formula, "prop")])
        assert is_accepted == (valid(formula).verdict == "holds")
