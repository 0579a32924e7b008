"""Word probabilities straight from the definition: a sum over paths, on a fine grid of plain floats."""

import numpy as np
from scipy.signal import fftconvolve

CELLS_FOR_A_UNIT = 400
BLUR = 0.015
"""Well above the error of this grid on the models that the tests draw."""


def masses_of(delay, points):
    """For a Dirac, uniform or exponential delay, rounded to the nearest grid point."""
    edges = (np.arange(points) + 0.5) / CELLS_FOR_A_UNIT
    if delay.exponential_rate:
        cdf = 1 - np.exp(-float(delay.exponential_rate) * edges)
    else:
        cdf = np.clip((edges - float(delay.earliest)) / max(float(delay.latest - delay.earliest), 1e-9), 0, 1)
    return np.diff(cdf, prepend=0)


def word_curves(process, horizon, floor, among=None):
    """The CDF of each word that is completed with probability above `floor`, or of each word `among` these."""
    points = int(horizon * CELLS_FOR_A_UNIT) + 1
    curves, pending = {}, [((), {process.start: np.eye(1, points)[0]})]
    while pending:
        word, arrivals = pending.pop()
        children = {}
        for state, arrival in arrivals.items():
            left = fftconvolve(arrival, masses_of(process.delays[state], points))[:points]
            for row in process.transitions_of(state):
                child = children.setdefault((*word, process.actions[row].letter), {})
                target = int(process.targets[row])
                child[target] = child.get(target, 0) + float(process.probabilities[row]) * left
        for longer, child in children.items():
            curve = np.cumsum(sum(child.values()))
            if curve[-1] > floor if among is None else longer in among:
                curves[longer] = curve
                pending.append((longer, child))
    return curves


def greatest_lag(fast, slow, horizon):
    demanded = word_curves(slow, horizon, BLUR / 2)
    offered = word_curves(fast, horizon, 0, among=demanded)
    return max([0, *((curve - offered.get(word, 0)).max() for word, curve in demanded.items())])
