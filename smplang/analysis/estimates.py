"""What a numerical analysis answers."""

from __future__ import annotations

from dataclasses import dataclass

from smplang.enclosures import Enclosure


@dataclass(frozen=True)
class Estimate:
    """An enclosure of the value, and how it was found."""

    value: Enclosure
    method: str
    reason: str | None = None
    """Why it is wider than was asked."""
