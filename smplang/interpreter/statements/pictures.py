"""`draw` and `plot`."""

from __future__ import annotations

from smplang.budgets import Budget
from smplang.diagnostics import placed
from smplang.interpreter import operands
from smplang.interpreter.results import Outcome
from smplang.interpreter.scopes import Scope
from smplang.interpreter.statements import Analysis
from smplang.pictures.diagrams import diagram_of
from smplang.pictures.drawing import DIAGRAM_SUFFIXES, write_diagram
from smplang.spelling import counted
from smplang.syntax import tree


def draw(node: tree.Draw, scope: Scope) -> Analysis:
    model = operands.model(node.model, scope)
    path = scope.path_to_write(node.path)
    operands.require_suffix(path, node.path, *DIAGRAM_SUFFIXES)

    def analysis(budget: Budget) -> Outcome:
        diagram = diagram_of(model)
        with placed(node.path.span):
            write_diagram(diagram, path, budget)
        lines = [f"drew {counted(len(diagram.boxes), 'state')} to {path}"]
        lines += [f"the model is {diagram.caption}"] if diagram.caption else []
        return Outcome(explanation=lines, written=path)

    return analysis
