"""Histories of prices, from a table with one row a date and one column a name."""

import datetime
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, quoted
from gridrunner.market.table.dates import spell_date
from gridrunner.market.table.headers import Header
from gridrunner.market.table.locate import locate_table
from gridrunner.market.table.numbers import spell
from gridrunner.market.table.source import Source
from gridrunner.market.table.table import Table

_MOST_DATES = 100_000
_CLOSING_FIELDS = ("adjclose", "adjustedclose", "close", "pxlast", "lastprice", "last")
_DATE_WORDS = ("datum", "day", "time", "timestamp", "index", "unnamed0", "")


class Series(NamedTuple):
    name: str
    days: Ints  # Ascending: dates as numbers, or else lines.
    log_prices: Floats
    lines: Ints


def read_prices(source: Source, market: str) -> tuple[Series, list[Series], list[str]]:
    """The market's prices, the names', and notes of what was left out."""
    table = _closing_prices(_locate(source, market).without_footnotes().without_summaries())
    dated = [i for i in range(len(table.headers)) if _is_date_column(table, i)]
    untitled = [h._replace(typed="") if i in dated else h for i, h in enumerate(table.headers)]
    index = replace(table, headers=untitled).column_titled(market)
    titled = [i for i, header in enumerate(untitled) if header.typed]
    columns = [i for i in titled if i == index or _holds_prices(table, i)]
    titles = [table.headers[column].typed for column in columns]
    if repeated := [title for title in titles if titles.count(title) > 1]:
        raise InputError(f"column {quoted(repeated[0])} occurs twice. Keep one.")
    if len(columns) < 2:
        raise InputError("only the market has prices. Give each name a column.")
    series = dict(_series(table, columns, dated))
    notes = [note for note in table.notes if note.startswith("left out")] + [
        f"left out column {quoted(table.headers[i].typed)}, which holds no prices"
        for i in titled
        if i not in columns
    ]
    return series.pop(index), [series[i] for i in columns if i != index], notes


def _locate(source: Source, market: str) -> Table:
    """Under the row that names the market; or else the dates, so as to list what there is."""
    table = locate_table(
        source, lambda h: h.typed.casefold() == market.casefold() or None, _MOST_DATES, wide=True
    )
    if market.casefold() in (header.typed.casefold() for header in table.headers):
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
    """A merged cell has its text only in its first column."""
    titles = [""]
    for cell in cells:
        titles.append(cell or titles[-1])
    return list(map(Header.parse, titles[1:]))


def _is_date_column(table: Table, column: int) -> bool:
    cells, words = [cell for cell in table.text(column) if cell][:3], table.headers[column].words
    titled = "date" in words or words in _DATE_WORDS
    return any(map(spell_date, cells)) and (titled or not any(map(spell, cells)))


def _holds_prices(table: Table, column: int) -> bool:
    """Whole numbers that only rise or only fall count rows or days."""
    cells = [cell for cell in table.text(column) if cell]
    counts = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    is_counter = len(counts) == len(cells) and sorted(set(counts)) in (counts, counts[::-1])
    return not is_counter and any(map(spell, cells))


def _series(table: Table, columns: list[int], dated: list[int]) -> Iterator[tuple[int, Series]]:
    """Terminals give each name its own dates. Prices go by the nearest ones on their left."""
    lines = np.array([row.line for row in table.rows])
    clock_of = {
        i: max((j for j in dated if j < i), default=min(dated, default=-1)) for i in columns
    }
    clocks = set(clock_of.values())
    days_of = {j: _days(table, j, alone=len(clocks) == 1) if dated else lines for j in clocks}
    for column, cells in table.quantities(columns).items():
        prices = np.array([np.nan if cell is None else float(cell.number) for cell in cells])
        days, rows = days_of[clock_of[column]], np.flatnonzero(~np.isnan(prices))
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
