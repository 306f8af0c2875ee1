"""A slow, smooth function of one variable, tabulated for fast evaluation."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel

_TERMS = 11  # Fewer would need far more pieces for the same error.
_NODES = chebyshev.chebpts1(_TERMS)
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T


@kernel
def _look_up(coefficients: Floats, low: float, per_unit: float, x: Floats) -> Floats:
    pieces = len(coefficients)
    out = np.empty(x.size)
    for point in range(x.size):
        position = min(max((x[point] - low) * per_unit, 0.0), pieces)
        piece = min(int(position), pieces - 1) if position > 0 else 0  # Also where it is NaN.
        t, value = 2 * (position - piece) - 1, 0.0
        for term in range(_TERMS):
            value = value * t + coefficients[piece, term]
        out[point] = value
    return out


class SmoothTable:
    """Polynomials of degree 10 on equal pieces of [low, high], and constant outside.

    Equal pieces need no search, which makes this several times faster than a SciPy spline.
    """

    def __init__(
        self, function: Callable[[Floats], Floats], low: float, high: float, pieces: int
    ) -> None:
        self._low, self._per_unit = float(low), pieces / (high - low)
        x = low + (np.arange(pieces)[:, None] + (_NODES + 1) / 2) / self._per_unit
        self._coefficients = function(x.ravel()).reshape(x.shape) @ _TO_POWERS

    def __call__(self, x: Floats) -> Floats:
        return _look_up(self._coefficients, self._low, self._per_unit, x.ravel()).reshape(x.shape)
