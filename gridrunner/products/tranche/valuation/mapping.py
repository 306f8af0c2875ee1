"""An index's base curve, carried to another pool (Baheti and Morgan, 2007).

Each strike takes the correlation of the index's strike that is equivalent to it, with both pools
at that correlation.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # Its parts load on first use.

from gridrunner.losses.books import loss_distribution
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.market.quotes import BaseCurve
from gridrunner.market.tranches import Tranche

_TOLERANCE, _APPROXIMATE_TOLERANCE = 1e-9, 1e-6  # Of a base tranche's expected loss.
_STRIKE_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class PoolAtMaturity:
    """Strikes are those of the original pool. Each mapping is a figure that rises with them."""

    model: LossModel
    hazards: CumulativeHazards

    def _capped(self, rho: float, *strikes: float) -> list[float]:
        """E min(L, K), which is K itself for a K below 0."""
        levels, losses = np.array(strikes), loss_distribution(self.model.at_correlation(rho))
        tolerance = _APPROXIMATE_TOLERANCE if losses.approximate else _TOLERANCE
        above = levels[levels > 0]
        shares = losses.expect(Tranches(0 * above, above), self.hazards, tolerance)
        levels[levels > 0] *= shares[self.hazards.index[0]]
        return [float(x) for x in levels]

    def _left(self, strike: float) -> float:
        return self.model.pool.seasoning.strike(strike)

    def atm(self, strike: float, rho: float) -> float:
        return self._left(strike) / max(self._capped(rho, 1.0)[0], 1e-300)

    def tlp(self, strike: float, rho: float) -> float:
        part, whole = self._capped(rho, self._left(strike), 1.0)
        return part / max(whole, 1e-300)

    def pm(self, strike: float, rho: float) -> float:
        """P(L ≤ K), with each step of the law spread over the loss on one default."""
        half = self._one_default / 2
        low, high = self._capped(rho, self._left(strike) - half, self._left(strike) + half)
        return 1 - (high - low) / (2 * half)

    @cached_property
    def _one_default(self) -> float:
        pool = self.model.pool
        return max(float(pool.copies * pool.weights**2 @ (1 - pool.recoveries)), 1e-4)


class _MappedCurve(BaseCurve):
    """Its points depend on the study's tranches, but its last interval does not."""

    last_of_index: Tranche

    @property
    def last_interval(self) -> Tranche:
        return self.last_of_index


def mapped(
    curve: BaseCurve,
    rule: str,
    index: PoolAtMaturity,
    bespoke: PoolAtMaturity,
    strikes: Sequence[float],
) -> BaseCurve:
    """The bespoke pool's curve: exact at these strikes, and at the ends of its last interval."""
    on_index, on_bespoke = getattr(index, rule), getattr(bespoke, rule)
    points = curve.detachments[~np.isnan(curve.correlations)].tolist()
    if not points:
        return curve

    def correlation(strike: float) -> float:
        def excess(equivalent: float) -> float:
            rho = curve.at(equivalent)
            return float(on_index(equivalent, rho) - on_bespoke(strike, rho))

        equivalent = _first_root(excess, points)
        # Correlation has no effect on the whole pool, so a curve that stops short still serves it.
        return curve.at(1 if strike == 1 and equivalent > points[-1] else equivalent)

    def image(point: float) -> float:
        figure = on_index(point, rho := curve.at(point))
        return min(_first_root(lambda x: float(on_bespoke(x, rho) - figure), [0.0, 1.0]), 1)

    last = [0.0, *(round(image(x), 6) for x in points[-2:])][-2:]
    known = sorted({*strikes, *last} - {0.0})
    correlations = np.array([correlation(x) for x in known])
    own = _MappedCurve(np.array(known), correlations)
    own.last_of_index = Tranche(*last)
    return own


def _first_root(rising: Callable[[float], float], points: Sequence[float]) -> float:
    """The first point if it is not negative there, and infinity if it is at all of them."""
    for position, point in enumerate(points):
        if math.isnan(value := rising(point)):
            raise ArithmeticError("the losses behind a base-correlation mapping were not accurate")
        if value >= -_TOLERANCE:
            if not position or value <= _TOLERANCE:
                return point
            return float(
                scipy.optimize.brentq(rising, points[position - 1], point, xtol=_STRIKE_TOLERANCE)
            )
    return math.inf
