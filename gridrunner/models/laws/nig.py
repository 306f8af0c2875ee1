"""The normal inverse Gaussian law, with mean 0 and variance 1."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import k1e

from gridrunner.arrays import Floats
from gridrunner.models.laws.tabulated import TabulatedLaw, graded_rule, score_of_tail

_PANELS_A_SIDE = 12  # At least, however few the points.


@lru_cache(maxsize=64)
def nig_law(alpha: float, beta: float) -> TabulatedLaw:
    gamma = math.sqrt(alpha**2 - beta**2)
    delta, mu = gamma**3 / alpha**2, -beta * gamma**2 / alpha**2
    skew = math.atanh(beta / alpha)
    # Near the peak, whether the law is close to Cauchy's or to the normal.
    centre, scale = mu * 1.5 / (delta * gamma + 1.5), min(delta, 1.0)

    def log_density(x: Floats) -> Floats:
        angle = np.arcsinh((x - mu) / delta)
        # In this form the exponent has no cancellation.
        exponent = -2 * delta * gamma * np.sinh((angle - skew) / 2) ** 2
        factor = alpha / math.pi * k1e(alpha * delta * np.cosh(angle)) / np.cosh(angle)
        return np.asarray(exponent + np.log(factor))

    offsets = scale * np.sinh(np.linspace(-40, 40, 1601))
    log_mass = log_density(centre + offsets) + np.log(np.hypot(offsets, scale))
    table_ends, far_ends = (offsets[log_mass > floor][[0, -1]] for floor in (-38, -75))

    marks = scale * np.sinh(np.linspace(0, np.arcsinh(far_ends / scale), _PANELS_A_SIDE + 1))

    def score(x: Floats) -> Floats:
        """Each tail is summed from its far end, over the gaps between the points."""
        edges, place = np.unique(np.append(x - centre, marks), return_inverse=True)
        nodes, weights = graded_rule(edges[:-1], edges[1:], scale, 1)
        masses = (weights * np.exp(log_density(centre + nodes))).sum(axis=1)
        below, above = np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0)
        return score_of_tail(np.where(edges > 0, above, below)[place[: x.size]], x > centre)

    return TabulatedLaw(score, centre + table_ends[0], centre + table_ends[1], centre, scale)
