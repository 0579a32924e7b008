"""Syntax errors in the user's terms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from smplang.diagnostics import Anchor, Diagnostic, Span, did_you_mean
from smplang.syntax.forms import ITEM_FORMS, STATEMENT_FORMS
from smplang.syntax.grammar import keywords

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[0-9.]+|\w+\'*|[-+<>=|&]+|\S')
_FIRST_WORD = re.compile(r"(?:not\s+)*(\w+)")

# Terminals that show what kind of thing could have come next, in the order we prefer to name them.
_KINDS = {
    "[⊤⊥]": "a formula",
    "accelerate": "a model",
    "∞": "a number or a delay",
    "⟨": "an event",
}
_HABITS = {
    "=>": "implication is written ->",
    "<=>": "equivalence is written <->",
    "&&": "conjunction is written &",
    "||": "disjunction is written |; a composition names its kind, as in (U ||min W)",
    "=": "a comparison is written ==",
    "eps": "eps needs a time bound before it, as in `within 5 eps 0.01`",
    "under": "as an operand this stands in parentheses, as in (P under S)",
}


def syntax_error(
    text: str,
    position: int,
    expected: Iterable[Any],
    anchor: Anchor,
    forms: Mapping[str, str],
    form: str | None,
) -> Diagnostic:
    """The error for a line that the grammar could read up to `position`.

    `forms` are those of the keywords that may start it, and `form` is that of any other line.
    """
    first = _FIRST_WORD.match(text)
    keyword = first[1] if first else ""
    rest = text[position:].lstrip()
    position = len(text) - len(rest) if rest else len(text.rstrip())
    found = _TOKEN.match(rest)
    token = found[0] if found else ""
    span = Span(anchor, position, len(token))

    if first and keyword not in forms and not re.search("->|→", text if form else "") and forms:
        return _unknown_keyword(keyword, Span(anchor, first.start(1), len(keyword)), forms)
    if re.fullmatch(r"\d,\d", text[max(position - 1, 0) : position + 2]):
        return Diagnostic("decimals take a point, not a comma", "write 0.5, not 0,5", span)
    if len(token) == 1 and not token.isascii() and not token.isalnum() and token not in "¬∧∨→↔⊨⊤⊥◇□≤≥±∞⟨⟩∥":
        name = unicodedata.name(token, "unnamed").lower()
        return Diagnostic(
            f"unexpected character U+{ord(token):04X} ({name})", "remove it, or quote the name", span
        )

    terminals = {str(getattr(rule, "to_match", "")) for rule in expected}
    wanted = _describe(terminals) if position or form else "a statement"
    shown = f"`{token[:40]}`" if token.isprintable() else repr(token[:40])
    if token:
        message = f"expected {wanted}, but found {shown}" if wanted else f"unexpected {shown}"
    else:
        message = f"expected {wanted or 'more'}, but the line ends here"
    usage = forms.get(keyword, form)
    hint = (
        _habit(text, position, token)
        or (
            token.isalpha() and token not in terminals and did_you_mean(token, sorted(terminals & keywords()))
        )
        or (
            f"the form is: {usage}"
            if usage
            else "a statement starts with a word such as process, check or prob"
        )
    )
    return Diagnostic(message, hint, span)


def _unknown_keyword(word: str, span: Span, forms: Mapping[str, str]) -> Diagnostic:
    if forms is ITEM_FORMS:
        if word in STATEMENT_FORMS and word != "states":
            return Diagnostic(
                f"`{word}` cannot stand inside a model", "close the block with } before it", span
            )
        hint = (
            did_you_mean(word, forms)
            or "a transition is written s -> t; other items start with state or label"
        )
        return Diagnostic(f"`{word}` does not start a state or a transition", hint, span)
    if word in ITEM_FORMS:
        return Diagnostic(f"`{word}` can stand only inside a model", "put it in a process or wts block", span)
    suggestion = did_you_mean(word, forms)
    message = f"unknown statement `{word[:40]}`" + (f"; {suggestion}" if suggestion else "")
    return Diagnostic(message, f"statements start with one of: {', '.join(forms)}", span)


def _habit(text: str, position: int, token: str) -> str | None:
    """A hint for something that is right in another language, or nearly right in this one."""
    before = text[:position]
    if token in _HABITS and not before.startswith(("const", "delay", "formula", "process", "wts")):
        return _HABITS[token]
    if token == "(" and re.search(r"\w\s+\Z", before):
        return "there is no space between a name and the ( of its arguments"
    if named := re.search(r"\b([LMlm])_([^\W\d]\w*)\s*\Z", before):
        return f"a subscript that is not a number stands in braces, as in {named[1]}_{{{named[2]}}}"
    return None


def _describe(terminals: set[str]) -> str | None:
    """What could have come next, if that can be said briefly."""
    if any(terminal.startswith("[;") for terminal in terminals):
        return None
    if "⟨" in terminals and "reach" in terminals:
        return "an event, such as <a> or reach done"
    for terminal, kind in _KINDS.items():
        if terminal in terminals:
            return kind
    described = {_describe_terminal(terminal) for terminal in terminals} - {""}
    if "a name" in described:
        described -= {"text in quotes", "`(`"}
    return " or ".join(sorted(described)) if 0 < len(described) <= 4 else None


def _describe_terminal(terminal: str) -> str:
    if terminal == r"[^\W\d]\w*'*":
        return "a name"
    if terminal.startswith('"'):
        return "text in quotes"
    if terminal.startswith("([0-9]"):
        return "a number"
    is_literal = terminal.isascii() and (len(terminal) <= 2 or terminal in keywords())
    return f"`{terminal}`" if terminal and is_literal else ""
