"""Places for the boxes of a diagram, where Graphviz is not there to find them. Lengths are in inches."""

from __future__ import annotations

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from smplang.pictures.diagrams import Diagram

Points = NDArray[np.float64]

_CLEARANCE = np.array([0.5, 0.7])
_MOST_SEPARATION_ROUNDS = 200


def box_centres(diagram: Diagram, sizes: Points, arrow_length: float) -> Points:
    """Kamada and Kawai's layout, turned so that it runs from the start across or down the page."""
    count = len(diagram.boxes)
    if count == 1:
        return np.zeros((1, 2))
    graph = nx.empty_graph(count)
    graph.add_edges_from((arrow.source, arrow.target) for arrow in diagram.arrows)
    # Parts that nothing joins are kept near the start.
    for component in list(nx.connected_components(graph))[1:]:
        graph.add_edge(0, min(component), weight=0.8)
    # The spectral layout untangles chains and grids, but may put boxes on one spot.
    jitter = np.random.default_rng(0).normal(scale=0.01, size=(count, 2))
    start = {box: point + jitter[box] for box, point in nx.spectral_layout(graph).items()}
    found = nx.kamada_kawai_layout(graph, pos=start)
    centres = np.array([found[box] for box in range(count)])
    centres = centres @ np.linalg.svd(centres, full_matrices=False)[2].T
    centres *= np.where(centres[0] > 0, [-1, 1], [1, -1])
    if diagram.is_long:
        centres = centres[:, ::-1] * [1, -1]
    step = sizes[:, 1].max() + _CLEARANCE[1] if diagram.is_long else sizes[:, 0].max() + arrow_length
    lengths = [np.linalg.norm(centres[a] - centres[b]) for a, b in graph.edges if a != b]
    return _separated(centres * step / np.median(lengths), sizes)


def _separated(centres: Points, sizes: Points) -> Points:
    """Pushes boxes that are too close apart, each pair along the axis where it has least far to go."""
    needed = (sizes[:, None] + sizes[None, :]) / 2 + _CLEARANCE
    order = np.sign(np.subtract.outer(*[np.arange(len(centres))] * 2))[..., None]
    for _ in range(_MOST_SEPARATION_ROUNDS):
        gaps = centres[:, None] - centres[None, :] + 1e-9 * order
        overlaps = np.maximum(needed - np.abs(gaps), 0) * np.abs(order)
        pushes = np.where(overlaps == overlaps.min(axis=2, keepdims=True), overlaps, 0)
        if pushes.max() < 0.01:
            break
        centres = centres + (np.sign(gaps) * pushes).sum(axis=1) / 3
    return centres
