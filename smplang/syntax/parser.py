"""Parses a script line by line, so that every error is found and an unchanged line is never parsed again."""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from smplang.diagnostics import Anchor, Diagnostic, Source, Span
from smplang.syntax import tree
from smplang.syntax.building import Builder
from smplang.syntax.characters import shape_of
from smplang.syntax.forms import DECISION_FORM, ITEM_FORMS, STATEMENT_FORMS, STEP_FORM, TRANSITION_FORM
from smplang.syntax.grammar import metamodel
from smplang.syntax.layout import DEEPEST_NESTING, MOST_ERRORS, Layout, Line, layout_of
from smplang.syntax.messages import syntax_error

_FRAMES_PER_BRACKET = 60
_LONGEST_CACHED_SHAPE = 400
_DECLARED_NAME = re.compile(r"(const|delay|formula|wts|process|scheduler)\s+([^\W\d]\w*'*)")
_MISSPELT_DECLARATION = re.compile(r"(\w+)\s+([^\W\d]\w*'*)\s*(?:\([^)]*\))?\s*(?:=|\Z)")
_ELSE = re.compile(r"else\b(?!\s*(->|→|\[))\s*")


@dataclass(frozen=True, eq=False)
class _Context:
    """Where a line stands. It is parsed as the only item of `opening`'s block."""

    opening: str
    forms: Mapping[str, str] = field(default_factory=dict)
    form: str | None = None


_SCRIPT = _Context("", STATEMENT_FORMS)
_MODEL = _Context("wts _{", ITEM_FORMS, TRANSITION_FORM)
_SCHEDULER = _Context("scheduler _ for _{", form=DECISION_FORM)
_PROOF = _Context("proof _{", form=STEP_FORM)


class _Failure(NamedTuple):
    position: int
    expected: list[Any]


@dataclass(frozen=True)
class Script:
    """The statements that could be read, and an error for each line that could not."""

    source: Source
    statements: tuple[tree.Statement, ...]
    errors: tuple[Diagnostic, ...]


def parse(source: Source) -> Script:
    return Parser().parse(source)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room to recurse through the deepest nesting allowed. Python frames live on the heap, so this is safe."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, DEEPEST_NESTING * _FRAMES_PER_BRACKET))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class Parser:
    """Parses successive versions of one file. Unchanged lines keep their nodes, which move to their new place.

    So the spans of an earlier `Script` from the same parser are no longer to be trusted.
    """

    def __init__(self) -> None:
        self._kept: dict[tuple[_Context, str], list[tree.Node]] = {}
        self._spare: dict[tuple[_Context, str], list[tree.Node]] = {}

    def parse(self, source: Source) -> Script:
        layout = layout_of(source)
        self._spare, self._kept = self._kept, defaultdict(list)
        with deep_recursion():
            statements = [found for line in layout.lines if (found := self._statement(layout, line))]
        self._spare = {}
        errors = sorted(layout.errors, key=lambda error: error.span.start if error.span else 0)
        return Script(source, tuple(statements), tuple(errors))

    def _statement(self, layout: Layout, line: Line) -> tree.Statement | None:
        errors_before = len(layout.errors)
        node = self._node(layout, line, _SCRIPT)
        if isinstance(node, tree.Statement) and len(layout.errors) == errors_before and _is_whole(line):
            return node
        text = layout.text_of(line)
        declared = _DECLARED_NAME.match(text) or _MISSPELT_DECLARATION.match(text)
        if declared is None or (declared.re is _MISSPELT_DECLARATION and declared[1] in STATEMENT_FORMS):
            return None
        name = Span.of(layout.source, line.start + declared.start(2), line.start + declared.end(2))
        whole = Span.of(layout.source, line.start, line.body_end or line.end)
        return tree.Unreadable(whole, tree.Name(name, declared[2]))

    def _node(self, layout: Layout, line: Line, context: _Context) -> tree.Node | None:
        node = None if line.is_broken else self._head(layout, line, context)
        if line.body is None or (line.is_broken and layout.text[line.body_end - 1 : line.body_end] == "}"):
            return node
        words = layout.text_of(line).split()[:2]
        inner = _PROOF if "proof" in words else _SCHEDULER if words[:1] == ["scheduler"] else _MODEL
        if (
            node is None
            and context is _SCRIPT
            and inner is _MODEL
            and words[:1] not in (["wts"], ["process"])
        ):
            return None
        items = self._items(layout, line.body, inner)
        return node and _with_items(node, items, line.body_end)

    def _items(self, layout: Layout, lines: list[Line], context: _Context) -> tuple[tree.Node, ...]:
        """Read from the last line up, so that an `else` is ready when its `if` is reached."""
        items: list[tree.Node] = []
        otherwise: tuple[tuple[tree.Node, ...], Line] | None = None
        for line in reversed(lines):
            leading = (
                _ELSE.match(layout.text, line.start) if context is _MODEL and line.body is not None else None
            )
            if leading and leading.end() >= line.end and otherwise is None:
                otherwise = self._items(layout, line.body or [], context), line
                continue
            node = self._node(layout, replace(line, start=leading.end()) if leading else line, context)
            if otherwise and isinstance(node, tree.Branch):
                node = replace(node, otherwise=otherwise[0])
            elif otherwise and node:
                _report_stray_else(layout, otherwise[1])
            otherwise = ((node,) if node else (), line) if leading else None
            if node and not leading:
                items.append(node)
        if otherwise:
            _report_stray_else(layout, otherwise[1])
        return tuple(reversed(items))

    def _head(self, layout: Layout, line: Line, context: _Context) -> tree.Node | None:
        """The node for the line alone, with an empty block if it heads one."""
        text = layout.text_of(line)
        key = (context, text if line.body is None else text + "{}")
        if self._spare.get(key):
            node = self._spare[key].pop()
            node.span.anchor.source, node.span.anchor.offset = layout.source, line.start
        elif len(layout.errors) >= MOST_ERRORS:
            line.is_broken = True
            return None
        else:
            anchor = Anchor(layout.source, line.start)
            shape = shape_of(key[1])
            parsed = (_parse_known_shape if len(shape) <= _LONGEST_CACHED_SHAPE else _parse_shape)(
                context, shape
            )
            if isinstance(parsed, _Failure):
                shown = text if line.body is None else text + "{"
                layout.errors.append(syntax_error(shown, *parsed, anchor, context.forms, context.form))
                return None
            node = Builder(text, anchor, len(context.opening)).build(parsed)
        self._kept[key].append(node)
        return node


def _parse_shape(context: _Context, shape: str) -> Any:
    from textx import TextXSyntaxError

    try:
        statement = (
            metamodel()
            .model_from_str(f"{context.opening}{shape}}}" if context.opening else shape)
            .statements[0]
        )
    except TextXSyntaxError as error:
        return _Failure(max(error.col - 1 - len(context.opening), 0), error.expected_rules or [])
    except RecursionError:
        return _Failure(0, [])
    return statement.items[0] if context.opening else statement


_parse_known_shape = lru_cache(maxsize=4096)(_parse_shape)


def forget_shapes() -> None:
    """Makes the next parse start from nothing, as in a new process."""
    _parse_known_shape.cache_clear()


def _is_whole(line: Line) -> bool:
    return not line.is_broken and all(map(_is_whole, line.body or ()))


def _with_items(node: Any, items: tuple[tree.Node, ...], end: int) -> tree.Node:
    span = Span(node.span.anchor, node.span.begin, end - node.span.start)
    if isinstance(node, tree.Negation):
        return replace(node, span=span, claim=_with_items(node.claim, items, end))  # type: ignore[arg-type]
    filled: tree.Node = replace(node, span=span, items=items)
    return filled


def _report_stray_else(layout: Layout, line: Line) -> None:
    span = Span.of(layout.source, line.start, line.start + len("else"))
    layout.errors.append(Diagnostic("this else follows no if", f"the form is: {ITEM_FORMS['else']}", span))
