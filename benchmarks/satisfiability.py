"""`sat` and `valid`: the LWB formulas for modal logic K, and conjunctions of many bounds."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import smplang
from benchmarks.harness import Row, Skipped, benchmark, best_seconds, peers_folder, time_ratio

LWB_SECONDS = 10
FEW_BOUNDS, MANY_BOUNDS = 200, 2000

_CONJUNCTS: dict[str, Callable[[int, int], str]] = {
    "on one label": lambda i, count: f"L_{i} p & M_{count + i} p",
    "on a label each": lambda i, count: f"L_{i} p{i} & M_{i}.5 p{i}",
    "with a conflict": lambda i, count: f"L_{i} p{i} & M_{i % count} p{i}",
}


def _seconds_to_hold(script: Path) -> float:
    """The time of the whole command, or infinity if the script does not hold within the limit."""
    command = [sys.executable, "-m", "smplang", "run", "--json", str(script)]
    started = time.perf_counter()
    try:
        subprocess.run(command, stdout=subprocess.DEVNULL, timeout=LWB_SECONDS, check=True)
    except subprocess.SubprocessError:
        return float("inf")
    return time.perf_counter() - started


@benchmark(gigabytes=2)
def lwb() -> Iterator[Row]:
    seconds = {script.stem: _seconds_to_hold(script) for script in sorted(peers_folder().glob("lwb/*.smp"))}
    if not seconds:
        raise Skipped("the peers folder has no lwb/")
    solved = sum(taken <= LWB_SECONDS for taken in seconds.values())
    yield Row("LWB: share solved", solved / len(seconds), ">=", 1, f"{solved} of {len(seconds)} files")
    slowest = max(seconds, key=seconds.__getitem__)
    yield time_ratio(f"LWB: slowest ({slowest}) / limit", seconds[slowest], LWB_SECONDS, "<=", 1)


def _seconds_to_decide(conjunct: Callable[[int, int], str], count: int) -> float:
    script = "sat " + " & ".join(conjunct(i, count) for i in range(1, count + 1))
    # Both sizes are timed over equally long stretches, so that neither fits into a quiet moment.
    runs = MANY_BOUNDS // count
    return best_seconds(lambda: [smplang.run(script) for _ in range(runs)], repeats=2) / runs


@benchmark(gigabytes=2)
def many_bounds() -> Iterator[Row]:
    for name, conjunct in _CONJUNCTS.items():
        few, many = (_seconds_to_decide(conjunct, count) for count in (FEW_BOUNDS, MANY_BOUNDS))
        yield time_ratio(f"sat, 10 times the bounds, {name}", many, few, "<=", 15)
