"""The bounds of a formula cut the weights into intervals; only the interval of a weight can matter."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple


class Cut(NamedTuple):
    """The claim `w >= bound`, or `w > bound` if `strict`. In sorted order, each implies those before it."""

    bound: Fraction
    strict: bool

    def admits(self, weight: Fraction) -> bool:
        return weight > self.bound if self.strict else weight >= self.bound


EVERY_WEIGHT = Cut(Fraction(0), strict=False)


def simplest_weight(passed: Cut, missed: Cut | None) -> Fraction:
    """The least weight with the fewest decimals that passes one cut and misses a later one."""
    if missed is not None and missed.bound == passed.bound:
        return passed.bound
    scale = 1
    while True:
        weight = Fraction(math.floor(passed.bound * scale), scale)
        if not passed.admits(weight):
            weight += Fraction(1, scale)
        if missed is None or not missed.admits(weight):
            return weight
        scale *= 10
