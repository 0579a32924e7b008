"""Approximate solutions of x = Px + b for a sparse transient P. They prove nothing: `totals` checks them.

Chains that mix well, and those with few cycles, are solved by BiCGSTAB with Gauss-Seidel sweeps. Those that
look like a line or a plane converge slowly, but have small separators, so a sparse LU factorisation suits
them.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cached_property
from threading import Thread
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from smplang.budgets import Budget
from smplang.delays.spectra import Floats
from smplang.models.columns import Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import SuperLU

T = TypeVar("T")

_ALWAYS_FACTORISED = 2000
_WIDEST_FACTORISED = 4000
_TRIAL_ITERATIONS = 40
_MOST_ITERATIONS = 2000
_RESIDUAL = 1e-14


class Solver:
    """Gives NaN where floats cannot tell the matrix from a singular one."""

    def __init__(self, moves: csr_array, budget: Budget) -> None:
        from scipy.sparse import eye_array

        self.matrix = (eye_array(moves.shape[0], format="csr") - moves).tocsr()
        self.budget = budget
        self.is_direct = moves.shape[0] <= _ALWAYS_FACTORISED

    def solve(self, gains: Floats, guess: Floats) -> Floats:
        try:
            if not self.is_direct:
                solution, has_converged = self._iterated(gains, guess, _TRIAL_ITERATIONS)
                if has_converged:
                    return solution
                if not self._is_narrow:
                    return self._iterated(gains, solution, _MOST_ITERATIONS)[0]
                self.is_direct = True
            solution = self._factors.solve(gains)
        except RuntimeError:
            return np.full(len(gains), np.nan)
        return solution

    def turn_direct(self) -> bool:
        """Moves to the factorisation, which gets small entries right too. False if that changes nothing."""
        was_direct, self.is_direct = self.is_direct, self.is_direct or self._is_narrow
        return self.is_direct and not was_direct

    @cached_property
    def _factors(self) -> SuperLU:
        return self._factorised(self.matrix, "MMD_AT_PLUS_A")

    def _factorised(self, matrix: csr_array, ordering: str) -> SuperLU:
        from scipy.sparse.linalg import splu

        # The matrix is diagonally dominant, so it needs no pivoting.
        def factorise() -> SuperLU:
            return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})

        if matrix.shape[0] <= _ALWAYS_FACTORISED:
            return factorise()
        return _watched(factorise, f"factorising {matrix.shape[0]:,} equations", self.budget)

    @cached_property
    def _is_narrow(self) -> bool:
        """Whether an order exists in which every cut of the states has a small boundary."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        order = reverse_cuthill_mckee(self.matrix)
        rank = np.argsort(order)
        edges = self.matrix.tocoo()
        ends = rank[edges.row], rank[edges.col]
        first_neighbour = np.arange(len(order))
        np.minimum.at(first_neighbour, np.maximum(*ends), np.minimum(*ends))
        boundaries = np.cumsum(np.bincount(first_neighbour, minlength=len(order)) - 1)
        return bool(boundaries.max() <= _WIDEST_FACTORISED)

    @cached_property
    def _sweeps(self) -> Callable[[Floats], Floats]:
        """Symmetric Gauss-Seidel, with components in order so that one pass solves an acyclic chain."""
        from scipy.sparse import tril, triu
        from scipy.sparse.csgraph import connected_components

        order: Indices = np.argsort(connected_components(self.matrix, connection="strong")[1], kind="stable")
        ordered, rank = self.matrix[order][:, order], np.argsort(order)
        lower, upper = (self._factorised(part(ordered), "NATURAL") for part in (tril, triu))
        diagonal = ordered.diagonal()
        return lambda residual: upper.solve(diagonal * lower.solve(residual[order]))[rank]

    def _iterated(self, gains: Floats, guess: Floats, iterations: int) -> tuple[Floats, bool]:
        from scipy.sparse.linalg import LinearOperator, bicgstab

        guess = np.nan_to_num(guess, posinf=0.0, neginf=0.0)
        guess = guess + self._sweeps(gains - self.matrix @ guess)
        # The method's tests for breakdown are absolute.
        scale = float(np.abs(guess).max()) or 1.0
        solution, status = bicgstab(
            self.matrix,
            gains / scale,
            guess / scale,
            rtol=0,
            atol=_RESIDUAL * float(np.linalg.norm(guess / scale)),
            maxiter=iterations,
            M=LinearOperator(self.matrix.shape, self._sweeps, dtype=np.float64),
            callback=lambda _: self.budget.report(f"solving {len(gains):,} equations"),
        )
        return solution * scale, status == 0


def _watched(work: Callable[[], T], activity: str, budget: Budget) -> T:
    """Runs a library call that cannot be interrupted in a thread, which is abandoned if time runs out."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    while not wait([outcome], timeout=0.1).done:
        budget.report(activity)
    return outcome.result()
