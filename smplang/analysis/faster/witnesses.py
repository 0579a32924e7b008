"""Confirms a refutation by the same computation that its replay will run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from smplang.analysis.faster.findings import Claim, Witness
from smplang.analysis.words import word_probability
from smplang.analysis.words.comparing import telling_times
from smplang.analysis.words.timings import DelayTable, Timing
from smplang.budgets import Budget
from smplang.limits import SMALLEST_WRITABLE
from smplang.logic.words import Word

_FIRST_PRECISION = Fraction(1, 100)
_MOST_SQUARINGS = 13
_LONGEST_PERIOD = 64


def confirmed(claim: Claim, word: Word, times: Iterable[Fraction], budget: Budget) -> Witness | None:
    """A witness at the first of the times where the lag is proved. The slower side has no choice."""
    for time in times:
        precision, previous = _FIRST_PRECISION, None
        for _ in range(_MOST_SQUARINGS):
            asked = replace(budget, precision=precision, expectation=None)
            slow = word_probability(claim.slow, word, time, None, asked).value
            fast = word_probability(claim.fast, word, time, "max", asked).value
            budget.check()
            blur = fast.width + slow.width
            margin = slow.lower - fast.upper - claim.eps
            is_stuck = previous is not None and 2 * blur > previous and blur > precision
            if margin > 2 * blur or (margin > 0 and is_stuck):
                return Witness(word, time, slow, fast) if margin > SMALLEST_WRITABLE else None
            if slow.upper - fast.lower <= claim.eps or is_stuck:
                break
            precision, previous = precision**2, blur
    return None


def witness_from(
    claim: Claim, word: Word, timings: tuple[Timing, Timing], table: DelayTable, time: Fraction, budget: Budget
) -> Witness:
    """For a word with these timings, fast and slow, that is proved to lag at `time`.

    Another time is taken if it is simpler and shows the lag more clearly.
    """
    found = confirmed(claim, word, telling_times(*timings, table, claim.within, budget, time), budget)
    return found or Witness(word, time, None, None)


def folded(letters: Sequence[str]) -> Word:
    """The word with its repetitions written as powers."""
    factors: list[tuple[str | Word, int]] = []
    start = 0
    while start < len(letters):
        period, power = 1, 1
        for length in range(1, min(_LONGEST_PERIOD, (len(letters) - start) // 2) + 1):
            lap, laps = letters[start : start + length], 1
            while letters[start + laps * length : start + (laps + 1) * length] == lap:
                laps += 1
            if laps > 1 and laps * length > period * power:
                period, power = length, laps
        factors.append((letters[start] if period == 1 else folded(letters[start : start + period]), power))
        start += period * power
    return Word(tuple(factors))
