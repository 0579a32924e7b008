"""The pairs of states that can be at a finite distance, and the cells in which their successors are coupled.

Only states that are bisimilar once delays are ignored can simulate each other at any factor. They agree on
the mass of each action into each class, so a coupling falls apart into one cell for each action and class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from smplang.analysis.bisimulation.partitions import Partition, coarsest_partition
from smplang.analysis.bisimulation.steps import Steps
from smplang.budgets import Budget
from smplang.delays import INSTANT, Delay
from smplang.models.columns import INT64_ROOM, Column, Indices, common_numerators, row_order
from smplang.models.processes import Process
from smplang.models.products import Moves, Product, explore
from smplang.models.unions import side_by_side
from smplang.spelling import counted

# A first, bounded search pays only where a full one could be this much larger.
_FEWEST_PAIRS_TO_GUESS = 10_000
_PAIRS_PER_STATE_TO_GUESS = 32


@dataclass(frozen=True, eq=False)
class Shapes:
    """A goal and a follower side by side without their delays. The follower's states come second."""

    goal: Process
    follower: Process
    classes: Partition
    order: Indices
    """The transition behind each move."""
    moves: Moves
    amounts: Indices
    scales: Indices
    """Move m of group g has a probability in proportion to `amounts[m] / scales[g]`."""

    @staticmethod
    def of(goal: Process, follower: Process, budget: Budget) -> Shapes:
        untimed = [replace(p, delays=Column.repeated(INSTANT, p.state_count)) for p in (goal, follower)]
        both = side_by_side(*untimed)
        classes = coarsest_partition(Steps.of(both), both.labels.codes, budget)
        keys = both.actions.codes.astype(np.int64) * len(classes) + classes.blocks[both.targets]
        order = row_order(both.sources, keys)
        moves = Moves.grouped(both.state_count, both.sources, keys[order], both.targets[order])
        amounts, scales = _whole_numbers(both.probabilities.take(order), moves.offsets)
        return Shapes(goal, follower, classes, order, moves, amounts, scales)

    @property
    def shift(self) -> int:
        return self.goal.state_count

    @property
    def starts(self) -> tuple[int, int]:
        return self.goal.start, self.shift + self.follower.start

    def searched(self, lefts: Indices, rights: Indices, most_expanded: int, budget: Budget) -> Candidates:
        return Candidates(self, explore(self.moves, self.moves, lefts, rights, most_expanded, budget))

    def searches(self, budget: Budget) -> Iterator[Candidates]:
        """Ever larger sets of pairs, up to all that the limits allow. The start pair is pair 0 in each."""
        guess = self._along_diagonal(budget)
        if guess is not None:
            yield guess
        first, second = self.starts
        yield self.searched(np.array([first]), np.array([second]), budget.limits.pairs, budget)

    def _along_diagonal(self, budget: Budget) -> Candidates | None:
        """The start pair, the pairs of like-numbered states, and their successors; if that saves much.

        That often settles a process against a retimed copy, however many pairs could be reached.
        """
        count, blocks = self.shift, self.classes.blocks
        if count != self.follower.state_count or not np.array_equal(blocks[:count], blocks[count:]):
            return None
        possible = int((np.bincount(blocks[:count]) ** 2).sum())
        if possible < max(_FEWEST_PAIRS_TO_GUESS, _PAIRS_PER_STATE_TO_GUESS * count):
            return None
        first, second = self.starts
        others = np.arange(count) if first + count != second else np.delete(np.arange(count), first)
        lefts, rights = np.append(first, others), np.append(second, others + count)
        return self.searched(lefts, rights, len(lefts), budget)


@dataclass(frozen=True, eq=False)
class Candidates:
    shapes: Shapes
    product: Product

    def limit_reached(self, budget: Budget) -> str | None:
        """Why the search is incomplete, if it is."""
        if self.product.is_complete:
            return None
        name = "transitions" if self.product.edges_wanted > budget.limits.transitions else "pairs"
        searched = counted(self.product.expanded, "pair")
        return f"the search reached its limit after {searched} of states; --limit {name}=N raises it"

    def delays(self) -> tuple[Column[Delay], Column[Delay]]:
        """Those of the goal's and the follower's state in each pair."""
        shapes, product = self.shapes, self.product
        return shapes.goal.delays.take(product.lefts), shapes.follower.delays.take(
            product.rights - shapes.shift
        )


def _whole_numbers(probabilities: Column[Fraction], offsets: Indices) -> tuple[Indices, Indices]:
    """Numerators over one denominator for all groups if that fits a machine word, else over one for each."""
    sizes = np.diff(offsets)
    amounts, scales = np.ones(len(probabilities), dtype=np.int64), np.ones(len(sizes), dtype=np.int64)
    # A group of one move has only one coupling, so its probability is never looked at.
    is_shared = np.repeat(sizes > 1, sizes)
    shared = probabilities.take(is_shared).trimmed()
    common = common_numerators(shared.table, 1)
    if common is not None:
        amounts[is_shared] = common[0][shared.codes]
        return amounts, scales
    numerators, denominators = np.array([p.as_integer_ratio() for p in shared.table], dtype=object)[
        shared.codes
    ].T
    wide = sizes[sizes > 1]
    multiples = np.lcm.reduceat(denominators, np.cumsum(wide) - wide)
    if multiples.max() ** 2 >= INT64_ROOM:
        amounts, scales = amounts.astype(object), scales.astype(object)
    amounts[is_shared], scales[sizes > 1] = numerators * np.repeat(multiples, wide) // denominators, multiples
    return amounts, scales
