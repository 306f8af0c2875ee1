"""The mean of a smooth function of a normal variable, from equally spaced points.

Under a normal density the trapezoid rule converges faster than any panel rule, and its error is the
integrand's spectrum at twice the highest frequency that the points can show.
"""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.quadrature import normal_reach

_FEWEST_POINTS, _MOST_POINTS = 16, 64  # With more, adaptive panels are cheaper.
_FEWEST_SUFFICE_ABOVE = 1e-5  # A tighter tolerance starts from twice as many.

# Takes rows, with points and their weights by (row, point). Gives values by (row, point, output).
Function = Callable[[Ints, Floats, Floats], Floats]


def trapezoid_average(function: Function, rows: Ints, tolerance: Floats, outputs: int) -> Floats:
    """By (row, output); NaN where the function is too rough for this rule."""
    means, left = np.full((rows.size, outputs), np.nan), np.arange(rows.size)
    count = _FEWEST_POINTS * (1 if tolerance.min() > _FEWEST_SUFFICE_ABOVE else 2)
    values = None
    while left.size and count <= _MOST_POINTS:
        points = normal_reach(tolerance[left, None]) * np.linspace(-1, 1, count, endpoint=False)
        weights = np.exp(-0.5 * points**2)
        weights /= weights.sum(axis=1, keepdims=True)
        if values is None:
            values = function(rows[left], points, weights)
        else:
            values = values.repeat(2, axis=1)
            values[:, 1::2] = function(rows[left], points[:, 1::2], weights[:, 1::2])
        mean = weights[:, None, :] @ values
        done = _error(weights[..., None] * (values - mean)) <= tolerance[left]
        means[left[done]] = mean[done, 0]
        left, values, count = left[~done], values[~done], 2 * count
    return means


def _error(terms: Floats) -> Floats:
    """By row. A kink midway between two points vanishes at the very top, so this takes a band."""
    band = terms.shape[1] // 16 + 1
    return np.asarray(np.abs(np.fft.rfft(terms, axis=1)[:, -band:]).max(axis=(1, 2)))
