"""Tables that hold the same entries on several dates."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence

from gridrunner.errors import InputError, quoted
from gridrunner.tables.dates import is_written_date, spell_date
from gridrunner.tables.long_form import unmerged
from gridrunner.tables.table import Table

_AS_OF = re.compile(
    "asof(date)?|(valuation|val|quote|report(ing)?|snapshot|cob|business|pricing|curve)date|cob"
)
_PERHAPS_AS_OF = ("date", "dates", "tradedate")
_OF_A_CONTRACT = re.compile("matur|expir|end|orig|start|issue|effective|settle|pillar|reset|next")
# Entries come and go, but a date with under this share of them all is not a view of the whole.
_FULLEST_DATE = 1 / 3


def as_of_column(
    table: Table, candidates: Collection[int], entries: Sequence[object] | None
) -> int | None:
    """The column that says when each row was observed, as opposed to a date of the row's own.

    `entries` tells the rows of one date apart. They recur from date to date in a history.
    """
    single, may_recur = None, entries is None or len(set(entries)) < len(entries)
    for column in candidates:
        words = table.headers[column].words
        titled = words in _PERHAPS_AS_OF or bool(_AS_OF.fullmatch(words))
        first = table.rows[0].cell(column)
        if not titled and (_OF_A_CONTRACT.search(words) or not is_written_date(first)):
            continue
        if len(set(table.distinct(column)) - {""}) == 1:
            single = column if titled and single is None else single
        elif may_recur and _is_history(unmerged(table.text(column)), entries, words):
            return column
    return single


def _is_history(dates: list[str], entries: Sequence[object] | None, words: str) -> bool:
    counts = Counter(dates)
    if not any(counts):
        return False
    if entries is None:
        regular = len(set(counts.values())) == 1 or min(counts.values()) > 2
        return (regular and words in _PERHAPS_AS_OF[:2]) or bool(_AS_OF.fullmatch(words))
    distinct = len(set(entries))
    recur = distinct < len(set(zip(dates, entries, strict=True)))
    return recur and max(counts.values()) >= _FULLEST_DATE * distinct


def refuse_stray_dates(table: Table, candidates: Collection[int]) -> None:
    """For a table that is no history: its rows may still be of different days."""
    for column in candidates:
        header = table.headers[column]
        if header.words in _PERHAPS_AS_OF or _AS_OF.fullmatch(header.words):
            dates = list(filter(None, table.distinct(column)))
            if len(dates) > 1:
                remedy = table.source.remedy
                raise InputError(
                    f"column {quoted(header.typed)} has {len(dates)} dates, such as "
                    f"{quoted(dates[0])} and {quoted(dates[-1])}, with other entries on each. "
                    f"Choose one: {remedy(where=f'{header.typed}={dates[-1]}')}; or if the rows "
                    f"belong together, write {remedy(ignore=header.typed)}."
                )


def rows_by_date(table: Table, column: int | None) -> dict[datetime.date | None, Sequence[int]]:
    """In order of date. The one key is None if there is no date, or a single unclear one."""
    if column is None or len(written := set(table.distinct(column)) - {""}) == 1:
        dates = set() if column is None else set(spell_date(written.pop()).values())
        return {dates.pop() if len(dates) == 1 else None: range(len(table.rows))}
    cells = unmerged(table.text(column))
    first: dict[str, int] = {}
    for row, cell in enumerate(cells):
        first.setdefault(cell, row)
    distinct = table.take(list(first.values()))
    date_of = dict(zip(first, distinct.dates(column, ordered=True), strict=True))
    rows: dict[datetime.date | None, list[int]] = {day: [] for day in sorted(date_of.values())}
    for row, cell in enumerate(cells):
        rows[date_of[cell]].append(row)
    return dict(rows)
