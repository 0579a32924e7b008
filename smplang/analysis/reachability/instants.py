"""Takes instantaneous states out of the way, exactly, before a question with a deadline is solved.

Transitions then bypass those that have no choice, which turns a Markov automaton without choice into a CTMC.
Cycles among the others are unrolled, since iterating one that is rarely left would take for ever. No time
passes in such a cycle, so one fixed choice for each of its states is optimal, and each such policy becomes a
choice.
"""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise, product

import numpy as np

from smplang.analysis.reachability import graphs
from smplang.analysis.reachability.elimination import (
    Allowance,
    Row,
    TooMuchWork,
    exact_rows,
    resolved,
    substituted,
)
from smplang.analysis.reachability.systems import LOST, System
from smplang.budgets import Budget
from smplang.delays.reals import fraction
from smplang.models.columns import Column, offsets_of

_MOST_TRANSITIONS = 300_000
_MOST_POLICIES = 256
_WORK = 1_000_000


def without_instants(system: System, budget: Budget) -> System:
    """A system with the same states and values, simplified as far as is cheap.

    The system has no end component of instantaneous states.
    """
    if system.is_instant.any() and len(system.targets) <= _MOST_TRANSITIONS:
        allowance = Allowance(_WORK, budget)
        with suppress(TooMuchWork):
            system = _bypassed(system, allowance)
            system = _unrolled(system, allowance)
    return system


def _bypassed(system: System, allowance: Allowance) -> System:
    choices = _choices(system)
    passing = [state for state in np.flatnonzero(system.is_instant).tolist() if len(choices[state]) == 1]
    known = resolved({state: choices[state][0] for state in passing}, allowance)
    return _with_choices(system, [[substituted(row, known, allowance) for row in rows] for rows in choices])


def _unrolled(system: System, allowance: Allowance) -> System:
    labels, circling = graphs.instant_cycles(system)
    if not circling.any():
        return system
    choices, cycles = _choices(system), defaultdict(list)
    for state in np.flatnonzero(circling).tolist():
        cycles[labels[state]].append(state)
    for states in cycles.values():
        options = [choices[state] for state in states]
        if len(states) == 1 or math.prod(map(len, options)) <= _MOST_POLICIES:
            exits = [resolved(dict(zip(states, rows, strict=True)), allowance) for rows in product(*options)]
            for state in states:
                choices[state] = list(
                    {frozenset(found[state].items()): found[state] for found in exits}.values()
                )
    return _with_choices(system, choices)


def _choices(system: System) -> list[list[Row]]:
    rows = exact_rows(system)
    return [rows[first:end] for first, end in pairwise(system.first_choices.tolist())]


def _with_choices(system: System, choices: list[list[Row]]) -> System:
    rows = [row for own in choices for row in own]
    loses = np.array([row.pop(LOST, None) is not None for row in rows])
    return System(
        system.delays,
        np.repeat(np.arange(system.size, dtype=np.int32), [len(own) for own in choices]),
        offsets_of(np.array([len(row) for row in rows])),
        np.fromiter((target for row in rows for target in row), dtype=np.int32),
        Column.of(fraction(share) for row in rows for share in row.values()),
        loses,
        system.places,
    )
