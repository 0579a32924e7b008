"""Syntax errors in the user's terms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from smplang.diagnostics import Anchor, Diagnostic, Span, did_you_mean
from smplang.syntax.forms import ITEM_FORMS, STATEMENT_FORMS
from smplang.syntax.grammar import keywords
from smplang.syntax.habits import hint_at, hint_for_start

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[0-9.]+|\w+\'*|[-+<>=|&]+|\S')
_FIRST_WORD = re.compile(r"(?:not\s+)*(\w+)")
_ARROW = re.compile(r"->|→|^\w+ *(=>|- )")

# Terminals that show what kind of thing could have come next, in the order we prefer to name them.
_KINDS = {"[⊤⊥]": "a formula", "accelerate": "a model", "∞": "a number or a delay", "⟨": "an event"}


def syntax_error(
    text: str, position: int, expected: Iterable[Any], anchor: Anchor, forms: Mapping[str, str], form: str | None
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

    is_transition = form is not None and _ARROW.search(text) is not None
    if first and forms and keyword not in forms and not is_transition:
        return _unknown_keyword(keyword, text, Span(anchor, first.start(1), len(keyword)), forms)
    if first and forms is STATEMENT_FORMS and 0 < first.start(1) == position:
        return Diagnostic(f"`not` cannot stand before `{keyword}`", "it turns an assertion round", span)
    if re.fullmatch(r"\d,\d", text[max(position - 1, 0) : position + 2]):
        return Diagnostic("decimals take a point, not a comma", "write 0.5, not 0,5", span)
    if len(token) == 1 and not token.isascii() and not token.isalnum() and token not in "¬∧∨→↔⊨⊤⊥◇□≤≥±∞⟨⟩∥":
        name = unicodedata.name(token, "unnamed").lower()
        return Diagnostic(f"unexpected character U+{ord(token):04X} ({name})", "remove it, or quote the name", span)

    terminals = {str(getattr(rule, "to_match", "")) for rule in expected}
    if keyword in forms and not is_transition:
        terminals -= {"->", "→"}  # the keyword could also be the name of a state
    wanted = _describe(terminals) if position or form else "a statement"
    shown = f"`{token[:40]}`" if token.isprintable() else repr(token[:40])
    if token:
        message = f"expected {wanted}, but found {shown}" if wanted else f"unexpected {shown}"
    else:
        message = f"expected {wanted or 'more'}, but the line ends here"
    usage = forms.get(keyword, form)
    hint = (
        (hint_at(text, position) if position else hint_for_start(text) or hint_at(text, position))
        or (len(token) > 1 and token.isalpha() and did_you_mean(token, sorted(terminals & keywords() - {token})))
        or (f"the form is: {usage}" if usage else "a statement starts with a word such as process, check or prob")
    )
    return Diagnostic(message, hint, span)


def _unknown_keyword(word: str, text: str, span: Span, forms: Mapping[str, str]) -> Diagnostic:
    habit = hint_for_start(text)
    if forms is ITEM_FORMS:
        if word in STATEMENT_FORMS and word != "states":
            hint = "move it out of the block, or close the block with } before it"
            return Diagnostic(f"`{word}` cannot stand inside a model", hint, span)
        hint = (
            habit
            or did_you_mean(word, forms)
            or "a transition is written s -> t; other items start with state or label"
        )
        return Diagnostic(f"`{word[:40]}` does not start a state or a transition", hint, span)
    if word in ITEM_FORMS or (_ARROW.search(text) and text[len(word) :].lstrip().startswith(("-", "→", "["))):
        what = f"`{word}`" if word in ITEM_FORMS else "a transition"
        hint = habit or "put it in a process or wts block"
        return Diagnostic(f"{what} can stand only inside a model", hint, span)
    suggestion = None if habit or len(word) < 3 else did_you_mean(word, forms)
    message = f"unknown statement `{word[:40]}`" + (f"; {suggestion}" if suggestion else "")
    return Diagnostic(message, habit or f"statements start with one of: {', '.join(forms)}", span)


def _describe(terminals: set[str]) -> str | None:
    """What could have come next, if that can be said briefly."""
    if any(terminal.startswith("[;") for terminal in terminals):
        return None
    if "⟨" in terminals and "reach" in terminals:
        return "an event, such as <a> or reach done"
    if "until" in terminals:
        return "`until`, or an event that starts with `reach` or <"
    for terminal, kind in _KINDS.items():
        if terminal in terminals:
            return kind
    described = {_describe_terminal(terminal) for terminal in terminals} - {"", "`.`", "`^`", "`[`"}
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
