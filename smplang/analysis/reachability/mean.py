"""The mean time to a goal: a total whose rewards are the means of the delays."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from smplang.analysis.checking import start_only
from smplang.analysis.estimates import Estimate
from smplang.analysis.reachability import graphs
from smplang.analysis.reachability.refinement import GRAPH_ANALYSIS, Refinement
from smplang.analysis.reachability.systems import LOST, Optimum, System, require_optimum
from smplang.analysis.reachability.totals import Totals
from smplang.budgets import GRID_PRECISION, NUMERIC_PRECISION, Budget, OutOfTime
from smplang.delays import Delay
from smplang.delays.moments import mean, needs_integration
from smplang.enclosures import Enclosure
from smplang.models.columns import Column, Mask
from smplang.models.processes import Process

_FINEST_INTEGRATION = Fraction(1, 10**7)


def mean_time(process: Process, goal: Mask, optimum: Optimum = None, budget: Budget | None = None) -> Estimate:
    """The expected time until a `goal` state is entered; infinite if that may never happen."""
    budget = budget or Budget()
    system = graphs.relevant_part(System.of(process, ~goal, goal), start_only(process))
    require_optimum(system, optimum)
    # The least time needs some scheduler that is sure to arrive, and the greatest needs all to be.
    arriving: Optimum = "max" if optimum == "min" else "min"
    system = system.restricted(graphs.possible(system, arriving, budget))
    budget.check()
    system = system.restricted(graphs.sure(system, arriving, budget))
    budget.check()
    if system.places[process.start] == LOST:
        return Estimate(Enclosure.exactly(math.inf), GRAPH_ANALYSIS)
    if optimum == "min":
        system = system.restricted(np.ones(system.size, dtype=np.bool_), choices=~system.loses)
        system = graphs.collapsed(system, system.is_instant, budget)
    system = graphs.relevant_part(system, start_only(process))
    if system.is_instant.all():
        return Estimate(Enclosure.exactly(0), GRAPH_ANALYSIS)
    place, totals = int(system.places[process.start]), Totals(system, optimum, budget)

    def estimate(means: Column[Enclosure], precision: Fraction) -> Estimate:
        refinement = Refinement(system.size, np.array([place]), math.inf, budget, precision)
        with suppress(OutOfTime):
            totals.refine(means.take(system.owners), refinement)
        return refinement.estimate(place)

    return with_means(system.delays, estimate, budget)


def with_means(
    delays: Column[Delay], estimate: Callable[[Column[Enclosure], Fraction], Estimate], budget: Budget
) -> Estimate:
    """Calls `estimate(means, default precision)`, and again with closer means if they were in the way."""
    is_integrated = any(map(needs_integration, delays.table))
    precision = GRID_PRECISION if is_integrated else NUMERIC_PRECISION
    first = min(budget.precision or precision, precision) / 4
    found = estimate(delays.map(lambda delay: mean(delay, first, budget)), precision)
    if is_integrated and found.reason and first > _FINEST_INTEGRATION and budget.seconds_left > 0:
        with suppress(OutOfTime):
            finer = estimate(delays.map(lambda delay: mean(delay, _FINEST_INTEGRATION, budget)), precision)
            return replace(finer, value=finer.value.intersection(found.value))
    return found
