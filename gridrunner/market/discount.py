"""Discount curves: piecewise flat in the forward rate."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located
from gridrunner.market.curves import Curves
from gridrunner.market.schedule import DAYS_A_YEAR
from gridrunner.market.table.columns import Columns, Role
from gridrunner.market.table.headers import Header
from gridrunner.market.table.numbers import spell
from gridrunner.market.table.source import Source
from gridrunner.parameters.number import Number

_ROLES = {
    "tenor": Role("tenor term years?|time|t maturity", Number(0, 200, advice="It is in years.")),
    "date": Role("(maturity|pillar|end)date date"),
    "rate": Role(
        "zero(coupon)?(rate)?|spot(rate)? rate yield",
        Number(-0.2, 0.5, advice="Write 3% as 0.03 or 3%."),
    ),
    "discount_factor": Role("discount(factor)?|df", Number(0, 3, exclude_low=True)),
}
_LIKELY_RATES = -0.02, 0.12
_MOST_POINTS = 2000
_SHORT_TENORS = {"on": 1, "o/n": 1, "tn": 2, "d": 1, "w": 7, "wk": 7}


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
        return Discount(Curves(ends[:-1], (np.diff(growth) / np.diff(ends))[:, None]))


def read_rate_curve(source: Source) -> RateCurve:
    with located(source.file):
        columns = Columns(source, _ROLES, _MOST_POINTS)
        tenor, factor = columns.find("tenor"), columns.find("discount_factor")
        when = columns.require(
            "date" if tenor is None and columns.find("date") is not None else "tenor"
        )
        role = "rate" if factor is None else "discount_factor"
        value = columns.require(role)
        if tenor is not None and len(set(columns.table.text(tenor))) < len(columns.table.rows):
            columns.refuse_several_dates()
        table = columns.table
        in_years = tenor is not None and all(
            (number := spell(cell)) and min(number.by_mark.values()) < 1000
            for cell in table.text(when)
            if cell
        )
        columns.use([value, when] if in_years else [value], [when])
        points: list[float] | list[datetime.date]
        if in_years:
            points = columns.complete("tenor", when).tolist()
        elif tenor is not None and any(_years(cell) for cell in columns.table.text(when)):
            points = [_tenor(columns, when, row) for row in range(len(columns.table.rows))]
        else:
            points = columns.table.dates(when, ordered=True)
        columns.refuse_repeats(when, list(map(str, points)))
        values = columns.complete(role, value)
        unlikely = (values < _LIKELY_RATES[0]) | (values > _LIKELY_RATES[1])
        if role == "rate" and unlikely.any() and columns.is_bare(role, value):
            columns.doubt_unit(role, value, int(unlikely.argmax()), "%")
    return RateCurve(
        source.file, points, values, factor is None, columns.description(f"{len(points)} points")
    )


def _years(cell: str) -> float | None:
    header = Header.parse(cell)
    if header.tenor is not None:
        return None if header.words else header.tenor
    unit = header.words.lstrip("0123456789")
    days = _SHORT_TENORS.get(unit)
    return days and days * int(header.words.removesuffix(unit) or 1) / DAYS_A_YEAR


def _tenor(columns: Columns, column: int, row: int) -> float:
    years = _years(columns.table.text(column)[row])
    if years is None:
        raise columns.table.fault(row, column, "is not a tenor. Write one such as 1W, 6M or 5Y.")
    return years
