"""A sum of a smooth function over many points, from its values at a few.

The nodes are those of the Gauss-Lobatto rule for the points themselves as a measure (Gautschi,
2004). So with weights that vary slowly, n nodes sum polynomials of about degree 2n − 3. The rule
samples both ends, so that a monotone function can hide nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel

CHECKS = 3
# The range of the discount. A small kink may lie under a large smooth part, if there can be one.
_IF_ANALYTIC, _IF_KINKED = (0.01, 0.3), (0.1, 0.6)


class SumRule(NamedTuple):
    nodes: Floats
    spread: Floats  # By (point, node): the interpolant at the points.
    checks: Floats  # By (check, node): its highest Legendre coefficients, from the top.


def sum_rule(points: Floats, count: int) -> SumRule:
    """For ascending points, and at least four nodes."""
    x = 2 * (points - points[0]) / (points[-1] - points[0]) - 1
    basis = np.linalg.qr(np.sqrt(1 - x * x)[:, None] * legendre.legvander(x, count - 3))[0]
    nodes = np.concatenate([[-1], np.linalg.eigvalsh(basis.T * x @ basis), [1]])
    coefficients = np.linalg.inv(legendre.legvander(nodes, count - 1))
    return SumRule(
        points[0] + (points[-1] - points[0]) * (nodes + 1) / 2,
        legendre.legvander(x, count - 1) @ coefficients,
        coefficients[: -CHECKS - 1 : -1],
    )


@kernel
def mean_error(last: float, middle: float, first: float, analytic: bool) -> float:
    """From the checks. Their decay earns a discount (Berntsen and Espelid, 1991)."""
    last, middle, first = abs(last), abs(middle), abs(first)
    decay = (last + middle) / (middle + first + 1e-300)
    least, most = _IF_ANALYTIC if analytic else _IF_KINKED
    return max(last, middle / 4) * min(max(decay * decay * most, least), most)
