"""Tranche quotes and base-correlation curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.market.pool import Seasoning
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.base import Value

_RATES = 0.0, 0.05  # The range of discount rates behind a quoted annuity.
_ANNUITY_SLACK = 0.03  # Losses do not come at a steady rate.


class Quote(NamedTuple):
    upfront: float
    running: float  # As a fraction.


def upfront_or_par(both: Quote, coupon_bp: float | None, years: float) -> Quote:
    """From an upfront beside its par spread. Either is a whole quote, but the upfront is finer.

    It goes with this coupon only if upfront ÷ (par spread − coupon) is about the annuity that
    the par spread implies. Otherwise it had another coupon, and the par spread stands alone.
    """
    coupon = (coupon_bp or 0) / 1e4
    decay = (both.running + np.array(_RATES)) * years
    high, low = years * exprel(-decay) * (1 + _ANNUITY_SLACK, 1 - _ANNUITY_SLACK)
    fits = both.running != coupon and low <= both.upfront / (both.running - coupon) <= high
    return Quote(both.upfront, coupon) if fits else Quote(0.0, both.running)


@dataclass(frozen=True, eq=False)
class Quotes:
    source: str
    tranches: tuple[Value, ...]  # All those of the file, though some may have no quote here.
    by_tranche: dict[Tranche, Quote]
    description: str
    absence: str = ""  # If `by_tranche` is empty: why, and the remedy.
    # Those that have a row here, but no quote. A base curve has no value from there up.
    unquoted: tuple[Tranche, ...] = ()

    def ladder(self, seasoning: Seasoning) -> list[Tranche]:
        """The tranches with a base correlation: end to end from the first loss, thinnest first."""
        ladder, top = [], 0.0
        for tranche in sorted(filter(seasoning.remaining, self.by_tranche)):
            low, high = map(seasoning.strike, tranche)
            if low == top and high < 1:
                ladder.append(tranche)
                top = high
        return ladder


class IndexQuotes(NamedTuple):
    """Quotes from which to imply a base curve, and that curve's share of a blend across tenors."""

    quotes: Quotes
    maturity: Value | None  # Of the quoted index. If None, it is the cell's own.
    weight: float


class BaseCurve(NamedTuple):
    """Linear in the detachment between its points, and flat outside them."""

    detachments: Floats
    correlations: Floats  # NaN from the first quote that has no solution.

    def at(self, strike: float) -> float:
        solved = ~np.isnan(self.correlations)
        if strike == 1 and solved.any():  # Correlation has no effect on the whole pool.
            return float(self.correlations[solved][-1])
        if solved.any() and strike <= self.detachments[solved][-1]:
            return float(np.interp(strike, self.detachments[solved], self.correlations[solved]))
        return float(self.correlations[-1])

    def ended_by(self, unquoted: Sequence[Tranche]) -> "BaseCurve":
        """With no value above its last point, if the next quote is missing."""
        ends = [high for low, high in unquoted if low == self.detachments[-1] and high < 1]
        if not ends:
            return self
        return BaseCurve(np.r_[self.detachments, ends[0]], np.r_[self.correlations, np.nan])


def blended(curves: Sequence[BaseCurve], weights: Sequence[float]) -> BaseCurve:
    """The weighted sum at every strike. It has no value where one of the curves has none."""
    if len(curves) == 1:
        return curves[0]
    detachments = np.unique(np.concatenate([curve.detachments for curve in curves]))
    correlations = np.array([[curve.at(strike) for curve in curves] for strike in detachments])
    return BaseCurve(detachments, correlations @ np.array(weights))
