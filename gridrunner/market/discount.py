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
from gridrunner.market.table.columns import Columns
from gridrunner.market.table.headers import tenor_in_years
from gridrunner.market.table.numbers import spell
from gridrunner.market.table.role import Role
from gridrunner.market.table.source import Source
from gridrunner.parameters.number import Number

_RATE = Number(-0.2, 0.5, advice="Write 3% as 0.03 or 3%.")
_ROLES = {
    "tenor": Role(
        "tenor term years?|time|t maturity (tenor|term|maturity)?(in)?(years|months|days)",
        Number(0),
    ),
    "unit": Role("(tenor|term)?units?"),
    "date": Role("(maturity|pillar|end)date date"),
    "rate": Role("zero(coupon)?(rate)?|spot(rate)? rate yield", _RATE),
    "discount_factor": Role("discount(factor)?|df", Number(0, 3, exclude_low=True)),
}
_LIKELY_RATES = -0.02, 0.12
_MOST_POINTS = 2000
_LONGEST_YEARS = 100
_FIRST_SERIAL_DATE = 20_000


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
        for years, rate in zip(ends[1:], growth[1:] / ends[1:], strict=True):
            if not (self.is_rate or _RATE.admits(rate)):
                raise InputError(
                    f"{self.source}: the discount factor at {years:.3g} years means a rate of "
                    f'{rate:.0%}. Correct it; or if the column holds rates, head it "rate".'
                )
        return Discount(Curves(ends[:-1], (np.diff(growth) / np.diff(ends))[:, None]))


def read_rate_curve(source: Source) -> RateCurve:
    with located(source.file):
        columns = Columns(source, _ROLES, _MOST_POINTS)
        tenor, factor = columns.find("tenor"), columns.find("discount_factor")
        when = columns.require(
            "date" if tenor is None and columns.find("date") is not None else "tenor"
        )
        role = "rate" if factor is None else "discount_factor"
        value, unit = columns.require(role), columns.find("unit")
        if tenor is not None and len(set(_written(columns, tenor, unit))) < len(columns.table.rows):
            columns.refuse_several_dates()
        numbered = tenor is not None and all(
            (number := spell(cell)) and min(number.by_mark.values()) < _FIRST_SERIAL_DATE
            for cell in _written(columns, when, unit)
            if cell
        )
        columns.use(
            [value, when] if numbered else [value], [when] + [unit or 0] * (unit is not None)
        )
        points: list[float] | list[datetime.date]
        if numbered:
            points = _numbered_tenors(columns, when)
        elif tenor is not None and any(map(tenor_in_years, _written(columns, when, unit))):
            points = _tenors(columns, when, unit)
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


def _written(columns: Columns, column: int, unit: int | None) -> list[str]:
    """Bloomberg keeps a tenor's unit in a column of its own."""
    return [
        row.cell(column) + (row.cell(unit) if unit is not None and spell(row.cell(column)) else "")
        for row in columns.table.rows
    ]


def _numbered_tenors(columns: Columns, column: int) -> list[float]:
    """In years, unless the header says days or months."""
    words = columns.table.headers[column].words
    a_year = DAYS_A_YEAR if "day" in words else 12 if "month" in words else 1
    years = columns.complete("tenor", column) / a_year
    if years.max() > _LONGEST_YEARS:
        problem = (
            f'is over {_LONGEST_YEARS} years. For another unit, head the column "days" or "months".'
        )
        raise columns.table.fault(int(years.argmax()), column, problem)
    return list(years.tolist())


def _tenors(columns: Columns, column: int, unit: int | None) -> list[float]:
    years = list(map(tenor_in_years, _written(columns, column, unit)))
    if None in years:
        problem = "is not a tenor. Write one such as 1W, 6M or 5Y."
        raise columns.table.fault(years.index(None), column, problem)
    return [tenor or 0.0 for tenor in years]
