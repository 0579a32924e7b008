"""The rows of a sweep as CSV or JSON lines: one line for each point, which can be read back."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from smplang.render.diagnostics import diagnostic_json, shortened
from smplang.spelling import spell_number
from smplang.sweep.grids import Grid, Point
from smplang.sweep.jobs import Answers, Question
from smplang.verdicts import Verdict

EXIT_STATUSES = {"error": 2, "fails": 1, "unknown": 3, "ok": 0}
"""For each status of a row, the gravest first."""

_LONGEST_HEADING, _LONGEST_NOTE = 200, 1000
_SEVENTEEN_DIGITS = Context(prec=17)
_FORMULA_STARTS = ("=", "+", "-", "@")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


@dataclass(frozen=True, slots=True)
class Row:
    """What a line says, as far as resuming, plotting and the exit status need it."""

    key: tuple[str, ...]
    status: str
    verdicts: tuple[str | None, ...]
    bounds: tuple[tuple[float, float] | None, ...]

    def __post_init__(self) -> None:
        if self.status not in EXIT_STATUSES or not set(self.verdicts) <= {None, *Verdict}:
            raise ValueError(self.status)


class Table(ABC):
    header: str | None = None

    def __init__(self, grid: Grid, questions: Sequence[Question]) -> None:
        self.grid, self.questions = grid, questions
        self.headings = _distinct(shortened(question.text, _LONGEST_HEADING) for question in questions)
        self._cells = [self._spelled(values) for values in grid.axes.values()]

    def key(self, point: Point) -> tuple[str, ...]:
        """The point as its line spells it."""
        return tuple(cells[value] for cells, value in zip(self._cells, point, strict=True))

    @abstractmethod
    def _spelled(self, values: Sequence[Fraction]) -> dict[Fraction, str]:
        """A different text for each value of a constant."""

    @abstractmethod
    def line(self, answers: Answers) -> str: ...

    @abstractmethod
    def row(self, line: str) -> Row:
        """Raises ValueError if the line is not one of this table's."""


def _status(answers: Answers) -> str:
    found = {result["verdict"] for result in answers.results.values()} | {"error" if answers.errors else "ok"}
    return next(status for status in EXIT_STATUSES if status in found)


def _distinct(names: Iterable[str]) -> list[str]:
    """The names, with `(2)` after the second use of one."""
    uses, distinct = Counter[str](), []
    for name in names:
        uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return distinct


class JsonTable(Table):
    def _spelled(self, values: Sequence[Fraction]) -> dict[Fraction, str]:
        return {value: spell_number(value) for value in values}

    def line(self, answers: Answers) -> str:
        record = {
            "constants": dict(zip(self.grid.axes, self.key(answers.point), strict=True)),
            "status": _status(answers),
            "results": [{"heading": self.headings[at], **result} for at, result in answers.results.items()],
            "error": diagnostic_json(answers.errors[0])["error"] if answers.errors else None,
        }
        return json.dumps(record)

    def row(self, line: str) -> Row:
        try:
            record = json.loads(line)
            constants, by_heading = record["constants"], {r["heading"]: r for r in record["results"]}
            is_whole = record["status"] == "error" or list(by_heading) == self.headings
            if not is_whole or constants.keys() != self.grid.axes.keys():
                raise ValueError(line)
            results = [by_heading.get(heading, {}) for heading in self.headings]
            values = [result.get("value") for result in results]
            return Row(
                tuple(str(constants[name]) for name in self.grid.axes),
                record["status"],
                tuple(result.get("verdict") for result in results),
                tuple((float(value["lower"]), float(value["upper"])) if value else None for value in values),
            )
        except (LookupError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(line) from error


class CsvTable(Table):
    """The constants; each query's value, bounds and verdict, and each assertion's verdict; status; notes."""

    def __init__(self, grid: Grid, questions: Sequence[Question]) -> None:
        super().__init__(grid, questions)
        names = list(grid.axes)
        self._columns: list[dict[str, int]] = []
        for question, heading in zip(questions, self.headings, strict=True):
            parts = ["value", "lower", "upper"] * question.has_value + ["verdict"] * question.has_verdict
            self._columns.append({part: len(names) + place for place, part in enumerate(parts)})
            names += [heading if part == parts[0] else f"{heading} [{part}]" for part in parts]
        self._width = len(names) + 2
        self.header = _csv_line(map(_as_text, _distinct([*names, "status", "notes"])))

    def _spelled(self, values: Sequence[Fraction]) -> dict[Fraction, str]:
        """Decimals where they tell the values apart, since a spreadsheet reads 1/3 as a date."""
        cells = {value: _decimal(value) for value in values}
        if len(set(cells.values())) == len(cells):
            return cells
        return {value: f"'{spell_number(value)}" for value in values}

    def line(self, answers: Answers) -> str:
        cells, notes = list(self.key(answers.point)), list(map(str, answers.errors[:1]))
        for position, (question, columns) in enumerate(zip(self.questions, self._columns, strict=True)):
            result = answers.results.get(position, {})
            parts = _value_cells(result.get("value")) | {"verdict": result.get("verdict") or ""}
            cells += [parts.get(part, "") for part in columns]
            notes += [f"line {question.line}: {result['reason']}"] if result.get("reason") else []
        return _csv_line([*cells, _status(answers), _as_text(shortened("; ".join(notes), _LONGEST_NOTE))])

    def row(self, line: str) -> Row:
        try:
            cells = next(csv.reader([line], strict=True))
        except csv.Error as error:
            raise ValueError(line) from error
        if len(cells) != self._width:
            raise ValueError(line)
        answers = [{part: cells[at] for part, at in columns.items()} for columns in self._columns]
        return Row(
            tuple(cells[: len(self.grid.axes)]),
            cells[-2],
            tuple(answer.get("verdict") or None for answer in answers),
            tuple((float(a["lower"]), float(a["upper"])) if a.get("lower") else None for a in answers),
        )


def _decimal(value: Fraction) -> str:
    spelled = spell_number(value)
    if "/" not in spelled:
        return spelled
    return str(_SEVENTEEN_DIGITS.divide(Decimal(value.numerator), Decimal(value.denominator)))


def _value_cells(value: Mapping[str, Any] | None) -> dict[str, str]:
    """The value is the exact one where that is known, and else the middle of the bounds."""
    if value is None:
        return {}
    lower, upper = float(value["lower"]), float(value["upper"])
    if value["exact"] in (None, "inf"):
        middle = lower if lower == upper else lower / 2 + upper / 2
        best = "" if lower < upper == math.inf else _float(middle)
    else:
        numerator, _, denominator = value["exact"].partition("/")
        best = _decimal(Fraction(int(Decimal(numerator)), int(Decimal(denominator or 1))))
    return {"value": best, "lower": _float(lower), "upper": _float(upper)}


def _float(value: float) -> str:
    return repr(value).removesuffix(".0")


def _as_text(text: str) -> str:
    """On one line, and marked as text if a spreadsheet would run it as a formula."""
    text = _CONTROL_CHARACTERS.sub(" ", text).strip()
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
