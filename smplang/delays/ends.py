"""How a CDF behaves at its two ends, where no finite set of points can compare two delays.

At its onset a CDF grows like a power of the time. In its tail the hazard -ln(1 - F) does.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from smplang.delays.kinds import (
    CdfMax,
    CdfMin,
    Compound,
    Delay,
    Earlier,
    Gamma,
    Join,
    Lognormal,
    Mix,
    Piecewise,
    Race,
    Sum,
    Weibull,
)
from smplang.delays.pointwise import cdf_at, survival_at
from smplang.delays.polynomials import polynomial, shifted
from smplang.delays.reals import Real, ball, greatest, least, power, rational

# A lognormal CDF is flatter than every power, and is bounded by this one.
_FLAT_ORDER = Fraction(64)
_UNBOUNDED = arb("inf")
# An infinite hazard is bounded from below by this, since arithmetic on infinite balls loses their sign.
_ENDLESS = arb(2) ** 2**40


class Onset(NamedTuple):
    """`low · x^order <= F(at + x) <= high · x^order` for 0 < x <= reach. With reach 0 they are the limit."""

    order: Fraction
    low: Real
    high: Real

    def as_order(self, order: Fraction, reach: Fraction) -> Onset:
        """The same bounds in terms of a power that is no higher."""
        if order == self.order:
            return self
        return Onset(order, fmpq(0), self.high * power(rational(reach), self.order - order))


def onset(delay: Delay, at: Fraction, reach: Fraction) -> Onset:
    if at + reach < delay.earliest:
        return Onset(_FLAT_ORDER, fmpq(0), fmpq(0))
    if at != delay.earliest or at == delay.latest:
        return Onset(Fraction(0), cdf_at(delay, at), cdf_at(delay, at + reach))
    match delay:
        case Gamma(shape, rate):
            limit = power(rational(rate), shape) / _factorial(shape)
            return Onset(shape, limit * _decay(rational(rate * reach)), limit)
        case Weibull(shape, scale):
            limit = power(rational(1 / scale), shape)
            return Onset(shape, limit * _decay(power(rational(reach / scale), shape)), limit)
        case Lognormal(mu, sigma, scale):
            # Markov's inequality for a negative moment.
            moment = ball(_FLAT_ORDER * (_FLAT_ORDER * sigma**2 / 2 - mu)).exp()
            return Onset(_FLAT_ORDER, fmpq(0), moment / ball(scale) ** int(_FLAT_ORDER))
        case Piecewise((first, *_)) if reach <= first.end - at:
            terms = shifted(polynomial(first.coefficients), at).integral().coeffs()
            order = next(degree for degree, term in enumerate(terms) if term != 0)
            later = enumerate(terms[order + 1 :], start=1)
            spread = sum((abs(term) * rational(reach) ** degree for degree, term in later), fmpq(0))
            return Onset(Fraction(order), greatest([terms[order] - spread, fmpq(0)]), terms[order] + spread)
        case Compound():
            return _compound_onset(delay, at, reach)
    return Onset(Fraction(0), fmpq(0), fmpq(1))


def _factorial(value: Fraction) -> Real:
    if value.denominator == 1 and value <= 1000:
        return fmpq(math.factorial(int(value)))
    return ball(value + 1).gamma()


def _decay(exponent: Real) -> Real:
    return fmpq(1) if exponent == 0 else (-ball(exponent)).exp()


def _compound_onset(delay: Compound, at: Fraction, reach: Fraction) -> Onset:
    is_sum = isinstance(delay, Sum)
    parts = [(onset(part, part.earliest if is_sum else at, reach), amount) for part, amount in delay.terms]
    if isinstance(delay, Sum | Join):
        order = sum((part.order * count for part, count in parts), Fraction(0))
        low: Real = 1 / _factorial(order) if is_sum else fmpq(1)
        high = low
        for part, count in parts:
            weight = _factorial(part.order) if is_sum else fmpq(1)
            low, high = low * _raised(part.low * weight, count), high * _raised(part.high * weight, count)
        return Onset(order, low, high)
    if isinstance(delay, CdfMin):
        order = max(part.order for part, _ in parts)
        # A part of lower order is larger by a factor that only grows as x falls.
        lows = [
            part.low * power(rational(reach), part.order - order) if part.order < order else part.low
            for part, _ in parts
            if reach or part.order == order
        ]
        return Onset(order, least(lows), least(part.high for part, _ in parts if part.order == order))
    order = min(part.order for part, _ in parts)
    level = [(part.as_order(order, reach), rational(amount)) for part, amount in parts]
    if isinstance(delay, CdfMax):
        return Onset(order, greatest(p.low for p, _ in level), greatest(p.high for p, _ in level))
    low = sum((part.low * amount for part, amount in level), fmpq(0))
    high = sum((part.high * amount for part, amount in level), fmpq(0))
    if isinstance(delay, Mix):
        return Onset(order, low, high)
    if order == 0:
        return Onset(order, cdf_at(delay, at), cdf_at(delay, at + reach))
    # A race ends with probability between S(1 - S) and S, for the sum S of its parts' CDFs.
    return Onset(order, low * greatest([1 - high * power(rational(reach), order), fmpq(0)]), high)


def _raised(base: Real, count: Fraction) -> Real:
    return base ** int(count) if count <= 1000 else ball(base) ** int(count)


def dominates_at_onset(fast: Delay, slow: Delay, at: Fraction, reach: Fraction) -> bool:
    """True only if `fast` is at or above `slow` on (at, at + reach]."""
    quick, late = onset(fast, at, reach), onset(slow, at, reach)
    return quick.order <= late.order and bool(quick.low >= late.as_order(quick.order, reach).high)


class Tail(NamedTuple):
    """The hazard grows like (t / scale)^order. Order 0 is a lognormal tail, of 1 / σ² = `scale`."""

    order: Fraction
    scale: Real


def tail(delay: Delay) -> Tail | None:
    """None for a delay with a latest time."""
    if delay.latest != math.inf:
        return None
    match delay:
        case Gamma(_, rate):
            return Tail(Fraction(1), rational(1 / rate))
        case Weibull(shape, scale):
            return Tail(shape, rational(scale))
        case Lognormal(_, sigma):
            return Tail(Fraction(0), rational(1 / sigma**2))
    assert isinstance(delay, Compound)
    tails = [(found, amount) for part, amount in delay.terms if (found := tail(part)) is not None]
    is_earlier = isinstance(delay, Earlier)
    order = (max if is_earlier else min)(found.order for found, _ in tails)
    scales = [(found.scale, rational(amount)) for found, amount in tails if found.order == order]
    if isinstance(delay, Race) or (isinstance(delay, Sum) and order > 1):
        exponent = Fraction(1) if order == 0 else -order if is_earlier else order / (order - 1)
        if len(scales) > 1 or scales[0][1] != 1:
            return Tail(order, power(sum(n * power(s, exponent) for s, n in scales), 1 / exponent))
    return Tail(order, (least if is_earlier != (order == 0) else greatest)(scale for scale, _ in scales))


def dominates_in_tail(fast: Delay, slow: Delay, start: Fraction) -> bool:
    """True only if `fast` is at or above `slow` from `start` on."""
    if start >= fast.latest:
        return True
    found = tail(fast)
    if found is None or found.order == 0:
        return False
    return bool(_hazard_bounds(fast, found.order, start)[0] >= _hazard_bounds(slow, found.order, start)[1])


def _hazard_bounds(delay: Delay, order: Fraction, start: Fraction) -> tuple[arb, arb]:
    """Bounds on the hazard over t^order, for t >= start > 0."""
    if delay.latest != math.inf:
        return _ENDLESS if start >= delay.latest else arb(0), _UNBOUNDED
    gauge = ball(start) ** ball(order)
    match delay:
        case Gamma(_, rate):
            # The hazard over t is monotone, and tends to the rate.
            now = -ball(survival_at(delay, start)).log() / ball(start)
            return _regauged(now.min(ball(rate)), now.max(ball(rate)), 1 - order, start)
        case Weibull(shape, scale):
            constant = ball(1 / scale) ** ball(shape)
            return _regauged(constant, constant, shape - order, start)
        case Lognormal(mu, sigma, scale):
            # For z >= 1 the hazard is below z² + 2, and that over t^order falls once z >= 2 / (σ·order).
            score = (ball(start / scale).log() - rational(mu)) / rational(sigma)
            is_far = score >= rational(max(Fraction(1), 2 / (sigma * order)))
            return arb(0), (score**2 + 2) / gauge if is_far else _UNBOUNDED
    assert isinstance(delay, Compound)
    bounds = [(*_hazard_bounds(part, order, start), ball(amount)) for part, amount in delay.terms]
    lows, highs = [low for low, _, _ in bounds], [high for _, high, _ in bounds]
    count = sum(amount for _, _, amount in bounds)
    if isinstance(delay, Race):
        return sum(low * n for low, _, n in bounds), sum(high * n for _, high, n in bounds)
    if isinstance(delay, CdfMax):
        return ball(greatest(lows)), ball(greatest(highs))
    if isinstance(delay, Mix):
        return ball(least(lows)), _least_finite(high - weight.log() / gauge for _, high, weight in bounds)
    low = _sum_hazard_below(delay, order, start) if isinstance(delay, Sum) else ball(least(lows))
    return (low if isinstance(delay, CdfMin) else low - ball(count).log() / gauge), _least_finite(highs)


def _least_finite(bounds: Iterable[arb]) -> arb:
    return ball(least([bound for bound in bounds if bound.is_finite()] or [_UNBOUNDED]))


def _regauged(low: arb, high: arb, excess: Fraction, start: Fraction) -> tuple[arb, arb]:
    """Bounds on a quantity between `low` and `high`, times t^excess, for t >= start."""
    factor = ball(start) ** ball(excess)
    return low * factor if excess >= 0 else arb(0), high * factor if excess <= 0 else _UNBOUNDED


def _sum_hazard_below(delay: Sum, order: Fraction, start: Fraction) -> arb:
    """A sum outlasts t only if some part outlasts its share of t. Lighter tails get a small share."""
    heaviest = [(p, n) for p, n in delay.terms if (found := tail(p)) is not None and found.order == order]
    heavy_count = sum(count for _, count in heaviest)
    light_count = sum(count for _, count in delay.terms) - heavy_count
    if not heavy_count:
        return arb(0)
    lows = []
    for spare in (Fraction(1, 4**k) for k in range(1, 13)) if light_count else [Fraction(0)]:
        shares = [
            (part, (1 - spare) / heavy_count if (part, count) in heaviest else spare / light_count)
            for part, count in delay.terms
        ]
        bounds = (_hazard_bounds(p, order, start * s)[0] * ball(s) ** ball(order) for p, s in shares)
        lows.append(least(bounds))
    return ball(greatest(lows))
