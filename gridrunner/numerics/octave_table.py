"""A distribution function, tabulated so that the bits of its argument are the index.

Each doubling of the distance from the centre has the same number of pieces. So heavy tails take
few, and a look-up needs no search, logarithm or division.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH

_BITS = 5  # 32 pieces an octave, on which degree 5 follows a normal law to 1e-11.
_NODES = (chebyshev.chebpts1(6) + 1) / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_SHIFT = 52 - _BITS
_FIRST = 1023 << _BITS  # The index of 1.0.
_WITHIN = (1 << _SHIFT) - 1


class OctaveTable(NamedTuple):
    """Polynomials in 1 + |x − centre| / scale. A last piece on each side holds 0 and 1."""

    coefficients: Floats  # By (piece, side, power).
    centre: float
    inverse_scale: float

    @classmethod
    def of(
        cls, cdf: Callable[[Floats], Floats], centre: float, scale: float, reach: float
    ) -> "OctaveTable":
        """Beyond `reach` from the centre, the function is taken to be 0 or 1."""
        piece = np.arange(math.ceil(math.log2(1 + reach / scale) * 2**_BITS + 3))[:, None]
        distance = np.ldexp(1 + (piece % 2**_BITS + _NODES) / 2**_BITS, piece >> _BITS) - 1
        values = cdf(centre + scale * distance[:, None, :] * np.array([[-1.0], [1.0]]))
        coefficients = np.zeros((piece.size + 1, 2, _NODES.size))
        # About the first value, so that rounding is relative to the change within a piece.
        coefficients[:-1] = (values - values[..., :1]) @ _TO_POWERS
        coefficients[:-1, :, 0] += values[..., 0]
        coefficients[-1, 1, 0] = 1
        return cls(coefficients, float(centre), 1 / scale)

    def __call__(self, x: Floats) -> Floats:
        out = np.array(x, float, order="C")
        _in_place(self, out.reshape(-1))
        return out


@kernel
def _in_place(table: OctaveTable, x: Floats) -> None:
    c, last = table.coefficients.reshape(-1, _NODES.size), len(table.coefficients) - 1
    for point in range(x.size):
        offset = (x[point] - table.centre) * table.inverse_scale
        bits = np.float64(1 + abs(offset)).view(np.int64)
        row = np.uint64(2 * min(int(bits >> _SHIFT) - _FIRST, last) + (offset > 0))
        t = (bits & _WITHIN) * 2.0**-_SHIFT
        square = t * t
        value = (c[row, 0] + t * c[row, 1]) + square * (
            (c[row, 2] + t * c[row, 3]) + square * (c[row, 4] + t * c[row, 5])
        )
        x[point] = min(max(value, 0.0), 1.0) if offset == offset else offset


@kernel
def cdf_table(table: OctaveTable, c: Floats, a: Floats, m: Floats, inverse_b: Floats) -> Floats:
    """F((c − a·m) / b) by (panel, name, lane).

    `c` is by (panel, name) and `m` by (panel, lane). `a` and `b` are by name, or one for all.
    """
    out = np.empty((*c.shape, WIDTH))
    for panel in range(len(c)):
        for name in range(c.shape[1]):
            own = min(name, a.size - 1)
            for lane in range(WIDTH):
                out[panel, name, lane] = (c[panel, name] - a[own] * m[panel, lane]) * inverse_b[own]
        _in_place(table, out[panel].reshape(-1))
    return out
