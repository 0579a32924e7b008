"""How long a small script takes from the command line."""

import subprocess
import sys
from pathlib import Path

from benchmarks.harness import benchmark, best_seconds, time_ratio

CARD = Path(__file__).parents[1] / "tests" / "conformance" / "card.smp"


@benchmark()
def card():
    def seconds(*arguments):
        return best_seconds(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 1)

    runs = [(seconds("-m", "smplang", str(CARD)), seconds("-c", "import numpy, textx")) for _ in range(9)]
    ours, imports = map(min, zip(*runs, strict=True))
    yield time_ratio("card.smp / importing numpy and textx", ours, imports, "<=", 4)
