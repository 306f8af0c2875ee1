"""Estimates from independent draws with unequal weights, each with its standard error."""

import numpy as np

from gridrunner.arrays import Floats

_SPAN = 2.0  # Standard errors of a probability, either side, over which a quantile's slope is read.
_FEWEST_DRAWS = 10  # With the weight on fewer, a standard error is far too small.


def _shares(weights: Floats) -> Floats | None:
    """None if they amount to too few draws, by Kish's effective sample size."""
    if not (total := weights.sum()):
        return None
    shares = weights / total
    return shares if _FEWEST_DRAWS * (shares @ shares) <= 1 else None


def weighted_mean(values: Floats, weights: Floats) -> tuple[float, float]:
    """NaN if too few draws have weight."""
    if (shares := _shares(weights)) is None:
        return np.nan, np.nan
    mean = float(shares @ values)
    return mean, float(np.linalg.norm(shares * (values - mean)))


def weighted_quantile(
    values: Floats, weights: Floats, chances: Floats, level: float
) -> tuple[float, float]:
    """Where each draw is its value with some chance, and else 0. No value is negative.

    The error is that of the tail's probability, read off the sample's quantiles (Woodruff, 1952).
    """
    if (shares := _shares(weights)) is None:
        return np.nan, np.nan
    order = np.argsort(-values)
    ranked, above = np.append(values[order], 0), np.cumsum((shares * chances)[order])
    quantile = ranked[np.searchsorted(above, 1 - level)]
    error = weighted_mean(chances * (values >= quantile), weights)[1]
    high, low = ranked[np.searchsorted(above, 1 - level + _SPAN * error * np.array([-1, 1]))]
    return quantile, (high - low) / (2 * _SPAN)
