"""Places in source text, and the errors and warnings that point at them."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Literal

_MOST_CANDIDATES = 5000


@dataclass(frozen=True, eq=False)
class Source:
    """A named text whose lines end in a bare newline. It may be an excerpt that starts at `first_line`."""

    name: str
    text: str
    first_line: int = 1

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(newline.end() for newline in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset, both counted from 1."""
        index = bisect_right(self._line_starts, offset) - 1
        return self.first_line + index, offset - self._line_starts[index] + 1

    def line_text(self, line: int) -> str:
        start = self._line_starts[line - self.first_line]
        end = self.text.find("\n", start)
        return self.text[start:] if end < 0 else self.text[start:end]


@dataclass(eq=False, slots=True)
class Anchor:
    """Where a piece of text lies. An editor moves it when lines above change, and keeps the piece's tree."""

    source: Source
    offset: int = 0


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of source text, counted from an anchor."""

    anchor: Anchor
    begin: int
    length: int

    @staticmethod
    def of(source: Source, start: int, end: int) -> Span:
        return Span(Anchor(source), start, end - start)

    @staticmethod
    def of_line(file: str, line: int, text: str) -> Span:
        """A whole line of a file that is not kept in memory."""
        return Span.of(Source(file, text, line), len(text) - len(text.lstrip()), len(text.rstrip()))

    @property
    def source(self) -> Source:
        return self.anchor.source

    @property
    def start(self) -> int:
        return self.anchor.offset + self.begin

    @property
    def end(self) -> int:
        return self.start + self.length

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.source.position(self.start)[1]

    def through(self, last: Span) -> Span:
        return Span(self.anchor, self.begin, last.end - self.start)


@dataclass(frozen=True)
class Diagnostic:
    message: str
    hint: str | None = None
    span: Span | None = None
    severity: Literal["error", "warning", "note"] = "error"

    def placed(self, span: Span) -> Diagnostic:
        """This diagnostic at `span`, unless it has a place already."""
        return self if self.span else replace(self, span=span)

    def __str__(self) -> str:
        place = f"{self.span.source.name}:{self.span.line}:{self.span.column}: " if self.span else ""
        return f"{place}{self.severity}: {self.message}"


class SmpError(Exception):
    """Bad input. `diagnostics` lists every error found; the other attributes describe the first."""

    def __init__(self, message: str, hint: str | None = None, span: Span | None = None) -> None:
        super().__init__(message)
        self.diagnostics: tuple[Diagnostic, ...] = (Diagnostic(message, hint, span),)

    @staticmethod
    def of(diagnostics: Iterable[Diagnostic]) -> SmpError:
        found = tuple(diagnostics)
        error = SmpError(found[0].message)
        error.diagnostics = found
        return error

    @property
    def message(self) -> str:
        return self.diagnostics[0].message

    @property
    def hint(self) -> str | None:
        return self.diagnostics[0].hint

    @property
    def file(self) -> str | None:
        span = self.diagnostics[0].span
        return span.source.name if span else None

    @property
    def line(self) -> int | None:
        span = self.diagnostics[0].span
        return span.line if span else None

    @property
    def column(self) -> int | None:
        span = self.diagnostics[0].span
        return span.column if span else None

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


@contextmanager
def placed(span: Span) -> Iterator[None]:
    """Gives a place to errors raised by the layers that never see source text."""
    try:
        yield
    except SmpError as error:
        error.diagnostics = tuple(diagnostic.placed(span) for diagnostic in error.diagnostics)
        raise


def did_you_mean(word: str, candidates: Iterable[str]) -> str | None:
    """A hint naming the candidate most like `word`, if one is close."""
    from difflib import get_close_matches

    by_folded = {candidate.casefold(): candidate for candidate in islice(candidates, _MOST_CANDIDATES)}
    close = get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=0.5 if len(word) < 3 else 0.6)
    return f"did you mean {by_folded[close[0]]}?" if close else None
