"""Matplotlib figures in one style, saved whole or not at all, with users' text kept as text."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smplang.extras import require_extra
from smplang.files import replacing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".svg", ".png", ".pdf")

_LONGEST_TEXT = 80
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "smplang",
}
# With no date, drawing the same thing again gives the same file.
_METADATA = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def saved_figure(path: Path, inches: tuple[float, float] = (6.4, 4.2)) -> Iterator[Figure]:
    """A figure that is saved when the block succeeds. The path ends in one of `FIGURE_SUFFIXES`."""
    require_extra("matplotlib", "plot", f"writing {path.name}")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    suffix = path.suffix.lower()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        with replacing(path) as scratch:
            figure.savefig(scratch, format=suffix[1:], metadata=_METADATA.get(suffix))


def legible(text: str, most: int = _LONGEST_TEXT) -> str:
    """One line of bounded length, with escapes for the characters that XML or a font cannot hold."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if len(text) <= most else text[: most - 1] + "…"


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A legend under the axes, where it hides nothing."""
    columns = max(1, min(len(labels), _LONGEST_TEXT // (max(map(len, labels)) + 10)))
    legend = figure.legend(handles, ["?"] * len(labels), loc="outside lower center", ncols=columns)
    # Set afterwards, since matplotlib takes a leading underscore to mean "leave this out".
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(legible(label))
