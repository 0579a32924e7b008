"""The obstacles behind a pair that was dropped, or that differs even without its delays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smplang.analysis.bisimulation.differences import Difference, Tracer
from smplang.analysis.bisimulation.obstacles import Obstacle, partition_obstacle
from smplang.analysis.bisimulation.steps import Step
from smplang.analysis.simulation.candidates import Shapes
from smplang.analysis.simulation.couplings import overloaded
from smplang.analysis.simulation.dropping import KEPT, NO_CAUSE, Drops
from smplang.budgets import Budget


@dataclass(frozen=True, eq=False)
class Refutation:
    """Why the follower does not keep up with the goal. There are no `drops` if the shapes differ."""

    shapes: Shapes
    drops: Drops | None = None

    def difference(self, budget: Budget, *, swap: bool) -> Difference:
        shapes = self.shapes
        tracer = Tracer(shapes.goal, shapes.follower, shapes.classes.steps, self.obstacle, swap=swap)
        if self.drops is None:
            return tracer.difference([shapes.starts], budget)
        pairs, product = self.drops.blame(), self.drops.product
        path = list(zip(product.lefts[pairs].tolist(), product.rights[pairs].tolist(), strict=True))
        self._numbers[path[-1]] = pairs[-1]
        return tracer.difference(path, budget)

    def obstacle(self, one: int, other: int) -> Obstacle | None:
        if not self.shapes.classes.joins(one, other):
            return partition_obstacle(self.shapes.classes, one, other)
        drops, pair = self.drops, self._numbers[one, other]
        assert drops is not None
        return None if drops.causes[pair] == NO_CAUSE else self._overloaded_cell(drops, pair)

    @cached_property
    def _numbers(self) -> dict[tuple[int, int], int]:
        """The numbers of the pairs that obstacles have named so far."""
        return {self.shapes.starts: 0}

    def _overloaded_cell(self, drops: Drops, pair: int) -> Obstacle:
        """Hall's condition fails in the cell that lost the pair, on the pairs that were left by then."""
        product, edge = drops.product, int(drops.causes[pair])
        cell = product.edge_cells[edge]
        own, theirs = self._group(product.left_groups[cell]), self._group(product.right_groups[cell])
        first, end = product.cell_offsets[cell : cell + 2].tolist()
        successors = product.successors[first:end].reshape(len(own), len(theirs))
        turns = drops.turns[successors]
        is_left = (turns == KEPT) | (turns >= drops.turns[pair])
        rows = overloaded([s.value for s in own], [s.value for s in theirs], lambda i, j: is_left[i, j])
        matches = [theirs[column] for column in np.flatnonzero(is_left[rows].any(axis=0)).tolist()]
        columns = np.flatnonzero(~is_left[rows].any(axis=0)).tolist()
        for i in rows:
            self._numbers.update({(own[i].target, theirs[j].target): successors[i, j] for j in columns})
        in_cell = set(theirs)
        elsewhere = [
            step
            for step in self.shapes.classes.steps.leaving(int(product.rights[pair]))
            if step.mark == own[0].mark and step not in in_cell
        ]
        rivals = [theirs[j] for j in columns] + elsewhere
        return Obstacle([own[i] for i in rows], rivals, matches, blamed=None)

    def _group(self, group: int) -> list[Step]:
        steps, offsets = self.shapes.classes.steps, self.shapes.moves.offsets
        return [
            steps.step(index) for index in self.shapes.order[offsets[group] : offsets[group + 1]].tolist()
        ]
