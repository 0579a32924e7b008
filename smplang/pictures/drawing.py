"""Writes a diagram to a file, by the best means that the machine has."""

from __future__ import annotations

from pathlib import Path

from smplang.budgets import Budget
from smplang.extras import require_extra
from smplang.files import replacing
from smplang.pictures.diagrams import Diagram
from smplang.pictures.dot import dot_text, rendered_by_graphviz
from smplang.pictures.figures import FIGURE_SUFFIXES

DIAGRAM_SUFFIXES = (*FIGURE_SUFFIXES, ".dot")


def write_diagram(diagram: Diagram, path: Path, budget: Budget) -> None:
    suffix = path.suffix.lower()
    content = dot_text(diagram).encode() if suffix == ".dot" else rendered_by_graphviz(diagram, suffix, budget)
    if content is not None:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
        return
    require_extra("matplotlib", "plot", f"without Graphviz, drawing to {suffix}")
    from smplang.pictures.sketches import sketch

    sketch(diagram, path)
