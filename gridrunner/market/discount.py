"""Discount curves: piecewise flat in the forward rate."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.market.curves import Curves
from gridrunner.parameters.number import Number
from gridrunner.units import DAYS_A_YEAR

ZERO_RATE = Number(-0.2, 0.5, advice="Write 3% as 0.03 or 3%.")


@dataclass(frozen=True, eq=False)
class Discount:
    forwards: Curves

    @classmethod
    def flat(cls, rate: float) -> "Discount":
        return cls(Curves.flat(np.array([rate])))

    def factor(self, times: Floats | float) -> Floats:
        return np.exp(-self.forwards.cumulative(np.asarray(times))[..., 0])

    def forward(self, times: Floats) -> Floats:
        return self.forwards.hazard_at(times)[..., 0]

    def integral(self, end: float) -> float:
        """∫ DF dt from 0."""
        length = self.forwards.time_in_pieces(np.array(end))
        return float(
            self.factor(self.forwards.starts)
            * length
            @ exprel(-self.forwards.hazards[:, 0] * length)
        )


@dataclass(frozen=True, eq=False)
class RateCurve:
    """Years or dates, with continuously compounded zero rates or discount factors."""

    source: str
    points: list[float] | list[datetime.date]
    values: Floats
    is_rate: bool
    description: str

    @cached_property
    def is_dated(self) -> bool:
        return isinstance(self.points[0], datetime.date)

    def discount(self, valuation_date: datetime.date | None) -> Discount:
        if self.is_dated and valuation_date is None:
            raise InputError(f"{self.source} gives dates. Add valuation_date, or give tenors.")
        times = np.array(
            [
                (point - valuation_date).days / DAYS_A_YEAR
                if valuation_date and isinstance(point, datetime.date)
                else point
                for point in self.points
            ]
        )
        if times.min() < 0 or times.max() <= 0:
            raise InputError(
                f"{self.source} has points before the valuation date, or none after it. "
                "Use a curve of that day."
            )
        growth = self.values * times if self.is_rate else -np.log(self.values)
        order = np.argsort(times)[int(times.min() == 0) :]
        ends, growth = np.append(0, times[order]), np.append(0, growth[order])
        if not self.is_rate:
            self._check_rates(ends[1:], growth[1:] / ends[1:])
        return Discount(Curves(ends[:-1], (np.diff(growth) / np.diff(ends))[:, None]))

    def _check_rates(self, times: Floats, rates: Floats) -> None:
        for years, rate in zip(times, rates, strict=True):
            if not ZERO_RATE.admits(rate):
                raise InputError(
                    f"{self.source}: the discount factor at {years:.3g} years means a rate of "
                    f'{rate:.0%}. Correct it; or if the column holds rates, head it "rate".'
                )
