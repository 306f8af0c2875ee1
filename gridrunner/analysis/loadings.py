"""Factor loadings from a history of prices."""

from itertools import pairwise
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
_DATE_WORDS = ("date", "dates", "day", "time", "timestamp", "index", "unnamed0", "")


class Loading(NamedTuple):
    name: str
    loading: float
    loading_stderr: float
    returns: int


def estimate_loadings(source: Source, market: str) -> list[Loading]:
    """Each name's loading is the correlation of its log returns with the market's.

    Returns run between the dates on which both have a price. The error is (1 − r²) / √(n − 3).
    """

    def recognise(header: Header) -> str | None:
        return (
            header.words
            if header.typed.casefold() == market.casefold() or header.words == "date"
            else None
        )

    with located(source.file):
        table = _in_date_order(locate_table(source, recognise, _MOST_DATES).without_summaries())
        index = table.column_titled(market)
        columns = [i for i in range(len(table.headers)) if i == index or _holds_prices(table, i)]
        logs = _log_prices(table, columns)
        titles = [table.headers[column].typed for column in columns]
        if repeated := [title for title in titles if titles.count(title) > 1]:
            raise InputError(f"column {quoted(repeated[0])} occurs twice. Keep one.")
        if len(columns) < 2:
            raise InputError("only the market has prices. Give each name a column.")
        return [
            _loading(table.headers[i].typed, logs[i], logs[index]) for i in columns if i != index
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
    if count < _FEWEST_RETURNS or returns.std(axis=1).min() < 1e-12:
        raise InputError(
            f"{quoted(name)} has {count} returns alongside the market's, or one of the two never "
            f"moves. Give at least {_FEWEST_RETURNS} that vary, or remove the column."
        )
    loading = float(np.corrcoef(returns)[0, 1])
    return Loading(name, loading, (1 - loading**2) / (count - 3) ** 0.5, count)
