"""A contract's terms, and the legs of a single name under them."""

import calendar
import datetime
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.market.curves import Curves
from gridrunner.market.discount import Discount, RateCurve
from gridrunner.market.legs import DateWeights, LegConvention, Midpoint
from gridrunner.market.schedule import (
    Schedule,
    regular_schedule,
    standard_maturity,
    standard_schedule,
)
from gridrunner.units import DAYS_A_YEAR

LONGEST_MATURITY = 100
_MOST_ENDS = 100  # With more, each loan's repayment is too small to need a knot.
_CONTINUOUS_STEPS = 200  # So short that the difference is far below a simulation's noise.


@dataclass(frozen=True)
class Contract:
    end: float | datetime.date  # Years, or a date.
    frequency: int
    rate: float | RateCurve
    legs: LegConvention
    valuation_date: datetime.date | None = None

    def check(self) -> None:
        """Raise `InputError` if the terms do not fit together."""
        _ = self.schedule, self.discount

    @cached_property
    def schedule(self) -> Schedule:
        if not isinstance(self.end, datetime.date):
            return regular_schedule(self.end, self.frequency)
        if self.valuation_date is None:
            raise InputError(f"maturity = {self.end} is a date. Add valuation_date, or give years.")
        if not 0 < (self.end - self.valuation_date).days <= LONGEST_MATURITY * DAYS_A_YEAR:
            raise InputError(
                f"maturity = {self.end} is not within {LONGEST_MATURITY} years after "
                f"valuation_date = {self.valuation_date}. Change either."
            )
        if self.frequency != 4:
            raise InputError(
                f"a dated contract pays quarterly, not at frequency = {self.frequency}. "
                "Remove frequency, or give the maturity in years."
            )
        return standard_schedule(self.valuation_date, self.end)

    @cached_property
    def discount(self) -> Discount:
        return (
            self.rate.discount(self.valuation_date)
            if isinstance(self.rate, RateCurve)
            else Discount.flat(self.rate)
        )

    @property
    def maturity(self) -> float:
        return float(self.schedule.dates[-1])

    @property
    def last_payment(self) -> float:
        """The maturity, or the Monday after it."""
        weekday = self.end.weekday() if isinstance(self.end, datetime.date) else 0
        return self.maturity + (7 - weekday) * (weekday > calendar.FRIDAY) / DAYS_A_YEAR

    @cached_property
    def weights(self) -> DateWeights | None:
        return self.legs.weights(self.schedule, self.discount)

    @property
    def dated_weights(self) -> DateWeights:
        """For continuous legs, just the maturity, with no weight."""
        return self.weights or DateWeights(self.schedule.dates[-1:], np.zeros(1), np.zeros(1), 0.0)

    @cached_property
    def riskless_annuity(self) -> float:
        """With premium paid continuously."""
        return self.schedule.accrual_rate * self.discount.integral(self.maturity)

    @property
    def annuity_without_defaults(self) -> float:
        """With premium paid as the legs say."""
        if weights := self.weights:
            return float(weights.certain + weights.on_outstanding.sum())
        return self.riskless_annuity

    def stepped_weights(self, curves: Curves) -> DateWeights:
        """With continuous legs as midpoint legs on short steps."""
        if self.weights:
            return self.weights
        dates = self.maturity * np.linspace(0, 1, _CONTINUOUS_STEPS + 1)[1:] ** 2
        if curves.ends is not None:  # A repayment is a jump, so it gets a short step of its own.
            knots = self.knots(curves)[1:]
            dates = np.union1d(dates, [knots * (1 - 1e-6), knots])
        accruals = self.schedule.accrual_rate * np.diff(dates, prepend=0)
        return Midpoint().weights(Schedule(dates, accruals), self.discount)

    def of_tenor(self, years: float) -> "Contract":
        """The CDS that a quote of this tenor stands for."""
        if self.valuation_date and isinstance(self.end, datetime.date):
            return replace(self, end=standard_maturity(self.valuation_date, years))
        return replace(self, end=years)

    def single_name_legs(self, curves: Curves) -> tuple[Floats, Floats]:
        """Each name's protection leg for a loss of 1, and its risky annuity."""
        if (weights := self.weights) is not None:
            cumulative = curves.cumulative(weights.dates)
            protection = weights.on_loss @ -np.expm1(-cumulative)
            return protection, weights.certain + weights.on_outstanding @ np.exp(-cumulative)
        starts = self.knots(curves)
        starts, length = starts[:-1], np.diff(starts)[:, None]
        hazards = curves.hazard_at(starts)
        at_start = np.exp(-curves.cumulative(starts)) * self.discount.factor(starts)[:, None]
        annuities = (
            at_start * length * exprel(-(hazards + self.discount.forward(starts)[:, None]) * length)
        )
        return (annuities * hazards).sum(axis=0), self.schedule.accrual_rate * annuities.sum(axis=0)

    def knots(self, curves: Curves) -> Floats:
        """From 0 to maturity, the times at which a hazard or the forward rate changes."""
        starts = np.union1d(curves.starts, self.discount.forwards.starts)
        if curves.ends is not None and (ends := np.unique(curves.ends)).size <= _MOST_ENDS:
            starts = np.union1d(starts, ends)
        return np.append(starts[starts < self.maturity], self.maturity)
