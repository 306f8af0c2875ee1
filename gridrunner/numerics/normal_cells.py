"""Averages of one function under many normal laws, from one set of nodes."""

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats

_SMOOTH = 0.8  # Cell widths. On a law at least this wide, the nodes' own densities are accurate.


def cell_nodes(edges: Floats) -> Floats:
    """Gauss's two in each cell."""
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    return np.ravel(middle[:, None] + half[:, None] * np.array([-1, 1]) / np.sqrt(3))


def normal_weights(edges: Floats, means: Floats, deviation: float) -> Floats:
    """By (mean, node). Under a narrow law, the function is taken to be linear across each cell."""
    nodes, widths = cell_nodes(edges), np.diff(edges)
    if deviation >= _SMOOTH * widths.max():
        weights = np.exp(-0.5 * ((nodes - means[:, None]) / deviation) ** 2) * widths.repeat(2)
    else:
        scores = np.clip((edges - means[:, None]) / max(deviation, 1e-12), -30, 30)
        chance, density = np.diff(ndtr(scores)), np.exp(-scores * scores / 2) / np.sqrt(2 * np.pi)
        moment = chance * (means[:, None] - edges[:-1] - widths / 2) - deviation * np.diff(density)
        lean = moment * np.sqrt(3) / widths
        weights = np.stack([chance / 2 - lean, chance / 2 + lean], axis=2).reshape(means.size, -1)
    weights[np.abs(weights) < 1e-20] = 0  # Denormal numbers are very slow.
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
