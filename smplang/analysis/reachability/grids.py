"""Chooses ever finer time grids for `renewal`, until the bounds answer the question or the work is capped."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from itertools import islice

import numpy as np

from smplang.analysis.reachability.kernels import kernels
from smplang.analysis.reachability.refinement import Refinement
from smplang.analysis.reachability.renewal import Renewal
from smplang.analysis.reachability.systems import Optimum, System
from smplang.budgets import GRID_PRECISION, Budget
from smplang.delays import INSTANT, Delay
from smplang.delays.grids import aligned_step, rational_gcd
from smplang.delays.kinds import Dirac, Piecewise, simple_parts
from smplang.delays.spectra import ROUNDING, Floats

_FIRST_CELLS = 64
_FIRST_CELLS_PER_DELAY = 4
_MOST_FIRST_CELLS = 4096
_MOST_CELLS = 1 << 16
_MOST_GROWTH = 6
_MOST_CELLS_IN_ALL = 40_000_000
_MOST_PRODUCTS = 6 * 10**10
_ROWS_PER_DELAY = 4
_FINE_POINTS = 1 << 22
_FINE_POINTS_IN_ALL = 1 << 26
_TOLERANCE = 1e-8
_WIDTH_WORTH_REFINING = 2e-6
_STALLED = 0.8

_METHOD = "renewal equation on a grid"


def refine(system: System, deadline: Fraction, optimum: Optimum, refinement: Refinement) -> Iterator[None]:
    """Pauses after each grid that leaves something pending, so that the caller may try other means."""
    refinement.precision = GRID_PRECISION
    cells, most_cells = _first_cells(system, deadline), _most_cells(system, deadline)
    floor, stalls = _TOLERANCE / 1000, 0
    while True:
        cells, before = min(cells, most_cells), refinement.upper - refinement.lower
        step = _aligned_step(system, deadline, cells)
        sides = _sides(system, optimum, step, int(deadline / step) + 1, floor, refinement.budget)
        lower, upper = (_at_last_point(side, refinement.budget) for side in sides)
        refinement.offer(slice(None), lower, upper, _METHOD)
        if not refinement.is_met:
            yield
        lower, upper = refinement.lower[refinement.pending], refinement.upper[refinement.pending]
        if cells >= most_cells or (upper - lower <= _WIDTH_WORTH_REFINING * upper).all():
            return
        is_stalled = ((upper - lower > _STALLED * before[refinement.pending]) & (lower > upper / 2)).all()
        stalls = stalls + 1 if is_stalled else 0
        if stalls > 1 and _cells_meeting_atoms(system, deadline) > most_cells:
            refinement.obstacle = (
                "fixed delays end very close to the deadline, and no time grid meets them all"
            )
            return
        cells = _more_cells(cells, refinement.shortfall())
        floor = _TOLERANCE * float(np.where(lower > 0, lower, upper * _TOLERANCE).min())


def _at_last_point(side: Renewal, budget: Budget) -> Floats:
    block, cell = divmod(side.cells - 1, side.block)
    values = next(islice(side.blocks(budget), block, None), None)
    return np.ones(side.system.size) if values is None else values[:, 2 * cell]


def _more_cells(cells: int, shortfall: float) -> int:
    """The width falls with the square of the step."""
    return math.ceil(cells * min(max(1.25 * math.sqrt(shortfall), 2), _MOST_GROWTH))


def _cells_meeting_atoms(system: System, horizon: Fraction) -> int:
    atoms = (part.time for part in _simple_delays(system) if isinstance(part, Dirac))
    return int(horizon / (reduce(rational_gcd, atoms, horizon) or 1))


def curve(
    system: System, state: int, horizon: Fraction, optimum: Optimum, points: int, width: float, budget: Budget
) -> Iterator[tuple[Floats, Floats]]:
    """Ever narrower bounds at evenly spaced times from 0 to `horizon`, until they are about this close."""
    cells, most_cells = _first_cells(system, horizon), _most_cells(system, horizon)
    while True:
        cells = min(cells, most_cells)
        step = _aligned_step(system, horizon, cells)
        last = int(horizon / step)
        cell, rest = np.divmod(np.arange(points) * last, points - 1)
        share = rest / (points - 1)
        bounds = []
        for side in _sides(system, optimum, step, last + 1, _TOLERANCE**2, budget):
            known = [values[state].copy() for values in side.blocks(budget)]
            ends = np.concatenate([*known, np.ones(2 * last + 2)])
            lines = ends[2 * cell] + (ends[2 * cell + 1] - ends[2 * cell]) * share
            bounds.append(lines * (1 + side.side * 8 * ROUNDING))
        yield bounds[0], bounds[1]
        # A few points may lie in a cell with a jump, where no grid helps much.
        shortfall = float(np.quantile(bounds[1] - bounds[0], 0.95)) / (width * min(bounds[1].max(), 1))
        if shortfall <= 1 or cells >= most_cells:
            return
        cells = _more_cells(cells, shortfall)


def _sides(
    system: System, optimum: Optimum, step: Fraction, cells: int, floor: float, budget: Budget
) -> Iterator[Renewal]:
    """The lower and then the upper side, one at a time, since each holds a history."""
    delays = system.delays.table
    found = []
    for delay in delays:
        budget.check()
        fine_points = min(_FINE_POINTS, _FINE_POINTS_IN_ALL // len(delays))
        found.append(None if delay == INSTANT else kernels(delay, step, cells, fine_points))
    for side in (-1, 1):
        chosen = [pair and (pair.upper if side > 0 else pair.lower) for pair in found]
        yield Renewal(system, optimum, side, chosen, cells, _TOLERANCE, floor)


def _aligned_step(system: System, horizon: Fraction, cells: int) -> Fraction:
    """A step that meets the atoms if it can, and then the corners of densities too."""
    delays = system.delays.table
    if not horizon:
        # Only the atoms at 0 count, and the narrower the first cell, the less else it holds.
        return (
            min((part.unit for part in _simple_delays(system) if part.unit), default=Fraction(1)) / cells**4
        )
    step = aligned_step(delays, horizon, cells)
    simple = _simple_delays(system)
    corners = {
        time for part in simple if isinstance(part, Piecewise) for time in (part.earliest, part.latest)
    }
    finer = aligned_step([*delays, *map(Dirac, corners)], horizon, cells)
    atoms = [part.time for part in simple if isinstance(part, Dirac)]
    return finer if all(time % finer == 0 for time in atoms if time % step == 0) else step


def _simple_delays(system: System) -> list[Delay]:
    return [part for delay in system.delays.table for part in simple_parts(delay)]


def _first_cells(system: System, horizon: Fraction) -> int:
    units = system.delays.map(lambda delay: delay.unit).with_sorted_table()
    timed = units.codes[units.where(bool)]
    typical = units.table[int(np.median(timed))] if len(timed) else Fraction(1)
    return min(max(math.ceil(_FIRST_CELLS_PER_DELAY * horizon / typical), _FIRST_CELLS), _MOST_FIRST_CELLS)


def _most_cells(system: System, horizon: Fraction) -> int:
    """What the caps on memory and work allow."""
    counts = np.bincount(system.delays.codes[system.owners]) + _ROWS_PER_DELAY
    spans = [
        float(min(delay.latest, 40 * delay.unit, horizon) / (horizon or 1)) for delay in system.delays.table
    ]
    by_products = math.sqrt(_MOST_PRODUCTS / max(float(counts @ spans), 1.0))
    return max(int(min(_MOST_CELLS, _MOST_CELLS_IN_ALL // counts.sum(), by_products)), 1)
