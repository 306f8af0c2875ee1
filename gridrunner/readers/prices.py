"""Histories of prices, from a table with one row a date and one column a name."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, quoted
from gridrunner.tables.dates import spell_date
from gridrunner.tables.headers import Header
from gridrunner.tables.locate import filtered, locate_table
from gridrunner.tables.long_form import unmerged
from gridrunner.tables.numbers import spell
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table

_MOST_DATES = 100_000
_CLOSING_FIELDS = ("adjclose", "adjustedclose", "close", "pxlast", "lastprice", "last")
_DATE_TITLE = re.compile(r"(.*dates?|datetime|datum|day|time(stamp)?|index|unnamed|)\d*")


class Series(NamedTuple):
    name: str
    days: Ints  # Ascending: dates as numbers, or else lines.
    log_prices: Floats
    lines: Ints


def read_prices(
    source: Source, market: str | None
) -> tuple[Series | None, list[Series], list[str]]:
    """The market's prices if it is named, the names', and notes of what was left out."""
    table = filtered(_locate(source, market), source.pairs("where"))
    table = _closing_prices(table.without_footnotes().without_summaries())
    dated = [i for i in range(len(table.headers)) if _is_date_column(table, i)]
    untitled = [h._replace(typed="") if i in dated else h for i, h in enumerate(table.headers)]
    index = -1 if market is None else replace(table, headers=untitled).column_titled(market)
    titled = [i for i, header in enumerate(untitled) if header.typed]
    columns = [i for i in titled if i == index or _holds_prices(table, i)]
    titles = [table.headers[column].typed for column in columns]
    if repeated := [title for title in titles if titles.count(title) > 1]:
        raise InputError(f"column {quoted(repeated[0])} occurs twice. Keep one.")
    if len(columns) < 2:
        few = "fewer than two columns have" if market is None else "only the market has"
        raise InputError(f"{few} prices. Give each name a column.")
    clock_of = _clocks(table, columns, dated) if dated else {}
    series = dict(_series(table, columns, clock_of))
    notes = [note for note in table.notes if note.startswith("left out")] + [
        f"left out column {quoted(header.typed)}, which holds no prices"
        for i, header in enumerate(table.headers)
        if header.typed and i not in (*columns, *clock_of.values())
    ]
    return series.get(index), [series[i] for i in columns if i != index], notes


def _locate(source: Source, market: str | None) -> Table:
    """Under the row that names the market; or else the dates, so as to list what there is."""
    if market is not None:
        title = market.casefold()
        table = locate_table(
            source, lambda h: h.typed.casefold() == title or None, _MOST_DATES, wide=True
        )
        if title in (header.typed.casefold() for header in table.headers):
            return table
    return locate_table(source, lambda h: h.words == "date" or None, _MOST_DATES, wide=True)


def _closing_prices(table: Table) -> Table:
    """Terminals and downloads give a second row of headers, with one column for each field."""
    labels = list(takewhile(lambda row: not any(map(spell, row.cells)), table.rows[:-1]))
    table, count = table.with_rows(table.rows[len(labels) :]), len(table.headers)
    for row in (*table.above, *labels):
        fields = [header.words for header in _unmerged(map(row.cell, range(count)))]
        if closing := next((field for field in _CLOSING_FIELDS if field in fields), None):
            names = _unmerged(header.typed for header in table.headers)
            return replace(table, headers=names).with_columns(
                [
                    i
                    for i, field in enumerate(fields)
                    if (field == closing and any(table.text(i))) or _is_date_column(table, i)
                ]
            )
    return table


def _unmerged(cells: Iterable[str]) -> list[Header]:
    return list(map(Header.parse, unmerged(cells)))


def _is_date_column(table: Table, column: int) -> bool:
    cells = [cell for cell in table.text(column) if cell][:3]
    titled = _DATE_TITLE.fullmatch(table.headers[column].words)
    return any(map(spell_date, cells)) and (bool(titled) or not any(map(spell, cells)))


def _holds_prices(table: Table, column: int) -> bool:
    """Not if it counts rows or days. DAY is also a ticker, so a title alone does not settle it."""

    def numbers() -> Iterator[Decimal]:
        return (min(x.by_mark.values()) for x in map(spell, table.text(column)) if x)

    def steady() -> bool:
        found = list(numbers())
        return sorted(set(found)) in (found, found[::-1])

    whole = all(number == int(number) for number in numbers())  # Prices end this at once.
    if _DATE_TITLE.fullmatch(table.headers[column].words):
        return not (whole or steady())
    return not (whole and steady())


def _clocks(table: Table, columns: list[int], dated: list[int]) -> dict[int, int]:
    """For each column of prices, that of its dates. Terminals give each name its own."""
    nearest = {i: max((j for j in dated if j < i), default=dated[0]) for i in columns}
    titles = {table.headers[j].words.rstrip("0123456789") for j in nearest.values()}
    each_its_own = len(set(nearest.values())) == len(columns)
    if len(set(nearest.values())) > 1 and (each_its_own or len(titles) == 1):
        return nearest
    return dict.fromkeys(columns, dated[0])


def _series(
    table: Table, columns: list[int], clock_of: dict[int, int]
) -> Iterator[tuple[int, Series]]:
    lines, clocks = np.array([row.line for row in table.rows]), set(clock_of.values())
    days_of = {j: _days(table, j, alone=len(clocks) == 1) for j in clocks}
    for column, cells in table.quantities(columns).items():
        prices = np.array([np.nan if cell is None else float(cell.number) for cell in cells])
        days = days_of[clock_of[column]] if clocks else lines
        rows = np.flatnonzero(~np.isnan(prices))
        for faulty, problem in (
            (prices <= 0, "is not a price. Give prices, not returns, and leave gaps empty."),
            ((prices > 0) & (days == 0), "has no date. Give it one, or remove it."),
        ):
            if faulty.any():
                raise table.fault(int(faulty.argmax()), column, problem)
        rows = rows[np.argsort(days[rows])]
        name = table.headers[column].typed
        yield column, Series(name, days[rows], np.log(prices[rows]), lines[rows])


def _days(table: Table, column: int, alone: bool) -> Ints:
    """By row, with 0 where there is no date."""
    rows = [row for row, cell in enumerate(table.text(column)) if cell]
    filled = table.with_rows([table.rows[row] for row in rows])
    dates = filled.dates(column, ordered=True, only_order_matters=alone)
    for earlier, later in pairwise(sorted(range(len(dates)), key=dates.__getitem__)):
        if dates[earlier] == dates[later]:
            raise filled.fault(
                later,
                column,
                f"is also on line {filled.rows[earlier].line}. "
                "Give one row a date, and one column a name.",
            )
    days = np.zeros(len(table.rows), np.intp)
    days[rows] = list(map(datetime.date.toordinal, dates))
    return days
