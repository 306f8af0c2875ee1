"""Payment schedules. Times are in years from the valuation date."""

import datetime
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.units import DAYS_A_YEAR

_ACCRUAL_DAYS = 360
# Standard maturities rolled every quarter until this day, and every half year since.
_SEMIANNUAL_ROLL = datetime.date(2015, 12, 20)


class Schedule(NamedTuple):
    dates: Floats
    accruals: Floats  # The share of a year's premium that each period earns.
    accrual_rate: float = 1.0  # The same for a year of time.


def regular_schedule(maturity: float, frequency: int) -> Schedule:
    # The allowance stops rounding from adding a stub of no length.
    periods = max(math.ceil(maturity * frequency - 1e-9), 1)
    dates = maturity - np.arange(periods)[::-1] / frequency
    return Schedule(dates, np.diff(dates, prepend=0))


@lru_cache(maxsize=1024)
def standard_schedule(valuation: datetime.date, maturity: datetime.date) -> Schedule:
    """The 20th of March, June, September and December, or the next weekday; ACT/360.

    Premium accrues from the day after valuation, which makes upfronts clean, and through maturity.
    """
    import QuantLib as ql  # Slow to import, and often not needed.

    quarters = ql.Schedule(
        _to_quantlib(valuation),
        _to_quantlib(maturity),
        ql.Period(ql.Quarterly),
        ql.WeekendsOnly(),
        ql.Following,
        ql.Unadjusted,
        ql.DateGeneration.CDS,
        False,
    )
    last = (maturity - valuation).days
    days = np.array(
        [day for date in quarters if 0 < (day := (date.to_date() - valuation).days) < last] + [last]
    )
    accrued = np.diff(days, prepend=1)
    accrued[-1] += 1
    return Schedule(days / DAYS_A_YEAR, accrued / _ACCRUAL_DAYS, DAYS_A_YEAR / _ACCRUAL_DAYS)


def standard_maturity(valuation: datetime.date, tenor: float) -> datetime.date:
    """When a CDS of this many years, traded on that day, ends."""
    import QuantLib as ql

    months = 3 * max(round(4 * tenor), 1)
    rule = ql.DateGeneration.CDS if valuation < _SEMIANNUAL_ROLL else ql.DateGeneration.CDS2015
    maturity: datetime.date = ql.cdsMaturity(
        _to_quantlib(valuation), ql.Period(months, ql.Months), rule
    ).to_date()
    return maturity


def _to_quantlib(date: datetime.date) -> Any:
    import QuantLib as ql

    return ql.Date(date.day, date.month, date.year)
