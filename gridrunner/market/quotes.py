"""Tranche quotes and base-correlation curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.market.pool import Seasoning
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.base import Value
from gridrunner.units import BASIS_POINT

FIXED_COUPONS_BP = (25, 100, 300, 500, 1000)
_ROUNDING = 1e-4  # Of a quoted upfront.
_RATES = 0.0, 0.05  # The range of discount rates behind a quoted annuity.
_ANNUITY_SLACK = 0.03  # Losses do not come at a steady rate.


class Quote(NamedTuple):
    upfront: float
    running: float  # As a fraction.


def upfronts_or_par(both: Sequence[Quote], coupon_bp: float | None, years: float) -> list[Quote]:
    """From upfronts beside their par spreads. Either is a whole quote, but the upfront is finer.

    Upfront ÷ (par spread − coupon) is about the annuity that the par spread implies. Unless that
    singles out this coupon among the standard ones, the par spreads stand alone.
    """
    upfronts, spreads = np.array(both).reshape(-1, 2).T
    high, low = (
        years * exprel(-(spreads + rate) * years) * (1 + slack)
        for rate, slack in zip(_RATES, (_ANNUITY_SLACK, -_ANNUITY_SLACK), strict=True)
    )

    def fits(coupon: float) -> bool:
        ends = np.sort(np.array([low, high]) * (spreads - coupon / 1e4), axis=0)
        return bool(((ends[0] - _ROUNDING <= upfronts) & (upfronts <= ends[1] + _ROUNDING)).all())

    if coupon_bp and list(filter(fits, FIXED_COUPONS_BP)) == [coupon_bp]:
        return [Quote(quote.upfront, coupon_bp / 1e4) for quote in both]
    return [Quote(0.0, quote.running) for quote in both]


@dataclass(frozen=True, eq=False)
class Quotes:
    source: str
    tranches: tuple[Value, ...]  # All those of the file, though some may have no quote here.
    by_tranche: dict[Tranche, Quote]
    description: str
    absence: str = ""  # If `by_tranche` is empty: why, and the remedy.
    # Those that have a row here, but no quote. A base curve has no value from there up.
    unquoted: tuple[Tranche, ...] = ()
    # For those that have a bid and an ask: the lower and the higher, less the mid.
    sides: dict[Tranche, tuple[Quote, Quote]] = field(default_factory=dict)

    def bid_and_ask(self, tranche: Tranche) -> list[Quote]:
        """Both are the mid, if the file has no others."""
        mid, sides = self.by_tranche[tranche], self.sides.get(tranche, (Quote(0, 0),) * 2)
        return [Quote(mid.upfront + x.upfront, mid.running + x.running) for x in sides]

    def margins(self, tranches: Sequence[Tranche], annuity: float) -> Floats:
        """By (side, tranche): the bid and the ask less the mid, as running spreads."""
        sides = np.array([self.sides.get(x, np.zeros((2, 2))) for x in tranches])
        return np.asarray(sides @ [1 / annuity, 1]).T

    def sizes_and_scales(
        self, tranches: Sequence[Tranche], annuity: float
    ) -> tuple[Floats, Floats]:
        """Each quote as a running spread, and what a fit divides its error by: 1 bp or more."""
        sizes = np.array([self.by_tranche[x] for x in tranches]) @ [1 / annuity, 1]
        bid, ask = self.margins(tranches, annuity)
        scales = np.where([x in self.sides for x in tranches], ask - bid, sizes)
        return np.maximum(sizes, BASIS_POINT), np.maximum(scales, BASIS_POINT)

    def binding(self, seasoning: Seasoning) -> list[Tranche]:
        """Those that add to what the index says.

        Of tranches that lie end to end across the whole pool, the others fix the most senior.
        """
        reached, binding = {0.0}, []
        for tranche in sorted(filter(seasoning.remaining, self.by_tranche)):
            low, high = map(seasoning.strike, tranche)
            if low in reached:
                reached.add(high)
            if not (low in reached and high >= min(seasoning.strike(1), 1)):
                binding.append(tranche)
        return binding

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

    @property
    def last_interval(self) -> Tranche:
        return Tranche(*np.append(0, self.detachments)[-2:].tolist())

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
