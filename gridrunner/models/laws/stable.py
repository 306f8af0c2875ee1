"""Stable laws, from Zolotarev's integrals of their distribution functions over an angle."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtr

from gridrunner.arrays import Floats, Ints
from gridrunner.models.laws.student import StudentFactor, student_law
from gridrunner.models.laws.tabulated import SMALLEST_TAIL, TabulatedLaw, score_of_tail
from gridrunner.numerics.quadrature import Ordinates, Panels, average

_RELATIVE_TOLERANCE = 1e-9  # Of a tail, so that its score meets the tables' tolerance.
_EDGES = np.array([-70.0, -25, -8, -2, 2, 8, 25, 70])  # To within exp(−70) of either end.


def over_angle(function: Callable[[Ints, Floats, Floats], Floats], size: Floats) -> Floats:
    """Means of `function(row, s, 1 − s)` over a uniform s, each roughly of this size.

    Both ends matter on every scale, so the variable of integration is logit(s).
    """

    def integrand(panels: Panels) -> Ordinates:
        values = function(panels.row[:, None], expit(panels.points), expit(-panels.points))
        return Ordinates.plain(values[:, None, :])

    edges = np.tile(_EDGES, (size.size, 1))
    tolerance = _RELATIVE_TOLERANCE * size
    return average(integrand, lambda _, w: 0.25 / np.cosh(w / 2) ** 2, edges, tolerance, 1, 4096)[
        :, 0
    ]


def bounded_exp(x: Floats) -> Floats:
    return np.exp(np.clip(x, -700, 6))


@lru_cache(maxsize=64)
def symmetric_stable_law(alpha: float) -> TabulatedLaw:
    """With characteristic function exp(−|t|^α), for 1 ≤ α < 2."""
    if alpha < 1 + 1e-8:
        return student_law(StudentFactor(1))
    power, weight = alpha / (alpha - 1), math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi

    def score(x: Floats) -> Floats:
        distance = np.maximum(np.abs(x), 1e-100)

        def beyond(row: Ints, share: Floats, rest: Floats) -> Floats:
            angle, complement = share * (math.pi / 2), rest * (math.pi / 2)
            cosine = np.sin(complement)
            sine = np.sin(np.minimum(alpha * angle, (2 - alpha) * math.pi / 2 + alpha * complement))
            bend = np.sin((2 - alpha) * math.pi / 2 + (alpha - 1) * complement)
            return np.exp(
                -bounded_exp(power * np.log(distance[row] * cosine / sine) + np.log(bend / cosine))
            )

        size = np.maximum(ndtr(-distance / math.sqrt(2)), weight / (1 + distance**alpha))
        return score_of_tail(over_angle(beyond, size) / 2, x > 0)

    reach = max((weight / SMALLEST_TAIL) ** (1 / alpha), 12.0)
    return TabulatedLaw(score, -reach, reach)


@lru_cache(maxsize=64)
def log_positive_stable_law(alpha: float, rest: float) -> TabulatedLaw:
    """The law of α log V / (1 − α), where E exp(−sV) = exp(−s^α) and `rest` is 1 − α.

    That is log A(U) − log E for a uniform U and an exponential E, by Kanter's representation.
    """
    least = alpha * math.log1p(-rest) / rest + math.log(rest)  # log A(0).

    def log_a(share: Floats, complement: Floats) -> Floats:
        angle, sine = math.pi * share, np.sin(math.pi * np.minimum(share, complement))
        small = np.sin(math.pi * np.minimum(rest * share, alpha + rest * complement))
        # sin(α·angle) / sin(angle) − 1, in a form that survives α near 1.
        excess = -2 * np.cos((1 + alpha) * angle / 2) * np.sin(rest * angle / 2) / sine
        return np.asarray(alpha / rest * np.log1p(excess) + np.log(small / sine))

    def score(y: Floats) -> Floats:
        upper = y > least + 1

        def tail(row: Ints, share: Floats, complement: Floats) -> Floats:
            rate = bounded_exp(log_a(share, complement) - y[row])
            return np.where(upper[row], -np.expm1(-rate), np.exp(-rate))

        power_tail = np.exp(np.minimum(-rest * y - math.lgamma(rest), 0))
        size = np.where(
            upper,
            np.maximum(power_tail, bounded_exp(least - y)),
            np.exp(-bounded_exp(least - y)) / 5,
        )
        return score_of_tail(over_angle(tail, np.minimum(size, 1)), upper)

    reach = -math.log(SMALLEST_TAIL)
    high = max((reach - math.lgamma(rest)) / rest, least + reach)
    return TabulatedLaw(score, least - math.log(reach), high, centre=least)
