"""Parallel composition of reactive processes (thesis, chapter 2).

Both sides take each input together and choose their successors independently. A pair has the labels of both
its states, and a delay that the operator makes of theirs. Only reachable pairs are built.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from smplang.budgets import Budget
from smplang.delays import Delay, constructors
from smplang.diagnostics import SmpError
from smplang.models.columns import Column, Indices
from smplang.models.names import StateNames
from smplang.models.processes import Kind, Process
from smplang.models.products import Moves, explore

Operator = Literal["min", "max", "product", "race", "join"]

_COMBINATIONS = {
    "min": constructors.cdfmin,
    "max": constructors.cdfmax,
    "race": constructors.race,
    "join": constructors.join,
}


@dataclass(frozen=True, eq=False)
class PairNames(StateNames):
    """State i is `(u, w)`, for the states `left_states[i]` and `right_states[i]` of the two operands."""

    left: StateNames
    right: StateNames
    left_states: Indices
    right_states: Indices

    def __len__(self) -> int:
        return len(self.left_states)

    def __getitem__(self, state: int | np.integer[Any]) -> str:
        return f"({self.left[self.left_states[state]]}, {self.right[self.right_states[state]]})"

    def find(self, name: str) -> int | None:
        if not (name.startswith("(") and name.endswith(")")):
            return None
        commas = _outer_commas(name)
        if len(commas) != 1:  # Quoted names may hold commas and brackets of their own.
            return super().find(name)
        left, right = self.left.find(name[1 : commas[0]]), self.right.find(name[commas[0] + 2 : -1])
        if left is None or right is None:
            return None
        places = np.flatnonzero((self.left_states == left) & (self.right_states == right))
        return int(places[0]) if len(places) else None


def _outer_commas(name: str) -> list[int]:
    commas, depth = [], 0
    for place, character in enumerate(name):
        depth += (character in "([") - (character in ")]")
        if depth == 1 and name.startswith(", ", place):
            commas.append(place)
    return commas if depth == 0 else []


def compose(left: Process, right: Process, operator: Operator, budget: Budget | None = None) -> Process:
    """`left ||operator right`, from the two start states."""
    budget = budget or Budget()
    require_composable(left, operator)
    require_composable(right, operator)
    actions = Column.joined([left.actions, right.actions]).with_sorted_table()
    keys = np.split(actions.codes, [left.transition_count])
    product = explore(
        Moves.grouped(left.state_count, left.sources, keys[0], left.targets),
        Moves.grouped(right.state_count, right.sources, keys[1], right.targets),
        np.array([left.start]),
        np.array([right.start]),
        budget.limits.states,
        budget,
    )
    budget.limits.require("states", len(product), "this composition")
    budget.limits.require("transitions", product.edges_wanted, "this composition")

    def delay(first: Delay, second: Delay) -> Delay:
        budget.check()
        return composed_delay(operator, first, second)

    def probability(first: Fraction, second: Fraction) -> Fraction:
        budget.check()
        return first * second

    lefts, rights = product.lefts, product.rights
    left_moves, right_moves = product.edge_moves()
    return Process.from_arrays(
        PairNames(left.names, right.names, lefts, rights),
        0,
        left.labels.take(lefts).zip_with(right.labels.take(rights), frozenset.union),
        left.delays.take(lefts).zip_with(right.delays.take(rights), delay),
        product.cell_pairs[product.edge_cells],
        product.successors,
        left.actions.take(left_moves),
        left.probabilities.take(left_moves).zip_with(right.probabilities.take(right_moves), probability),
    )


def composed_delay(operator: Operator, first: Delay, second: Delay) -> Delay:
    """The delay of a pair of states that have these delays."""
    if operator != "product":
        return _COMBINATIONS[operator](first, second)
    if first.exponential_rate is None or second.exponential_rate is None:
        raise SmpError(f"product composition needs exponential delays, not {first} and {second}")
    return constructors.exp(first.exponential_rate * second.exponential_rate)


def require_composable(process: Process, operator: Operator) -> None:
    if operator not in (*_COMBINATIONS, "product"):
        raise SmpError(f"there is no composition ||{operator}", "use min, max, product, race or join")
    if process.kind not in (Kind.REACTIVE, None):
        raise SmpError(
            f"only reactive processes compose, and this one is {process.kind}",
            "the two sides move together on inputs: mark each transition with an input alone, as in a?",
        )
    if operator == "product":
        unfit = process.delays.where(lambda delay: delay.exponential_rate is None) & process.reachable
        if unfit.any():
            state = int(unfit.argmax())
            raise SmpError(
                "product composition needs exponential delays, "
                f"but the state {process.names[state]} has {process.delays[state]}",
                "||product multiplies rates; ||min, ||max, ||race and ||join take any delay",
            )


def blocked_actions(own: Process, other: Process) -> list[str]:
    """The inputs that `own` can come to take and `other` never can, in order."""
    return sorted(_reachable_inputs(own) - _reachable_inputs(other))


def _reachable_inputs(process: Process) -> set[str]:
    used = process.actions.take(process.reachable[process.sources]).trimmed()
    return {action.letter for action in used.table}
