"""Discount curves, from a table."""

import datetime
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located
from gridrunner.market.discount import ZERO_RATE, RateCurve
from gridrunner.market.history import History, listed_dates
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.headers import tenor_in_years
from gridrunner.tables.layout import DATE, TENOR, Layout
from gridrunner.tables.numbers import spell
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source
from gridrunner.units import DAYS_A_YEAR

_LIKELY_RATES = -0.02, 0.12
_ROLES = {
    "tenor": Role(
        "tenor term years?|time|t maturity (tenor|term|maturity)(in)?years", Number(0), beside=True
    ),
    "days": Role("(tenor|term|maturity)?(in)?days", Number(0), beside=True),
    "months": Role("(tenor|term|maturity)?(in)?months", Number(0), beside=True),
    "unit": Role("(tenor|term)?units?", beside=True),
    "date": Role("(maturity|pillar|end)date date", beside=True),
    "rate": Role(
        "zero(coupon)?(rate)?|spot(rate)? rate yield", ZERO_RATE, usual=(0, _LIKELY_RATES[1])
    ),
    "discount_factor": Role("discount(factor)?|df", Number(0, 3, exclude_low=True)),
}
_CURVE = "RATE/(?P<ccy>[^/]+)/(?P<curve>[^/]+)"
_LAYOUT = Layout(
    _ROLES,
    2000,
    across={"as of": DATE, "tenor": TENOR},
    bare="rate",
    lines={
        f"ZERO/{_CURVE}/.+/(?P<term>[^/]+)": "rate (fraction)",
        f"DISCOUNT/{_CURVE}/(?P<term>[^/]+)": "discount factor",
    },
)
# What may give the points, in order of preference, and how many of it make a year.
_CLOCKS = {"tenor": 1, "date": 1, "days": DAYS_A_YEAR, "months": 12}
_LONGEST_YEARS = 100
_DAYS_A_MONTH = 35  # At most, between two month ends that are business days.
_FIRST_SERIAL_DATE = 20_000


def read_rate_curve(source: Source) -> RateCurve | History[RateCurve]:
    with located(source.file):
        columns = Columns(source, _LAYOUT)
        clock = _clock(columns)
        role = "rate" if columns.find("discount_factor") is None else "discount_factor"
        when, value = columns.require(clock), columns.require(role)
        points = _points(columns, clock, when, value)
        # "Date" may be the day of the curve, or that of each point.
        other_dates = [
            i for i, h in enumerate(columns.table.headers) if h.words == "date" and i != when
        ]
        if source.options.get("ignore"):
            other_dates = [i for i in other_dates if i == columns.find("date")]
        # Points that are dates move with the day, so they need not recur in a history.
        moving = isinstance(points[0], datetime.date) and len(set(points)) == len(points)
        by_date, one_date = columns.by_date(None if moving else points, other_dates, strict=False)
        if moving and len(by_date) == len(points):
            by_date = {None: list(range(len(points)))}
        dates = tuple(filter(None, by_date)) if len(by_date) > 1 else ()
        columns.limit_rows(max(map(len, by_date.values())))
        date_of = {row: date for date, rows in by_date.items() for row in rows}
        columns.refuse_repeats(when, [(date_of[row], point) for row, point in enumerate(points)])
        with located(f"as a history of curves on {listed_dates(dates)}" if dates else None):
            values = _values(columns, role, value, bool(dates) or source.drops_missing)
        if role == "rate":
            _refuse_other_compounding(columns)
            if moving and not dates:
                _refuse_one_rates_history(columns, when, points, values)
    entries = f"{len(points):,} points" + (f" on {listed_dates(dates)}" if dates else "")
    description = columns.description(entries)

    def read(valuation_date: datetime.date | None = None) -> RateCurve:
        rows = by_date[valuation_date] if dates else range(len(points))
        where = f" on {valuation_date}" if dates else ""
        if not (given := [row for row in rows if not np.isnan(values[row])]):
            raise InputError(f"{source.file} has no {role}{where}. Fill it, or use another date.")
        if gaps := [columns.table.rows[row].cell(when) for row in rows if np.isnan(values[row])]:
            source.report(f"left out {counted(gaps, 'point')} with no {role}{where}")
        own: Any = [points[row] for row in given]
        return RateCurve(source.file, own, values[given], role == "rate", description)

    if not dates:
        return read()
    # A history lists its holidays, with no rates.
    dates = tuple(date for date in dates if not np.isnan(values[list(by_date[date])]).all())
    return History(
        source=source.file, description=description, dates=dates, read=read, one_date=one_date
    )


def _clock(columns: Columns) -> str:
    """What gives the points. Dates that repeat are those of the curves, if there is a choice."""
    clocks = [role for role in _CLOCKS if columns.find(role) is not None] or ["tenor"]
    if clocks[0] == "date" and len(clocks) > 1:
        dates = columns.table.text(columns.require("date"))
        return clocks[len(set(dates)) < len(dates)]
    return clocks[0]


def _values(columns: Columns, role: str, column: int, allow_gaps: bool) -> Floats:
    values = columns.numbers(role, column)
    if (gaps := np.isnan(values)).all() or (gaps.any() and not allow_gaps):
        raise columns.gap(int(gaps.argmax()), column, role)
    unlikely = (values < _LIKELY_RATES[0]) | (values > _LIKELY_RATES[1])
    if role == "rate" and unlikely.any() and columns.is_bare(role, column):
        columns.doubt_unit(role, column, int(unlikely.argmax()), "%")
    return values


def _refuse_other_compounding(columns: Columns) -> None:
    for _, header, cells in columns.doubtful():
        if "compound" in header.words and not all(x.lower().startswith("cont") for x in cells):
            problem = "says that rates are not continuously compounded. Convert them"
            raise columns.objection(header, problem)


def _refuse_one_rates_history(columns: Columns, when: int, points: Any, rates: Floats) -> None:
    """Its dates are evenly spaced; and it is brief, or it wanders as no curve does."""
    source, header = columns.table.source, columns.table.headers[when]
    if source.is_stored or columns.is_renamed(when) or header.words != "date" or len(points) < 2:
        return
    days = np.array([point.toordinal() for point in points])
    gaps, moves = np.diff(np.sort(days)), np.diff(rates[np.argsort(days)])
    moves = moves[np.abs(moves) > 0]
    brief = gaps.max() <= _DAYS_A_MONTH and gaps.sum() < 2 * DAYS_A_YEAR
    wanders = moves.size > 5 and np.mean(moves[1:] * moves[:-1] < 0) > 0.25
    if brief or (wanders and gaps.max() <= 2 * np.median(gaps) + 7):
        raise InputError(
            f"it looks like the history of one rate, from {min(points)} to {max(points)}, and not "
            "like a curve. Give one rate as a number, or head each with its tenor, as in "
            '"5Y"; or if the dates are the maturities of one curve, write '
            f"{source.remedy(columns=f'date={header.typed}')}."
        )


def _points(
    columns: Columns, clock: str, when: int, value: int
) -> list[float] | list[datetime.date]:
    """This also settles which columns are read."""
    units = _unit_columns(columns, when)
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
