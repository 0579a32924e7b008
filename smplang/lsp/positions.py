"""Between offsets in a text and the editor's positions, whose columns count units of an encoding."""

from __future__ import annotations

from dataclasses import dataclass

from lsprotocol import types

from smplang.diagnostics import Source, Span

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


def with_plain_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Positions:
    """pygls has such conversions too, but it also ends lines at form feeds and U+2028, as no editor does."""

    encoding: str = "utf-16"

    def position(self, source: Source, offset: int) -> types.Position:
        line, column = source.position(offset)
        codec, unit = _CODECS[self.encoding]
        before = source.text[offset - column + 1 : offset]
        return types.Position(line - 1, len(before.encode(codec, "surrogatepass")) // unit)

    def range(self, span: Span) -> types.Range:
        return types.Range(self.position(span.source, span.start), self.position(span.source, span.end))

    def offset(self, text: str, position: types.Position) -> int:
        """A position beyond the end of its line, or of the text, stands for that end."""
        *earlier, rest = text.split("\n", position.line)
        if len(earlier) < position.line:
            return len(text)
        codec, unit = _CODECS[self.encoding]
        line = rest.partition("\n")[0].encode(codec, "replace")
        return len(text) - len(rest) + len(line[: position.character * unit].decode(codec, "ignore"))

    def edited(self, text: str, change: types.TextDocumentContentChangeEvent) -> str:
        if not isinstance(change, types.TextDocumentContentChangePartial):
            return with_plain_newlines(change.text)
        start, end = self.offset(text, change.range.start), self.offset(text, change.range.end)
        return text[:start] + with_plain_newlines(change.text) + text[end:]
