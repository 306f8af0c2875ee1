"""Discount curves, from a table."""

import datetime

from gridrunner.errors import located
from gridrunner.market.discount import ZERO_RATE, RateCurve
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns
from gridrunner.tables.headers import tenor_in_years
from gridrunner.tables.numbers import spell
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source
from gridrunner.units import DAYS_A_YEAR

_ROLES = {
    "tenor": Role(
        "tenor term years?|time|t maturity (tenor|term|maturity)(in)?years",
        Number(0),
    ),
    "days": Role("(tenor|term|maturity)?(in)?days", Number(0)),
    "months": Role("(tenor|term|maturity)?(in)?months", Number(0)),
    "unit": Role("(tenor|term)?units?"),
    "date": Role("(maturity|pillar|end)date date"),
    "rate": Role("zero(coupon)?(rate)?|spot(rate)? rate yield", ZERO_RATE),
    "discount_factor": Role("discount(factor)?|df", Number(0, 3, exclude_low=True)),
}
# What may give the points, in order of preference, and how many of it make a year.
_CLOCKS = {"tenor": 1, "date": 1, "days": DAYS_A_YEAR, "months": 12}
_LIKELY_RATES = -0.02, 0.12
_MOST_POINTS = 2000
_LONGEST_YEARS = 100
_FIRST_SERIAL_DATE = 20_000


def read_rate_curve(source: Source) -> RateCurve:
    with located(source.file):
        columns = Columns(source, _ROLES, _MOST_POINTS)
        clock = next((role for role in _CLOCKS if columns.find(role) is not None), "tenor")
        role = "rate" if columns.find("discount_factor") is None else "discount_factor"
        when, value = columns.require(clock), columns.require(role)
        points = _points(columns, clock, when, value)
        columns.refuse_repeats(when, list(map(str, points)))
        values = columns.complete(role, value)
        unlikely = (values < _LIKELY_RATES[0]) | (values > _LIKELY_RATES[1])
        if role == "rate" and unlikely.any() and columns.is_bare(role, value):
            columns.doubt_unit(role, value, int(unlikely.argmax()), "%")
    description = columns.description(f"{len(points)} points")
    return RateCurve(source.file, points, values, role == "rate", description)


def _points(
    columns: Columns, clock: str, when: int, value: int
) -> list[float] | list[datetime.date]:
    """This also settles which columns are read."""
    units = _unit_columns(columns, when)
    if clock != "date" and len(set(_written(columns, when, units))) < len(columns.table.rows):
        columns.refuse_several_dates()
    numbers = [spell(cell) for cell in _written(columns, when, units) if cell]
    if clock != "date" and all(x and min(x.by_mark.values()) < _FIRST_SERIAL_DATE for x in numbers):
        columns.use([value, when], [])
        years = columns.complete(clock, when) / _CLOCKS[clock]
        if years.max() > _LONGEST_YEARS:
            problem = f'is over {_LONGEST_YEARS} years. For another unit, head the column "days".'
            raise columns.table.fault(int(years.argmax()), when, problem)
        return list(years.tolist())
    columns.use([value], [when, *units])
    tenors = list(map(tenor_in_years, _written(columns, when, units)))
    if clock == "date" or not any(tenors):
        return columns.table.dates(when, ordered=True)
    if None in tenors:
        problem = "is not a tenor. Write one such as 1W, 6M or 5Y."
        raise columns.table.fault(tenors.index(None), when, problem)
    return [years or 0.0 for years in tenors]


def _unit_columns(columns: Columns, when: int) -> list[int]:
    """Bloomberg keeps a tenor's unit in a column of its own."""
    unit = columns.find("unit")
    if unit is None or any(map(tenor_in_years, columns.table.text(when))):
        return []
    return [unit] if any(map(tenor_in_years, _written(columns, when, [unit]))) else []


def _written(columns: Columns, when: int, units: list[int]) -> list[str]:
    return ["".join(map(row.cell, [when, *units])) for row in columns.table.rows]
