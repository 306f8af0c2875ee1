"""Fixed Gauss-Legendre rules, for integrands whose features are known beforehand."""

import numpy as np
from numpy.polynomial import legendre

from gridrunner.arrays import Floats

REACH = 8.0  # Standard deviations. Beyond lies a chance of 1e-15.


def gauss_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights in place of the sorted edges along the last axis."""
    nodes, weights = legendre.leggauss(order)
    half, shape = np.diff(edges)[..., None] / 2, (*edges.shape[:-1], -1)
    x = edges[..., :-1, None] + half * (nodes + 1)
    return x.reshape(shape), (half * weights).reshape(shape)


def normal_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """The same for a standard normal score, with its density in the weights."""
    x, weights = gauss_rule(np.clip(edges, -REACH, REACH), order)
    return x, weights * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def even_edges(low: Floats, high: Floats, panels: int) -> Floats:
    """Along a new last axis, over the part of each range of scores that is within reach."""
    low, high = (np.clip(end, -REACH, REACH)[..., None] for end in (low, high))
    return np.asarray(low + (high - low) * np.linspace(0, 1, panels + 1))
