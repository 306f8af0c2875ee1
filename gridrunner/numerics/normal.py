"""A normal distribution function that vectorises.

The 16th root of the lower tail is so smooth that one polynomial fits it out to 8.5 standard
deviations. Four squarings then give the tail with no exponential, division or branch.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import log_ndtr, ndtr, owens_t

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    filled,
    load,
    minimum,
    store,
    where_less,
)

_REACH = 8.5  # The tail beyond is under 1e-17, and counts as 0.
_DEGREE = 23  # Enough for an error near that of a double.
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_ROOT_OF_TAIL = np.exp(log_ndtr(-_REACH * (_NODES + 1) / 2) / 16)
_COEFFICIENTS = chebyshev.cheb2poly(chebyshev.chebfit(_NODES, _ROOT_OF_TAIL, _DEGREE))


@kernel
def _normal_cdf(x: Lanes) -> Lanes:
    distance = absolute(x)
    t = minimum(distance, _REACH) * (2 / _REACH) - 1.0
    # Even and odd powers make two short chains, which the processor overlaps.
    square, even, odd = t * t, filled(0.0), filled(0.0)
    for power in range(_DEGREE, 0, -2):
        odd = odd * square + _COEFFICIENTS[power]
        even = even * square + _COEFFICIENTS[power - 1]
    tail = odd * t + even
    for _ in range(4):
        tail *= tail
    tail = where_less(distance, _REACH, tail, 0.0)
    return where_less(x, 0.0, tail, 1.0 - tail)


@kernel
def _fill(out: Floats, c: Floats, s: Floats, a: Floats, m: Floats, b: Floats) -> None:
    panels, names = c.shape
    for panel in range(panels):
        scale, shift = load(s, panel), load(m, panel)
        for name in range(names):
            x = (c[panel, name] * scale - a[name] * shift) * b[name]
            store(out, panel * names + name, _normal_cdf(x))


@kernel
def _in_place(x: Floats) -> None:
    for row in range(x.size // WIDTH):
        store(x, row, _normal_cdf(load(x, row)))


def normal_cdf(x: Floats) -> Floats:
    """Of any array. Only whole panels of lanes are quicker than SciPy's."""
    if x.shape[-1:] != (WIDTH,):
        return np.asarray(ndtr(x))
    out = np.array(x, float, order="C")
    _in_place(out.reshape(-1))
    return out


def normal_cdf_table(c: Floats, s: Floats, a: Floats, m: Floats, b: Floats) -> Floats:
    """Φ((c·s − a·m) / b) by (panel, name, lane), and a step where b is 0.

    `c` is by (panel, name), `s` and `m` by (panel, lane), and `a` and `b` by name.
    """
    out = np.empty((*c.shape, WIDTH))
    _fill(out, c, s, a, m, 1 / np.maximum(b, 1e-100))
    return out


def bivariate_normal_cdf(h: Floats, k: Floats | float, correlation: Floats | float) -> Floats:
    """P(X < h, Y < k) for finite limits and |correlation| < 1, by Owen's T function."""
    h, k = (np.where(limit == 0, 1e-100, limit) for limit in (h, k))
    spread = np.sqrt(1 - np.square(correlation))
    halves = [
        ndtr(x) / 2 - owens_t(x, (y - correlation * x) / (x * spread)) for x, y in ((h, k), (k, h))
    ]
    return np.asarray(halves[0] + halves[1] - (np.sign(h) != np.sign(k)) / 2)
