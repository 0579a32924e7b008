"""What a benchmark is: a function that measures two things in one run and yields their ratio."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

PEERS_VARIABLE = "SMPLANG_PEERS"


@dataclass(frozen=True)
class Row:
    """One figure and its target: `Row("modality / numpy minimum", 1.4, "<=", 3, "11 ms / 8 ms")`."""

    what: str
    figure: float
    relation: Literal["<=", ">="]
    target: float
    detail: str = ""

    @property
    def is_met(self) -> bool:
        return self.figure <= self.target if self.relation == "<=" else self.figure >= self.target


@dataclass(frozen=True)
class Benchmark:
    measure: Callable[[], Iterator[Row]]
    gigabytes: float | None


class Skipped(Exception):
    """Something that the benchmark compares against is not on this machine."""


def benchmark(gigabytes: float | None = None) -> Callable[[Callable[[], Iterator[Row]]], Benchmark]:
    """Marks a benchmark. It runs in a process of its own, whose peak memory is held to `gigabytes`."""
    return lambda measure: Benchmark(measure, gigabytes)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, which is the one least disturbed by the machine."""
    durations = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        durations.append(time.perf_counter() - started)
    return min(durations)


def time_ratio(what: str, numerator: float, denominator: float, relation: Literal["<=", ">="], target: float) -> Row:
    return Row(what, numerator / denominator, relation, target, f"{numerator:.3g} s / {denominator:.3g} s")


def peers_folder() -> Path:
    """The folder of other tools' files, which are not part of the project."""
    if PEERS_VARIABLE not in os.environ:
        raise Skipped("needs --peers FOLDER")
    return Path(os.environ[PEERS_VARIABLE])
