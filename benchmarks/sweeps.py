"""A CPU-bound sweep on two cores, beside the same sweep on one."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, Skipped, benchmark, best_seconds, time_ratio

_SCRIPT = """
const load = 1
process Queue {
  for i in 0..6000 {
    state q[i] ~ exp(load + 1 + i / 1000)
    q[i] -> q[min(i + 1, 6000)] : arrive! load / (load + 1 + i / 1000)
    q[i] -> q[max(i - 1, 0)] : serve! (1 + i / 1000) / (load + 1 + i / 1000)
  }
}
size quotient(Queue)
"""


@benchmark()
def two_cores() -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        raise Skipped("needs two cores")
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "queue.smp")
        script.write_text(_SCRIPT)

        def seconds(jobs: str) -> float:
            command = [sys.executable, "-m", "smplang", "sweep", script, "--const", "load=1:24", "-j", jobs]
            return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats=1)

        yield time_ratio("sweep of 24 points, --jobs 1 / --jobs 2", seconds("1"), seconds("2"), ">=", 1.6)
