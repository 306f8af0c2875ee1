"""The 16-point Gauss-Lobatto rule on [-1, 1], and what can be read off its samples.

The rule samples both ends of a panel, so that a step cannot hide between two panels.
"""

import numpy as np
from numpy.polynomial import legendre

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, Lanes, filled, load, store, total, where_less

# The end points sit just inside, so that a jump on an edge is seen from this panel's side.
_END = 1 - 1e-9
_INNER = legendre.Legendre.basis(WIDTH - 1).deriv().roots().real  # Typed complex by NumPy 2.5.
NODES = np.concatenate([[-_END], _INNER, [_END]])
_TO_LEGENDRE = np.ascontiguousarray(np.linalg.inv(legendre.legvander(NODES, WIDTH - 1)))
_TO_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(NODES, increasing=True)).T)
_POWERS = np.arange(WIDTH)
_TO_SLOPE_POWERS = np.roll(_TO_POWERS * _POWERS, -1, axis=1)
_INTEGRATING = 1 / (_POWERS + 1)
_BITS_OF_POWER = (_POWERS >> np.arange(4)[:, None] & 1).astype(float)
WEIGHTS = 2 * _TO_LEGENDRE[0]

SCRATCH_SHAPE = (2, WIDTH)


@kernel
def _content(samples: Lanes, degree: int) -> float:
    """The size of the Legendre coefficients of this degree and the one before."""
    odd = total(samples * load(_TO_LEGENDRE, degree))
    even = total(samples * load(_TO_LEGENDRE, degree - 1))
    return float(abs(odd) + abs(even))


@kernel
def rule_error(samples: Lanes, smooth: bool) -> float:
    """The rule's error, estimated from falling coefficients (Berntsen and Espelid, 1991).

    The rule is exact to twice the degree that can be seen, so steady decay earns a discount. It is
    capped, because a small kink may lie under a large smooth part, and hard if kinks are expected.
    """
    last, middle, first = _content(samples, 15), _content(samples, 13), _content(samples, 11)
    decay = max(last / (middle + 1e-300), middle / (first + 1e-300))
    return max(last, middle / 4) * max(min(decay, 1.0) ** 3, 0.01 if smooth else 0.4)


@kernel
def _fit(nodes: Floats, row: int, to_coefficients: Floats) -> Lanes:
    """Coefficients by power, from a row of samples. Two short chains overlap in the processor."""
    even, odd = filled(0.0), filled(0.0)
    for node in range(0, WIDTH, 2):
        even += nodes[row, node] * load(to_coefficients, node)
        odd += nodes[row, node + 1] * load(to_coefficients, node + 1)
    return even + odd


@kernel
def _powers(x: float) -> Lanes:
    powers = filled(1.0)
    for bit in range(len(_BITS_OF_POWER)):
        powers *= where_less(0.0, load(_BITS_OF_POWER, bit), x, 1.0)
        x *= x
    return powers


@kernel
def integral_where_positive(samples: Lanes, sign: Lanes, scratch: Floats) -> tuple[float, float]:
    """The integral of one smooth function over where another is positive, and its error."""
    store(scratch, 0, sign)
    store(scratch, 1, samples)
    of_sign, of_slope = _fit(scratch, 0, _TO_POWERS), _fit(scratch, 0, _TO_SLOPE_POWERS)
    of_height = _fit(scratch, 1, _TO_POWERS)
    of_area = of_height * load(_INTEGRATING, 0)  # Of the antiderivative over x.
    integral, error = 0.0, max(_content(samples, 15) / 16, rule_error(samples, True))
    for node in range(WIDTH - 1):
        before, after = scratch[0, node], scratch[0, node + 1]
        if (before > 0) == (after > 0):
            continue
        left, right = NODES[node], NODES[node + 1]
        root = left + (right - left) * before / (before - after)
        powers, slope = _powers(root), 0.0
        for _ in range(3):
            slope = total(of_slope * powers)
            if slope != 0:
                root = min(max(root - total(of_sign * powers) / slope, left), right)
                powers = _powers(root)
        area = root * total(of_area * powers)
        integral += area if before > 0 else -area
        doubt = (_content(sign, 15) + abs(total(of_sign * powers))) / (abs(slope) + 1e-300)
        error += abs(total(of_height * powers)) * min(doubt, right - left)
    if scratch[0, 0] > 0:
        integral += total(of_area * _powers(-1.0))
    if scratch[0, WIDTH - 1] > 0:
        integral += total(of_area)
    return integral, error
