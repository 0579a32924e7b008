"""The settings of a run."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from smplang.budgets import Budget
from smplang.limits import Limits


@dataclass(frozen=True)
class Options:
    constants: Mapping[str, Fraction] = field(default_factory=dict)
    """Values that replace those of `const` declarations."""
    precision: Fraction | None = None
    timeout: float | None = None
    """Seconds for each statement."""
    limits: Limits = field(default_factory=Limits)
    progress: Callable[[str], None] | None = None
    copies: Mapping[Path, Path] = field(default_factory=dict)
    """Where to read files from instead, by their absolute paths, on a machine that has only copies."""

    def budget(self) -> Budget:
        """A budget for a statement that starts now."""
        deadline = math.inf if self.timeout is None else time.monotonic() + self.timeout
        return Budget(self.precision, deadline, self.limits, progress=self.progress)
