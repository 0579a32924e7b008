"""Random weighted formulas, and satisfiability read straight from the definition."""

from fractions import Fraction
from itertools import pairwise, product

from smplang.logic import formulas as logic

NO_STEP, KEEPS_BOUND, BREAKS_BOUND = range(3)


def random_weighted_formula(rng, size, labels="pq", bounds=(0, 0, 1, Fraction(3, 2), 2)):
    """A formula with `size` operators."""

    def part(size):
        return random_weighted_formula(rng, size, labels, bounds)

    if size == 0:
        return logic.Constant(rng.random() < 0.5) if rng.random() < 0.08 else logic.Label(rng.choice(labels))
    kind = rng.choice(["bound", "bound", "bound", "not", "not", "and", "and", "or", "implies", "iff"])
    if kind == "bound":
        side = rng.choice(["at least", "at most"])
        return logic.WeightBound(side, Fraction(rng.choice(bounds)), part(size - 1))
    if kind == "not":
        return logic.Not(part(size - 1))
    split = rng.randrange(size)
    operands = part(split), part(size - 1 - split)
    if kind in ("and", "or"):
        return (logic.And if kind == "and" else logic.Or)(operands)
    return (logic.Implies if kind == "implies" else logic.Iff)(*operands)


def satisfiable_by_enumeration(formula):
    """Builds every kind of state that the formula can tell apart, from states without transitions upwards.

    The transitions of a state matter only through their effect on each modality: none leads to its operand,
    all that do keep its bound, or one breaks it. The effect of several transitions is the worst of theirs.
    """
    parts = logic.subformulas(formula)
    labels = [part for part in parts if isinstance(part, logic.Label)]
    modalities = [part for part in parts if isinstance(part, logic.WeightBound)]
    bounds = sorted({Fraction(0), *(modality.weight for modality in modalities)})
    weights = [*bounds, *((low + high) / 2 for low, high in pairwise(bounds)), bounds[-1] + 1]
    effects, visited, singles = {(NO_STEP,) * len(modalities)}, set(), set()
    while effects - visited:
        effect = (effects - visited).pop()
        visited.add(effect)
        for values in product((False, True), repeat=len(labels)):
            truth = dict(zip(labels + modalities, [*values, *(e == KEEPS_BOUND for e in effect)], strict=True))
            for part in parts:
                truth[part] = truth[part] if part in truth else _connective(part, truth)
            if truth[formula]:
                return True
            for single in {tuple(_effect(m, w, truth) for m in modalities) for w in weights} - singles:
                singles.add(single)
                effects |= {tuple(map(max, single, other)) for other in effects}
    return False


def _effect(modality, weight, truth):
    if not truth[modality.operand]:
        return NO_STEP
    is_kept = weight >= modality.weight if modality.side == "at least" else weight <= modality.weight
    return KEEPS_BOUND if is_kept else BREAKS_BOUND


def _connective(part, truth):
    values = [truth[child] for child in part.children]
    match part:
        case logic.Constant(value):
            return value
        case logic.Not():
            return not values[0]
        case logic.And():
            return all(values)
        case logic.Or():
            return any(values)
        case logic.Implies():
            return not values[0] or values[1]
    return values[0] == values[1]


def pigeonhole(pigeons, holes):
    """The source of "every pigeon is in a hole, and no two share one"."""
    homes = [f"({' | '.join(f'x{p}_{h}' for h in range(holes))})" for p in range(pigeons)]
    apart = [f"!(x{p}_{h} & x{q}_{h})" for h in range(holes) for p in range(pigeons) for q in range(p)]
    return " & ".join(homes + apart)


def parity_puzzle(rng, vertices):
    """The source of Tseitin's formula on a random graph: unsatisfiable, and out of a SAT solver's reach."""
    ends = [vertex for vertex in range(vertices) for _ in range(6)]
    rng.shuffle(ends)
    edges = [[f"e{place // 2}" for place, end in enumerate(ends) if end == v] for v in range(vertices)]
    return "!" + " & ".join(f"({' <-> '.join(names)})" for names in edges)
