"""Files with several dates or tenors, against the study that picks from them."""

import datetime
from collections.abc import Iterator
from typing import Any

from gridrunner.errors import InputError, located
from gridrunner.market.history import History, listed_dates
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.products.tranche.kinds import ALL_DATES

FILE_PARAMETERS = ("pool", "rate", "correlation", "quotes")
_MOST_SLICES_CHECKED = 20_000


def with_dates(grid: Grid) -> Grid:
    """With `valuation_date = "all"` written out as every date that the study's files share."""
    setting = grid["valuation_date"]
    if ALL_DATES not in setting.labels:
        return grid
    with located("valuation_date"):
        if setting.dim not in (None, "valuation_date") or len(setting.values) > 1:
            raise InputError('"all" is an axis of its own. Give it alone, under [grid].')
        dates = _shared_dates([file for _, file in _histories(grid) if file.dates])
    axis = Setting("valuation_date", tuple(Value(date.isoformat(), date) for date in dates))
    return Grid.of({**grid.settings, "valuation_date": axis})


def check_slices(grid: Grid) -> None:
    """Read every slice that the study uses, so that its faults show before any pricing."""
    quoted, absence = False, ""
    for name in dict.fromkeys(name for name, _ in _histories(grid)):
        pickers = {x for key, file in _histories(grid) if key == name for x in file.picked_by}
        span = grid.over(name, *pickers)
        for cells in span.cells(_MOST_SLICES_CHECKED).groups(name, *pickers):
            found = cells.value(name).content
            if isinstance(found, History):
                with located(name):
                    found = found.pick(**{key: cells[key] for key in found.picked_by})
            if name == "quotes" and found is not None:
                quoted, absence = quoted or bool(found.by_tranche), absence or found.absence
    if absence and not quoted:
        raise InputError(f"quotes: {absence}")


def _histories(grid: Grid) -> Iterator[tuple[str, History[Any]]]:
    for name in FILE_PARAMETERS:
        contents = (value.content for value in grid[name].values)
        yield from ((name, x) for x in contents if isinstance(x, History))


def _shared_dates(files: list[History[Any]]) -> list[datetime.date]:
    if not files:
        raise InputError('"all" needs a file with several dates. Give a date such as 2026-12-20.')
    if not (shared := set.intersection(*(set(file.dates) for file in files))):
        held = "; ".join(f"{file.source} has {listed_dates(file.dates)}" for file in files)
        raise InputError(f"the files share no date: {held}. Use files of the same days.")
    return sorted(shared)
