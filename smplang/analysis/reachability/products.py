"""Repeated products of one matrix of probabilities with a vector: step by step, or by squaring."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count, pairwise
from typing import TYPE_CHECKING

import numpy as np

from smplang.analysis.reachability.refinement import TINY
from smplang.budgets import Budget
from smplang.delays.spectra import ROUNDING, Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LARGEST_SQUARED = 2000

# Products of entries above this are normal floats, which are many times as fast as subnormal ones.
NEGLIGIBLE_ENTRY = 1e-150

_ENTRIES_PER_THREAD = 100_000
_MOST_THREADS = 4
_STEP_OVERHEAD = 5000
_DENSE_ADVANTAGE = 15
_ENTRIES_BETWEEN_REPORTS = 20_000_000


def step_cost(matrix: csr_array) -> int:
    """The time of one product, in that of one sparse multiplication."""
    return int(matrix.nnz) + _STEP_OVERHEAD


def squaring_cost(size: int, power: int) -> float:
    return math.inf if size > LARGEST_SQUARED else (size**3 / _DENSE_ADVANTAGE + 10**5) * power.bit_length()


def goal_vector(size: int) -> Floats:
    """1 for the goal, which comes last. The rest is `TINY`, not 0, to keep clear of subnormal floats."""
    return np.append(np.full(size, TINY), 1.0)


def iterates(matrix: csr_array, vector: Floats, budget: Budget) -> Iterator[Floats]:
    """The vector times each power of the square matrix in turn. A yielded array is reused two steps later."""
    threads = max(1, min(matrix.nnz // _ENTRIES_PER_THREAD, os.cpu_count() or 1, _MOST_THREADS))
    inner = np.searchsorted(matrix.indptr, np.arange(1, threads) * (matrix.nnz // threads)).tolist()
    bands = [slice(first, end) for first, end in pairwise([0, *inner, len(vector)])]
    blocks = [matrix[rows] for rows in bands] if inner else [matrix]
    source, result = vector.copy(), np.empty_like(vector)

    def multiply(band: int) -> None:
        result[bands[band]] = blocks[band] @ source

    between_reports = _ENTRIES_BETWEEN_REPORTS // step_cost(matrix) + 1
    with ThreadPoolExecutor(threads) as pool:
        for step in count():
            yield source
            if step % between_reports == 0:
                budget.report(f"step {step:,}")
            others = [pool.submit(multiply, band) for band in range(1, threads)]
            multiply(0)
            for other in others:
                other.result()
            source, result = result, source


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """A substochastic matrix: `entries`, up to a `relative` error and an `absolute` one in each row."""

    entries: Floats
    relative: float
    absolute: float

    def __matmul__(self, other: DenseMatrix) -> DenseMatrix:
        """`other` may be a column of probabilities."""
        size = len(self.entries)
        entries = self.entries @ other.entries
        entries[entries < NEGLIGIBLE_ENTRY] = 0.0
        first_order = self.relative + other.relative + size * ROUNDING
        relative = min(first_order * (1 + first_order + 4 * ROUNDING), 1.0)
        absolute = (self.absolute + other.absolute) * (1 + self.absolute + other.absolute + 4 * ROUNDING)
        return DenseMatrix(
            np.minimum(entries, 2.0), relative, min(absolute + 2 * size * NEGLIGIBLE_ENTRY, 1.0)
        )

    def power(self, exponent: int, budget: Budget) -> DenseMatrix:
        result = self
        for bit in f"{exponent:b}"[1:]:
            budget.report("repeated squaring")
            result = result @ result @ self if bit == "1" else result @ result
            if result.relative > 0.1:
                break
        return result

    def bounds(self) -> tuple[Floats, Floats]:
        if self.relative > 0.1:
            return np.zeros_like(self.entries), np.ones_like(self.entries)
        relative, absolute = self.relative + 4 * ROUNDING, 2 * self.absolute
        return self.entries * (1 - relative) - absolute, self.entries * (1 + relative) + absolute

    def last_column(self) -> DenseMatrix:
        return DenseMatrix(self.entries[:, -1], self.relative, self.absolute)
