"""The best expected total of rewards until a system is left: the solution of x = opt(reward + Px).

Unbounded probabilities, mean times and long-run shares are all such totals. The system must be left with
probability 1 under every scheduler or, for a minimum, under every scheduler that collects a finite total.

Small systems are solved exactly, by policy iteration over state elimination. Large ones are solved in floats
twice, with the rewards a little raised and a little lowered, and each result is then proved: a vector that
one rounded step does not raise is an upper bound, and one that it does not lower is a lower bound.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import ctx, fmpq

from smplang.analysis.reachability.elimination import (
    REWARD,
    Allowance,
    Row,
    TooMuchWork,
    exact_rows,
    resolved,
)
from smplang.analysis.reachability.graphs import leading_to, leaving_policy
from smplang.analysis.reachability.linear import Solver
from smplang.analysis.reachability.refinement import TINY, Refinement
from smplang.analysis.reachability.systems import Optimum, System
from smplang.budgets import Budget
from smplang.delays.reals import WORKING_BITS, Real, ball, enclosure, rational
from smplang.delays.spectra import Floats
from smplang.enclosures import Enclosure, float_above, float_below
from smplang.models.columns import Column, Indices

_QUICK_WORK = 150_000
_MOST_WORK = 5_000_000
_LEAST_WORK_PER_TRANSITION = 10
_PROOF_ATTEMPTS = 8
_MOST_POLICIES = 200
_SWEEPS_PER_POLICY = 30
_MOST_SWEPT_TRANSITIONS = 2_000_000_000
_MOST_SWEEPS = 20_000
_SWEEPS_PER_OFFER = 50

_ELIMINATION = "state elimination"


class Totals:
    """Keeps its policy and its factorisation from one set of rewards to the next."""

    def __init__(self, system: System, optimum: Optimum, budget: Budget) -> None:
        self.system, self.optimum, self.budget = system, optimum, budget
        self._direction = -1 if optimum == "min" else 1
        self._policy = leaving_policy(system)
        self._solver: Solver | None = None

    def refine(self, rewards: Column[Enclosure], refinement: Refinement) -> None:
        """`rewards` are at least 0, and given for each choice."""
        self._eliminate(rewards, refinement, _QUICK_WORK, rational)
        if refinement.is_met:
            return
        lows = np.array([float_below(reward.lower) for reward in rewards.table])[rewards.codes]
        highs = np.array([float_above(reward.upper) for reward in rewards.table])[rewards.codes]
        with np.errstate(all="ignore"):
            self._solve(lows, highs, refinement)
            if not refinement.is_met and self._solver and self._solver.turn_direct():
                self._solve(lows, highs, refinement)
        for number in (rational,) if self.system.has_choice else (ball, rational):
            if not refinement.is_met:
                self._eliminate(rewards, refinement, _MOST_WORK, number)
        with np.errstate(all="ignore"):
            self._tighten(lows, highs, refinement)

    def _eliminate(
        self,
        rewards: Column[Enclosure],
        refinement: Refinement,
        work: int,
        number: Callable[[Fraction], Real],
    ) -> None:
        is_finite = all(isinstance(reward.upper, Fraction) for reward in rewards.table)
        if len(self.system.targets) * _LEAST_WORK_PER_TRANSITION > work or not is_finite:
            return
        allowance = Allowance(work, self.budget)
        bits = WORKING_BITS + (self.budget.precision or Fraction(1)).denominator.bit_length()
        with suppress(TooMuchWork), ctx.workprec(bits):
            rows = (
                self._rows if number is rational else [{t: ball(p) for t, p in r.items()} for r in self._rows]
            )
            lows = highs = self._optimal(rows, [number(Fraction(r.lower)) for r in rewards], allowance)
            if any(reward.exact is None for reward in rewards.table):
                allowance.left = work
                highs = self._optimal(rows, [number(Fraction(r.upper)) for r in rewards], allowance)
            values = {
                state: Enclosure(enclosure(lows[state]).lower, enclosure(highs[state]).upper)
                for state in refinement.wanted.tolist()
            }
            refinement.offer_sharp(values, _ELIMINATION)

    @cached_property
    def _rows(self) -> list[Row]:
        return exact_rows(self.system)

    def _optimal(self, rows: list[Row], rewards: list[Real], allowance: Allowance) -> dict[int, Real]:
        """Policy iteration. With choice the numbers are rationals, so every comparison is decided."""
        policy, owners = self._policy.tolist(), self.system.owners.tolist()
        while True:
            solved = resolved({s: {**rows[c], REWARD: rewards[c]} for s, c in enumerate(policy)}, allowance)
            values = {state: row[REWARD] for state, row in solved.items()}
            if not self.system.has_choice:
                return values
            best, previous = dict(values), list(policy)
            for choice, (owner, row) in enumerate(zip(owners, rows, strict=True)):
                onward = sum((share * values[t] for t, share in row.items() if t in values), fmpq(0))
                allowance.spend(len(row), onward)
                if (rewards[choice] + onward - best[owner]) * self._direction > 0:
                    best[owner], policy[owner] = rewards[choice] + onward, choice
            if policy == previous:
                return values

    def _solve(self, lows: Floats, highs: Floats, refinement: Refinement) -> None:
        values = self._approximate(highs, np.zeros(self.system.size))
        upper = self._proved(highs, values, 1, refinement.ceiling)
        lower = self._proved(lows, values, -1, refinement.ceiling)
        method = "verified policy iteration" if self.system.has_choice else "verified linear solve"
        refinement.offer(slice(None), lower, upper, method)

    def _proved(self, rewards: Floats, values: Floats, side: int, ceiling: float) -> Floats:
        """A bound above (side 1) or below the solution, from approximate `values`."""
        trivial = ceiling if side > 0 else 0.0
        relative, absolute = 4 * self.system.rounding, 4 * TINY * (1 + values.max())
        for _ in range(_PROOF_ATTEMPTS):
            slack = (relative * np.abs(values) + absolute)[self.system.owners]
            bound = np.clip(self._approximate(rewards + side * slack, values), 0.0, ceiling)
            excess = side * (np.clip(self._step(rewards, bound, side), 0.0, ceiling) - bound)
            if (excess <= 0).all():
                return bound
            if not np.isfinite(excess).all():
                break
            # A factorisation errs in proportion to each entry, and an iteration to the largest.
            relative *= 4
            absolute = max(
                absolute, 8 * float(np.where(excess > relative * bound, excess + absolute, 0).max())
            )
        return np.full(self.system.size, trivial)

    def _gains(self, rewards: Floats, values: Floats) -> Floats:
        gains: Floats = rewards + self.system.matrix @ np.append(values, 0.0)
        return gains

    def _step(self, rewards: Floats, values: Floats, side: int) -> Floats:
        """One step of the equation, rounded up (side 1) or down."""
        stepped = self.system.best(self._gains(rewards, values), self.optimum)
        largest = float(values.max(initial=0.0, where=np.isfinite(values)))
        return stepped * (1 + side * self.system.rounding) + side * TINY * (1 + largest)

    def _approximate(self, rewards: Floats, values: Floats) -> Floats:
        for count in range(_MOST_POLICIES):
            self.budget.report(f"policy {count + 1}" if count else "a linear system")
            if self._solver is None:
                self._solver = Solver(self.system.matrix[self._policy][:, :-1], self.budget)
            values = self._solver.solve(rewards[self._policy], values)
            if not self.system.has_choice or self._improved(rewards, values) is None:
                break
            # Sweeps are cheap, and carry an improvement much further than one change of policy does.
            ahead = values
            for _ in range(_SWEEPS_PER_POLICY):
                self.budget.check()
                ahead = self.system.best(self._gains(rewards, ahead), self.optimum)
            policy = self._improved(rewards, ahead)
            policy = self._improved(rewards, values) if policy is None else policy
            if policy is None or not self._is_left(policy):
                break
            self._policy, self._solver = policy, None
        return values

    def _improved(self, rewards: Floats, values: Floats) -> Indices | None:
        """The policy with each clearly better choice taken, or None if there is none."""
        system, gains = self.system, self._gains(rewards, values)
        best = system.best(gains, self.optimum)
        is_better = np.abs(best - gains[self._policy]) > system.rounding * np.abs(best) + TINY
        better = np.flatnonzero((gains == best[system.owners]) & is_better[system.owners])
        if not len(better):
            return None
        policy = self._policy.copy()
        policy[system.owners[better]] = better
        return policy

    def _is_left(self, policy: Indices) -> bool:
        """Whether the policy leaves the system. Rounding may suggest one that does not."""
        chosen = np.zeros(len(self.system.owners), dtype=np.bool_)
        chosen[policy] = True
        exits = np.append(self.system.owners[chosen & self.system.loses], self.system.goal)
        return bool(leading_to(self.system, exits, chosen).all())

    def _tighten(self, lows: Floats, highs: Floats, refinement: Refinement) -> None:
        """Interval iteration: a step from a bound is a bound. It stops once it gains next to nothing."""
        lower, upper = refinement.lower, refinement.upper
        sweeps = min(_MOST_SWEEPS, _MOST_SWEPT_TRANSITIONS // (len(self.system.targets) + 1))
        for _ in range(sweeps // _SWEEPS_PER_OFFER + 1):
            if refinement.is_met:
                return
            before = upper - lower
            for _ in range(_SWEEPS_PER_OFFER):
                self.budget.report("interval iteration")
                lower, upper = (
                    np.fmax(lower, self._step(lows, lower, -1)),
                    np.fmin(upper, self._step(highs, upper, 1)),
                )
            refinement.offer(slice(None), lower, upper, "interval iteration")
            if not (upper - lower < 0.99 * before).any():
                return
