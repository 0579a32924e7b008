import random
from fractions import Fraction

from smplang.analysis.simulation.couplings import can_couple, overloaded
from tests.support.simulation import subsets


def test_couplings_agree_with_halls_condition():
    rng, outcomes = random.Random(0), set()
    for _ in range(500):
        supply, room = ([Fraction(rng.randint(0, most), 7) for _ in range(rng.randint(0, 5))] for most in (3, 5))
        pairs = {(i, j) for i in range(len(supply)) for j in range(len(room)) if rng.random() < 0.6}
        too_heavy = [
            list(places)
            for places in subsets(range(len(supply)))
            if sum(supply[i] for i in places) > sum(room[j] for j in {j for i, j in pairs if i in places})
        ]
        arguments = supply, room, lambda i, j, pairs=pairs: (i, j) in pairs
        assert can_couple(*arguments) == (not too_heavy)
        assert overloaded(*arguments) in (too_heavy or [[]])
        outcomes.add(not too_heavy)
    assert outcomes == {True, False}
