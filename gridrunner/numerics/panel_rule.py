"""The 16-point Gauss-Lobatto rule on [-1, 1], and what can be read off its samples.

The rule samples both ends of a panel, so that a step cannot hide between two panels.
"""

import numpy as np
from numpy.polynomial import legendre

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, Lanes, filled, load, store, total

# The end points sit just inside, so that a jump on an edge is seen from this panel's side.
_END = 1 - 1e-9
_INNER = legendre.Legendre.basis(WIDTH - 1).deriv().roots().real  # Typed complex by NumPy 2.5.
NODES = np.concatenate([[-_END], _INNER, [_END]])
_TO_LEGENDRE = np.ascontiguousarray(np.linalg.inv(legendre.legvander(NODES, WIDTH - 1)))
_TO_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(NODES, increasing=True)).T)
WEIGHTS = 2 * _TO_LEGENDRE[0]

SCRATCH_SHAPE = (3, WIDTH)


@kernel
def _content(samples: Lanes, degree: int) -> float:
    """The size of the Legendre coefficients of this degree and the one before."""
    odd = total(samples * load(_TO_LEGENDRE, degree))
    even = total(samples * load(_TO_LEGENDRE, degree - 1))
    return float(abs(odd) + abs(even))


@kernel
def rule_error(samples: Lanes, smooth: bool) -> float:
    """An estimate of the rule's error, from how fast the Legendre coefficients fall.

    The rule is exact to twice the degree that can be seen, so steady decay earns a discount. It is
    capped, because a small kink may lie under a large smooth part, and hard if kinks are expected.
    """
    last, middle, first = _content(samples, 15), _content(samples, 13), _content(samples, 11)
    decay = max(last / (middle + 1e-300), middle / (first + 1e-300))
    return max(last, middle / 4) * max(min(decay, 1.0) ** 3, 0.01 if smooth else 0.4)


@kernel
def _fit_powers(samples: Lanes, scratch: Floats, row: int) -> None:
    store(scratch, row, samples)
    coefficients = filled(0.0)
    for node in range(WIDTH):
        coefficients += scratch[row, node] * load(_TO_POWERS, node)
    store(scratch, row, coefficients)


@kernel
def _polynomial(scratch: Floats, row: int, x: float) -> tuple[float, float, float]:
    """The value, slope and antiderivative of the polynomial in a row of `scratch`."""
    value = slope = area = 0.0
    for power in range(WIDTH - 1, -1, -1):
        slope = slope * x + value
        value = value * x + scratch[row, power]
        area = (area + scratch[row, power] * (1 / (power + 1))) * x
    return value, slope, area


@kernel
def integral_where_positive(samples: Lanes, sign: Lanes, scratch: Floats) -> tuple[float, float]:
    """The integral of one smooth function over where another is positive, and its error."""
    store(scratch, 0, sign)
    _fit_powers(sign, scratch, 1)
    _fit_powers(samples, scratch, 2)
    integral, error = 0.0, max(_content(samples, 15) / 16, rule_error(samples, True))
    for node in range(WIDTH - 1):
        before, after = scratch[0, node], scratch[0, node + 1]
        if (before > 0) == (after > 0):
            continue
        left, right = NODES[node], NODES[node + 1]
        root = left + (right - left) * before / (before - after)
        slope = 0.0
        for _ in range(3):
            value, slope, _area = _polynomial(scratch, 1, root)
            if slope != 0:
                root = min(max(root - value / slope, left), right)
        height, _slope, area = _polynomial(scratch, 2, root)
        integral += area if before > 0 else -area
        doubt = (_content(sign, 15) + abs(_polynomial(scratch, 1, root)[0])) / (abs(slope) + 1e-300)
        error += abs(height) * min(doubt, right - left)
    if scratch[0, 0] > 0:
        integral -= _polynomial(scratch, 2, -1.0)[2]
    if scratch[0, WIDTH - 1] > 0:
        integral += _polynomial(scratch, 2, 1.0)[2]
    return integral, error
