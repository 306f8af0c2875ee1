"""Market data that a study's own parameters choose from: by date, or by maturity."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from gridrunner.errors import InputError
from gridrunner.market.credit import tenor_label
from gridrunner.parameters.picked import Picked
from gridrunner.units import DAYS_A_YEAR

T = TypeVar("T")
Maturity = float | datetime.date

# Between two rolls, the "5Y" index has from 5.25 to 4.75 years to run.
_ROLL = 0.3
_DATES_LISTED = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Picked[T]):
    """What a reader returns in place of a `T`, for a file that holds several."""

    source: str
    description: str
    dates: tuple[datetime.date, ...]  # Sorted. Empty if the file has at most one.
    picked_by: tuple[str, ...] = ("valuation_date",)
    one_date: str = ""  # How a study would name the file's last date alone.

    def pick(self, **values: Any) -> T:
        if self.dates and values.get("valuation_date") not in self.dates:
            raise self._no_such_date(values.get("valuation_date"))
        return super().pick(**values)

    def _no_such_date(self, wanted: datetime.date | None) -> InputError:
        held = f"{self.source} is a history: it has {listed_dates(self.dates)}"
        if wanted is None:
            alone = f"; or write {self.one_date}" if self.one_date else ""
            return InputError(
                f'{held}. Add valuation_date = {self.dates[-1]}, a list of dates or "all"{alone}.'
            )
        nearest = min(self.dates, key=lambda date: abs(date - wanted))
        return InputError(
            f"{held}, but not {wanted}. Set valuation_date to one of them, such as {nearest}."
        )


def combined(make: Callable[..., T], *parts: Any) -> T | History[T]:
    """`make(*parts)`; or if some are histories, the history of that over the dates they share."""

    def read(**values: Any) -> T:
        return make(*(x.pick(**values) if isinstance(x, History) else x for x in parts))

    if not (histories := [part for part in parts if isinstance(part, History)]):
        return read()
    first = histories[0]
    return History(
        source=first.source,
        description=first.description,
        dates=shared_dates(histories),
        picked_by=tuple(dict.fromkeys(name for x in histories for name in x.picked_by)),
        read=read,
        one_date=first.one_date,
    )


def shared_dates(files: Collection[History[Any]]) -> tuple[datetime.date, ...]:
    """Empty if none of them has several."""
    if not (dated := [file for file in files if file.dates]):
        return ()
    if not (shared := set.intersection(*(set(file.dates) for file in dated))):
        held = "; ".join(f"{file.source} has {listed_dates(file.dates)}" for file in dated)
        raise InputError(f"the files share no date: {held}. Use files of the same days.")
    return tuple(sorted(shared))


def listed_dates(dates: tuple[datetime.date, ...]) -> str:
    if len(dates) > _DATES_LISTED:
        return f"{len(dates):,} dates, from {dates[0]} to {dates[-1]}"
    return f"{len(dates)} dates ({', '.join(map(str, dates))})"


def maturity_label(maturity: Maturity) -> str:
    return str(maturity) if isinstance(maturity, datetime.date) else tenor_label(maturity)


def years_to(maturity: Maturity, today: datetime.date | None) -> float:
    if not isinstance(maturity, datetime.date):
        return maturity
    if today is None:
        raise InputError(
            f"the maturity {maturity} is a date, so it has no tenor until valuation_date is set. "
            "Add valuation_date."
        )
    return (maturity - today).days / DAYS_A_YEAR


def same_contract(
    quoted: Collection[Maturity], wanted: Maturity, today: datetime.date | None
) -> Maturity | None:
    """The quoted maturity that is the one wanted. A tenor stands for the date that it runs to."""
    gaps = {}
    for maturity in quoted:
        if isinstance(maturity, datetime.date) != isinstance(wanted, datetime.date):
            gaps[maturity] = abs(years_to(maturity, today) - years_to(wanted, today))
        elif (
            abs(years_to(maturity, datetime.date.min) - years_to(wanted, datetime.date.min)) < 1e-3
        ):
            return maturity
    nearest = min(gaps, key=gaps.__getitem__, default=None)
    return nearest if nearest is not None and gaps[nearest] <= _ROLL else None


def neighbours(
    quoted: Collection[Maturity], wanted: Maturity, today: datetime.date | None
) -> dict[Maturity, float]:
    """The weights that are linear between the quoted maturities, and flat outside them."""
    if len(quoted) == 1:
        return dict.fromkeys(quoted, 1.0)
    if (same := same_contract(quoted, wanted, today)) is not None:
        return {same: 1.0}
    at, by_years = years_to(wanted, today), {years_to(x, today): x for x in quoted}
    low = max((years for years in by_years if years <= at), default=min(by_years))
    high = min((years for years in by_years if years >= at), default=max(by_years))
    if low == high:
        return {by_years[low]: 1.0}
    share = (at - low) / (high - low)
    return {by_years[low]: 1 - share, by_years[high]: share}
