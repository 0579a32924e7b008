"""Where the probability of arriving by a deadline is exactly 0 or 1, from the earliest and latest arrivals.

Both are values of a game on the graph, found by Dijkstra's algorithm as Knuth generalised it (A
generalization of Dijkstra's algorithm, 1977): a choice is settled by its first successor or by its last, and
so is a state by its choices. Times are exact whole multiples of one unit. The search ends at the deadline.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from heapq import heappop, heappush

import numpy as np

from smplang.analysis.reachability import graphs
from smplang.analysis.reachability.systems import Optimum, System
from smplang.budgets import Budget
from smplang.delays.kinds import Delay, Dirac, Later, Sum
from smplang.models.columns import Indices, Mask


def possible_by(system: System, deadline: Fraction, optimum: Optimum, budget: Budget) -> Mask:
    """The states where the best probability is above 0, in a system where it is so without a deadline."""
    delays = system.delays.table
    if deadline and not any(delay.earliest for delay in delays):
        return np.ones(system.size, dtype=np.bool_)
    *starts, limit = _whole_multiples([*(delay.earliest for delay in delays), deadline])
    # An even number is a time that is itself possible, and the odd one after it stands for "just later".
    is_open = [not starts_with_atom(delay) for delay in delays]
    search = _Search(system, np.ones(len(system.owners), dtype=np.int64), optimum, budget)
    return search.run(lambda time, code: (time + 2 * starts[code]) | is_open[code], 2 * limit)


def sure_by(system: System, deadline: Fraction, optimum: Optimum, budget: Budget) -> Mask:
    """The states where the best probability is 1."""
    delays = system.delays.table
    if all(delay.latest > deadline for delay in delays):
        return np.zeros(system.size, dtype=np.bool_)
    *ends, limit = _whole_multiples([*(Fraction(min(d.latest, deadline + 1)) for d in delays), deadline])
    search = _SureSearch(system, optimum, budget)
    return search.run(lambda time, code: time + ends[code], limit)


def starts_with_atom(delay: Delay) -> bool:
    """Whether the delay is exactly its earliest time with a probability above 0."""
    if not delay.parts:
        return isinstance(delay, Dirac)
    if isinstance(delay, Sum):
        return all(map(starts_with_atom, delay.parts))
    first = [starts_with_atom(part) for part in delay.parts if part.earliest == delay.earliest]
    return all(first) if isinstance(delay, Later) else any(first)


def _whole_multiples(times: list[Fraction]) -> list[int]:
    denominator = math.lcm(*(time.denominator for time in times))
    return [int(time * denominator) for time in times]


class _Search:
    """A choice is settled once `awaited` of its transitions lead to settled states."""

    def __init__(self, system: System, awaited: Indices, optimum: Optimum, budget: Budget) -> None:
        self.system, self.optimum, self.budget = system, optimum, budget
        self.awaited = awaited
        self.settled = np.zeros(system.size + 1, dtype=np.bool_)

    def run(self, later: Callable[[int, int], int], limit: int) -> Mask:
        """`later(time, code)` puts the delay with this code before a time."""
        system = self.system
        needed = np.diff(system.first_choices) if self.optimum == "min" else np.ones(system.size, dtype=np.int64)
        offsets, incoming = (array.data for array in system.incoming)
        owners, codes = system.owners.data, system.delays.codes.data
        awaited, lacking, settled = self.awaited.data, needed.data, self.settled.data
        times, count = [0], 0
        due: dict[int, list[int]] = defaultdict(list, {0: [system.goal]})
        while times and (time := heappop(times)) <= limit:
            states = due[time]
            while states or self._refilled(states):
                if count % graphs.STATES_BETWEEN_CHECKS == 0:
                    self.budget.check()
                state, count = states.pop(), count + 1
                if settled[state]:
                    continue
                settled[state] = True
                for choice in incoming[offsets[state] : offsets[state + 1]]:
                    awaited[choice] -= 1
                    if not awaited[choice]:
                        owner = owners[choice]
                        lacking[owner] -= 1
                        if not lacking[owner]:
                            arrival = later(time, codes[owner])
                            if arrival not in due:
                                heappush(times, arrival)
                            due[arrival].append(owner)
            del due[time]
        return self.settled[:-1]

    def _refilled(self, states: list[int]) -> bool:
        """Adds any further states that are settled at the time in hand."""
        return False


class _SureSearch(_Search):
    """A cycle of instantaneous states that is left with probability 1 takes no time, yet has no last step."""

    def __init__(self, system: System, optimum: Optimum, budget: Budget) -> None:
        super().__init__(system, np.diff(system.offsets) + system.loses, optimum, budget)
        self.circling = np.zeros(system.size, dtype=np.bool_)
        self.circling[[state for cycle in graphs.cycles(system, system.is_instant) for state in cycle]] = True
        self.watched = np.flatnonzero(self.circling[system.owners])
        self.last_awaited = self.awaited[self.watched].sum()

    def _refilled(self, states: list[int]) -> bool:
        if not len(self.watched) or (awaited := self.awaited[self.watched].sum()) == self.last_awaited:
            return False
        self.last_awaited = awaited
        self.budget.check()
        whole, settled = self.system, self.settled[:-1]
        cycles = whole.as_process().restricted(self.circling, won=settled)
        cycles = cycles.restricted(graphs.possible(cycles, self.optimum, self.budget))
        sure = cycles.on_process(graphs.sure(cycles, self.optimum, self.budget), goal=False, lost=False)
        states += np.flatnonzero(sure).tolist()
        return bool(states)
