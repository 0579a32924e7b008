"""Takes the operands of a statement apart, where both are compositions."""

from __future__ import annotations

from smplang.analysis.faster.monotonicity import Compositions
from smplang.interpreter import operands
from smplang.interpreter.scopes import Scope
from smplang.syntax import tree


def composed_parts(
    node: tree.Comparing, scope: Scope
) -> tuple[Compositions, tree.ModelExpression, tree.ModelExpression] | None:
    """The four processes, and the two parts as written; None unless both operands use one operator.

    Composition commutes, so a shared context may also be written first.
    """
    left, right = (_written_composition(operand, scope) for operand in (node.left, node.right))
    if left is None or right is None or left[0].operator != right[0].operator:
        return None
    written = [(part, home) for whole, home in (left, right) for part in (whole.left, whole.right)]
    models = [operands.process(part, home) for part, home in written]
    arrangements = ((0, 1, 2, 3), (1, 0, 3, 2), (0, 1, 3, 2), (1, 0, 2, 3))
    shared = (
        order
        for order in arrangements[: 2 if isinstance(node, tree.Monotonic) else 4]
        if models[order[1]].has_same_form(models[order[3]])
    )
    order = next(shared, arrangements[0])
    first, context, second, other = (models[place] for place in order)
    return (Compositions(first, context, second, other, left[0].operator), written[order[0]][0], written[order[2]][0])


def _written_composition(node: tree.ModelExpression, scope: Scope) -> tuple[tree.Parallel, Scope] | None:
    """The composition that an operand is, or is the name of, with the scope it was written in."""
    while not isinstance(node, tree.Parallel):
        binding = scope.find(node.name.text) if isinstance(node, tree.ModelName) and not node.indices else None
        if isinstance(node, tree.ModelGroup):
            node = node.model
        elif binding is not None and isinstance(binding.node, tree.ModelAlias):
            node, scope = binding.node.model, scope.at_declaration_of(binding)
        else:
            return None
    return node, scope
