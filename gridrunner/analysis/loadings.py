"""Factor loadings from a history of prices."""

from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located, quoted
from gridrunner.market.table.dates import spell_date
from gridrunner.market.table.headers import Header
from gridrunner.market.table.locate import locate_table
from gridrunner.market.table.numbers import spell
from gridrunner.market.table.source import Source
from gridrunner.market.table.table import Table

_MOST_DATES = 100_000
_FEWEST_RETURNS = 10
_SPLIT, _USUAL_MOVES = 0.35, 15
_CLOSING_FIELDS = ("adjclose", "adjustedclose", "close", "pxlast", "lastprice", "last")
_DATE_WORDS = ("date", "dates", "day", "time", "timestamp", "index", "unnamed0", "")


class Loading(NamedTuple):
    name: str
    loading: float
    loading_stderr: float
    returns: int


def estimate_loadings(source: Source, market: str) -> tuple[list[Loading], list[str]]:
    """Each name's loading, the correlation of its log returns with the market's; and warnings.

    Returns run between the dates on which both have a price. The error is (1 − r²) / √(n − 3).
    """

    with located(source.file):
        table = _in_date_order(_closing_prices(_locate(source, market).without_summaries()))
        index = table.column_titled(market)
        columns = [i for i in range(len(table.headers)) if i == index or _holds_prices(table, i)]
        logs = _log_prices(table, columns)
        titles = [table.headers[column].typed for column in columns]
        if repeated := [title for title in titles if titles.count(title) > 1]:
            raise InputError(f"column {quoted(repeated[0])} occurs twice. Keep one.")
        if len(columns) < 2:
            raise InputError("only the market has prices. Give each name a column.")
        names = [i for i in columns if i != index]
        loadings = [_loading(table.headers[i].typed, logs[i], logs[index]) for i in names]
        return loadings, [note for i in columns for note in _jumps(table, i, logs[i])]


def _locate(source: Source, market: str) -> Table:
    """Under the row that names the market; or else the dates, so as to list what there is."""
    table = locate_table(
        source, lambda h: h.typed.casefold() == market.casefold() or None, _MOST_DATES
    )
    if market.casefold() in (header.typed.casefold() for header in table.headers):
        return table
    return locate_table(source, lambda header: header.words == "date" or None, _MOST_DATES)


def _closing_prices(table: Table) -> Table:
    """Terminals and downloads give a second row of headers, with one column for each field."""
    labels = list(takewhile(lambda row: not any(map(spell, row.cells)), table.rows[:-1]))
    table = table.with_rows(table.rows[len(labels) :])
    for row in (*table.above, *labels):
        fields = [Header.parse(row.cell(column)).words for column in range(len(table.headers))]
        if closing := next((field for field in _CLOSING_FIELDS if field in fields), None):
            return table.with_columns(
                [
                    i
                    for i, field in enumerate(fields)
                    if field == closing or _is_date_column(table, i)
                ]
            )
    return table


def _jumps(table: Table, column: int, logs: Floats) -> list[str]:
    """One unadjusted split can halve a loading."""
    rows = np.flatnonzero(~np.isnan(logs))
    returns = np.diff(logs[rows])
    largest = int(np.abs(returns).argmax())
    if abs(returns[largest]) < max(_SPLIT, _USUAL_MOVES * np.median(np.abs(returns))):
        return []
    return [
        f"{quoted(table.headers[column].typed)} moves by {np.expm1(returns[largest]):+.0%} on line "
        f"{table.rows[rows[largest + 1]].line}. If that is a split, use adjusted prices."
    ]


def _is_date_column(table: Table, column: int) -> bool:
    cells = table.text(column)
    titled = table.headers[column].words in _DATE_WORDS
    return any(map(spell_date, cells[:3])) and (titled or not any(map(spell, cells[:3])))


def _holds_prices(table: Table, column: int) -> bool:
    return (
        table.headers[column].words not in _DATE_WORDS
        and not _is_date_column(table, column)
        and any(map(spell, table.text(column)))
    )


def _in_date_order(table: Table) -> Table:
    column = next((i for i in range(len(table.headers)) if _is_date_column(table, i)), None)
    if column is None:
        return table
    dates = table.dates(column, ordered=True, only_order_matters=True)
    order = sorted(range(len(dates)), key=dates.__getitem__)
    for earlier, later in pairwise(order):
        if dates[earlier] == dates[later]:
            raise table.fault(
                later,
                column,
                f"is also on line {table.rows[earlier].line}. "
                "Give one row a date, and one column a name.",
            )
    return table.with_rows([table.rows[row] for row in order])


def _log_prices(table: Table, columns: list[int]) -> dict[int, Floats]:
    logs = {}
    for column, cells in table.quantities(columns).items():
        prices = np.array([np.nan if cell is None else float(cell.number) for cell in cells])
        if (prices <= 0).any():
            raise table.fault(
                int(np.argmax(prices <= 0)),
                column,
                "is not a price. Give prices, not returns, and leave gaps empty.",
            )
        logs[column] = np.log(prices)
    return logs


def _loading(name: str, own: Floats, market: Floats) -> Loading:
    both = ~np.isnan(own + market)
    returns = np.diff([own[both], market[both]])
    count = returns.shape[1]
    if count < _FEWEST_RETURNS:
        raise InputError(
            f"{quoted(name)} has {count} returns alongside the market's. "
            f"Give at least {_FEWEST_RETURNS}, or remove the column."
        )
    for who, moves in zip((quoted(name), "the market"), returns, strict=True):
        if moves.std() < 1e-12:
            raise InputError(f"the returns of {who} never vary. Remove or correct the column.")
    loading = float(np.corrcoef(returns)[0, 1])
    return Loading(name, loading, (1 - loading**2) / (count - 3) ** 0.5, count)
