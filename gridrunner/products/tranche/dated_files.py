"""Files with several dates or tenors, against the study that picks from them."""

from typing import Any

from gridrunner.errors import InputError, located
from gridrunner.market.history import History, shared_dates
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.products.tranche.kinds import ALL_DATES

FILE_PARAMETERS = ("pool", "rate", "correlation", "sector_correlation", "quotes", "rating_table")


def with_slices(grid: Grid) -> Grid:
    """With every slice that the study uses read, so that its faults show before any pricing."""
    if ALL_DATES in grid["valuation_date"].labels:
        with located("valuation_date"):
            grid = _with_all_dates(grid)
    for name in FILE_PARAMETERS:
        if grid[name].pickers:
            with located(name):
                grid = grid.with_picks(name)
    return grid


def describe_files(grid: Grid) -> dict[str, str]:
    """How each was read. A history of pools is described by its first."""
    found: dict[str, str] = {}
    for read in (x for name in FILE_PARAMETERS for x in grid[name].distinct):
        if getattr(read, "description", ""):
            found.setdefault(read.source, read.description)
    for file in _histories(grid):
        if (own := found.get(file.source)) and file.description not in own:
            found[file.source] = f"{file.description}, the first with {own}"
    return found


def _with_all_dates(grid: Grid) -> Grid:
    setting = grid["valuation_date"]
    if setting.dim not in (None, "valuation_date") or len(setting.values) > 1:
        raise InputError('"all" is an axis of its own. Give it alone, under [grid].')
    if not (dates := shared_dates(_histories(grid))):
        raise InputError('"all" needs a file with several dates. Give a date such as 2026-12-20.')
    axis = Setting("valuation_date", tuple(Value(date.isoformat(), date) for date in dates))
    return Grid.of({**grid.settings, "valuation_date": axis})


def _histories(grid: Grid) -> list[History[Any]]:
    values = (
        value for name in FILE_PARAMETERS if grid[name].pickers for value in grid[name].values
    )
    return [value.content for value in values if isinstance(value.content, History)]
