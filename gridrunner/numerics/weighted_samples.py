"""Estimates from independent draws with unequal weights, each with its standard error."""

import numpy as np

from gridrunner.arrays import Floats

_SPAN = 2.0  # Standard errors of a probability, either side, over which a quantile's slope is read.


def weighted_mean(values: Floats, weights: Floats) -> tuple[float, float]:
    """NaN if nothing has weight."""
    if not (total := weights.sum()):
        return np.nan, np.nan
    mean = weights / total @ values
    return mean, float(np.linalg.norm(weights / total * (values - mean)))


def weighted_quantile(
    values: Floats, weights: Floats, chances: Floats, level: float
) -> tuple[float, float]:
    """Where each draw is its value with some chance, and else 0. No value is negative.

    The error is that of the tail's probability, read off the sample's quantiles (Woodruff, 1952).
    """
    if not (total := weights.sum()):
        return np.nan, np.nan
    order = np.argsort(-values)
    ranked, above = np.append(values[order], 0), np.cumsum((weights / total * chances)[order])
    quantile = ranked[np.searchsorted(above, 1 - level)]
    error = weighted_mean(chances * (values >= quantile), weights)[1]
    high, low = ranked[np.searchsorted(above, 1 - level + _SPAN * error * np.array([-1, 1]))]
    return quantile, (high - low) / (2 * _SPAN)
