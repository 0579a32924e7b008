"""Colour for terminals."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import TextIO

_CODES = {"bold": 1, "dim": 2, "red": 31, "green": 32, "yellow": 33, "blue": 34, "cyan": 36}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Style:
    is_coloured: bool = False

    @staticmethod
    def for_stream(stream: TextIO, choice: str = "auto") -> Style:
        if choice != "auto":
            return Style(choice == "always")
        return Style(stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb")

    def __call__(self, text: str, *names: str) -> str:
        """The text in these styles. Control characters in it, which could drive the terminal, show as `?`."""
        text = _CONTROL_CHARACTERS.sub("?", text)
        if not self.is_coloured or not names or not text:
            return text
        return f"\x1b[{';'.join(str(_CODES[name]) for name in names)}m{text}\x1b[0m"
