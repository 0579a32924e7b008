from fractions import Fraction
from itertools import pairwise
from random import Random

import numpy as np
import pytest

from smplang.models.columns import Column, exact_sums, offsets_of


@pytest.mark.parametrize("denominators", [(2, 3, 10), (10**20 + 1, 7, 10**30)], ids=["machine", "huge"])
@pytest.mark.parametrize("seed", range(5))
def test_segment_sums_are_exact(seed, denominators):
    rng = Random(seed)
    offsets = offsets_of(np.array([rng.randint(0, 4) for _ in range(60)]))
    values = [Fraction(rng.randint(0, 3), rng.choice(denominators)) for _ in range(offsets[-1])]
    assert list(exact_sums(Column.of(values), offsets)) == [sum(values[a:b]) for a, b in pairwise(offsets)]


def test_functions_run_once_for_each_distinct_value():
    calls = []
    column = Column.of("abcabc" * 100).take(np.arange(0, 600, 3))
    assert list(column.map(lambda value: calls.append(value) or value.upper())) == ["A"] * 200
    assert calls == ["a"]
