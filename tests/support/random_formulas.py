"""Seeded random formulas. `modal(rng, operand)` makes the operators of one logic."""

from fractions import Fraction

from smplang.logic import formulas as logic

SIDES = ("at least", "at most")


def weight_bound(rng, operand):
    return logic.WeightBound(rng.choice(SIDES), Fraction(rng.randint(0, 6), 2), operand)


def timed_markovian(rng, operand):
    side, probability = rng.choice(SIDES), Fraction(rng.randint(0, 4), 4)
    if rng.random() < 0.4:
        return logic.DelayBound(side, probability, Fraction(rng.randint(0, 8), 2))
    return logic.StepBound(side, probability, operand, rng.choice("ab"))


def random_formula(rng, modal, depth=4, labels=("p", "q")):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice([*map(logic.Label, labels), logic.TRUE, logic.FALSE])
    left, right = (random_formula(rng, modal, depth - 1, labels) for _ in range(2))
    connected = [logic.Not(left), logic.And((left, right)), logic.Or((left, right, left))]
    connected += [logic.Implies(left, right), logic.Iff(left, right)]
    return modal(rng, left) if rng.random() < 0.45 else rng.choice(connected)
