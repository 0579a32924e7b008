"""The colours of source text, the same while it is typed and when it is shown again."""

from __future__ import annotations

from pygments.token import Comment, Keyword, Name, Number, Operator, String, is_token_subtype

from smplang.render.lexer import SmpLexer
from smplang.render.styles import Style

# The terminal's own palette, which suits its background, whether light or dark.
TOKEN_STYLES = {
    Keyword: ("bold", "green"),
    Operator.Word: ("bold", "cyan"),
    Name.Class: ("bold",),
    Name.Builtin: ("green",),
    Name.Label: ("yellow",),
    Name.Attribute: ("yellow",),
    String: ("yellow",),
    Number: ("cyan",),
    Comment: ("dim",),
}


def highlighted(text: str, style: Style) -> str:
    if not style.is_coloured:
        return style(text)
    return "".join(
        style(part, *next((names for kind, names in TOKEN_STYLES.items() if is_token_subtype(token, kind)), ()))
        for _, token, part in SmpLexer().get_tokens_unprocessed(text)
    )
