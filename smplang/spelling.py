"""How numbers and names are written, so that what we print reads back as the same thing."""

from __future__ import annotations

import re
from collections.abc import Container
from decimal import Decimal
from fractions import Fraction

from smplang.diagnostics import SmpError

_NAME = r"[^\W\d]\w*'*"
_PLAIN_NAME = re.compile(_NAME)
_PLAIN_STATE = re.compile(rf"{_NAME}(\[-?\d+(, -?\d+)*\])?")
_MODALITY = re.compile(r"[LMlmℓ]_\d")
_FORMULA_WORDS = frozenset({"true", "false", "not", "and", "or", "until", "within", "reach", "by"})
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}
_MOST_DECIMAL_PLACES = 30


ExactNumber = Fraction | int | float | str


def exact_number(value: ExactNumber) -> Fraction:
    """A float means the decimal it prints as, so `0.1` is 1/10, as in a script."""
    try:
        return Fraction(str(value) if isinstance(value, float) else value)
    except (ValueError, ZeroDivisionError):
        raise SmpError(f"{value!r} is not a finite number") from None


def spell_fraction(value: Fraction | int) -> str:
    """`4/3` or `2`, at any length: `str` refuses integers beyond 4,300 digits."""
    numerator = str(Decimal(value.numerator))
    return numerator if value.denominator == 1 else f"{numerator}/{Decimal(value.denominator)}"


def spell_number(value: Fraction | int) -> str:
    """The exact value: a decimal where a short one exists, else a fraction."""
    scale = 10**_MOST_DECIMAL_PLACES
    if value.denominator == 1 or scale % value.denominator:
        return spell_fraction(value)
    whole, part = divmod(abs(value.numerator) * (scale // value.denominator), scale)
    places = str(part).zfill(_MOST_DECIMAL_PLACES).rstrip("0")
    return f"{'-' if value < 0 else ''}{Decimal(whole)}.{places}"


def quote(text: str) -> str:
    return '"' + "".join(_ESCAPES.get(character, character) for character in text) + '"'


def unquote(quoted: str) -> str:
    """The inverse of `quote`. Any other backslash stands for itself, as in a Windows path."""
    return re.sub(r"\\.", lambda escape: _UNESCAPES.get(escape[0], escape[0]), quoted[1:-1])


def spell_action(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) else quote(name)


def spell_label(name: str, taken: Container[str] = ()) -> str:
    """Quoted where a formula would read it as something else, such as one of the `taken` names."""
    if name in _FORMULA_WORDS or name in taken or _MODALITY.match(name):
        return quote(name)
    return spell_action(name)


def spell_state(name: str) -> str:
    return name if _PLAIN_STATE.fullmatch(name) else quote(name)


def counted(count: int, noun: str) -> str:
    """`1 state`, `2,000 states`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
