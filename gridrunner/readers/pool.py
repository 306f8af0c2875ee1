"""Pools of unequal names, from a table."""

import datetime
import re
from collections.abc import Callable
from itertools import compress

import numpy as np

from gridrunner.arrays import Flags
from gridrunner.errors import InputError, located
from gridrunner.market.credit import Credit
from gridrunner.market.history import History, listed_dates
from gridrunner.market.pool import DEFAULT_RECOVERY, Pool, Seasoning
from gridrunner.readers.credit_columns import (
    CREDIT_ROLES,
    credit_columns,
    lacks_credit,
    read_credit,
)
from gridrunner.readers.pool_columns import ROLES
from gridrunner.readers.pool_doubts import refuse_unread_columns, refuse_unread_credit
from gridrunner.readers.pool_sources import PoolSources, Unmatched
from gridrunner.readers.summary_rows import without_summary_rows
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.join import name_key
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.source import Source, forgiving

_YES, _NO = {"true", "yes", "y", "x", "1", "1.0"}, {"false", "no", "n", "0", "0.0"}
_FIGURES = ("notional", "recovery", "lgd", "loading")
# What `gridrunner estimate` writes beside the loadings.
_ESTIMATE_COLUMNS = {"loading_stderr", "returns"}


@forgiving
def read_pool(source: Source) -> Pool | History[Pool]:
    with located(source.file):
        sources = PoolSources(source)
        if not sources.dates:
            return _read(source, *sources.on(None))

    def read(valuation_date: datetime.date) -> Pool:
        with located(f"{source.file} on {valuation_date}"):
            return _read(source, *sources.on(valuation_date))

    # A date is read only when it is picked, so that a fault on one does not refuse the others.
    return History(
        source=source.file,
        description=f"pools on {listed_dates(sources.dates)}",
        dates=sources.dates,
        read=read,
        one_date=sources.one_date,
    )


def _read(source: Source, columns: Columns, unmatched: list[Unmatched]) -> Pool:
    found: dict[str, int] = {}
    for role in ROLES:
        wanted = role not in CREDIT_ROLES and not (role == "lgd" and "recovery" in found)
        if wanted and (column := columns.find(role)) is not None:
            found[role] = column
    if "defaulted" in found and _holds_probabilities(columns, found["defaulted"]):
        del found["defaulted"]
    kind, credit = credit_columns(columns)
    numeric = [found[role] for role in _FIGURES if role in found]
    text = [found[role] for role in ("name", "defaulted") if role in found]
    (text if kind == "rating" else numeric).extend(credit.values())
    refuse_unread_credit(columns, kind)
    columns.table = without_summary_rows(
        columns.table.without_footnotes(), found.get("name"), found.get("notional"), numeric
    )
    if numeric or text:
        columns.use(numeric, text)
    if kind is None and (set(columns.ignored()) - _ESTIMATE_COLUMNS or not numeric):
        raise InputError(
            f"no column gives credit quality; {columns.headers_seen()}. "
            'Add a column "hazard", CDS spreads under tenors such as "5Y", default probabilities '
            'such as "pd_5Y", or "rating".'
        )
    refuse_unread_columns(columns, found)
    names = _names(columns, found.get("name"))
    names = _leave_out(columns, found, names, *lacks_credit(columns, kind, credit), unmatched)
    return _pool(
        source, columns, found, names, lambda live: read_credit(columns, kind, credit, live)
    )


def _leave_out(
    columns: Columns,
    found: dict[str, int],
    names: list[str],
    no_credit: Flags,
    short_of_credit: Flags,
    unmatched: list[Unmatched],
) -> list[str]:
    """Names that hold nothing and say nothing; and if the study asks, all that lack a value.

    Returns the names that are kept.
    """
    drops = columns.table.source.drops_missing
    alive = ~_defaulted(columns, found)
    sized = "notional" in found
    sizes = columns.numbers("notional", found["notional"]) if sized else np.ones(len(names))
    held, gone = np.nan_to_num(sizes) * sized > 0, np.zeros(len(names), bool)

    def leave_out(rows: Flags, why: str) -> None:
        if (rows := rows & ~gone).any():
            share = f", {np.nansum(sizes[rows]) / np.nansum(sizes):.1%} of the notional"
            listed = counted(list(compress(names, rows)), "name")
            columns.report(
                f"left out {listed} {why}{share if (rows & held).any() or drops else ''}"
            )
            gone[rows] = True

    for file, key, keys, span in unmatched:
        absent = np.array([name_key(name) in keys for name in columns.table.text(key)])
        if found.get("notional") in span:
            leave_out(absent, f"that {file} lacks")
        elif (absent := absent & alive).any():
            columns.report(f"{file} lacks {counted(list(compress(names, absent)), 'name')}")
    if "name" in found:
        leave_out(no_credit & alive & ~held, "with no credit figure")
    if drops:
        lacking = short_of_credit & alive & (sizes != 0)
        for role in found.keys() & _FIGURES:
            lacking |= columns.lacking(found[role]) & (alive | (role != "loading"))
        leave_out(lacking, "for a missing value")
    if gone.any():
        columns.keep(~gone, "short of a figure")
    return list(compress(names, ~gone)) if gone.any() else names


def _holds_probabilities(columns: Columns, column: int) -> bool:
    """Under "Default", which may head either those or flags."""
    header, cells = columns.table.headers[column], columns.table.distinct(column)
    numbers = any(spell(cell) and cell not in _YES | _NO for cell in cells)
    return header.words == "default" and (numbers or header.unit is not None)


def _pool(
    source: Source,
    columns: Columns,
    found: dict[str, int],
    names: list[str],
    credit_of: Callable[[Flags], Credit | None],
) -> Pool:
    count = len(names)
    weights = (
        columns.complete("notional", found["notional"]) if "notional" in found else np.ones(count)
    )
    recoveries = columns.fractions("recovery", found["recovery"]) if "recovery" in found else None
    if "lgd" in found:
        recoveries = (1 - columns.fractions("lgd", found["lgd"])).round(15)
    defaulted = _defaulted(columns, found)
    live = (weights > 0) & ~defaulted
    if not live.any():
        raise InputError(
            "every notional is 0, or has defaulted. Give a live name a positive notional."
        )
    if defaulted.any() and recoveries is None:
        raise InputError(
            'some names have defaulted, but not what they recovered. Add a "recovery" column.'
        )
    if (weightless := defaulted & (weights == 0)).any():
        raise columns.table.fault(
            int(weightless.argmax()),
            found["notional"],
            "is for a defaulted name, whose loss moves the strikes. Give every name its original "
            "notional.",
        )
    if recoveries is None:
        recoveries = np.full(count, DEFAULT_RECOVERY)
    gone = weights * defaulted / weights.sum()
    credit = credit_of(live)
    loadings = None
    if "loading" in found:
        loadings = columns.fractions("loading", found["loading"], live)[live]
    entries = f"{live.sum():,} names"
    if defaulted.any():
        entries += f", and {defaulted.sum()} that have defaulted"
    return Pool(
        source=source.file,
        names=tuple(np.array(names, object)[live]),
        weights=weights[live] / weights[live].sum(),
        recoveries=recoveries[live],
        credit=credit or Credit.flat(np.ones(live.sum())),
        loadings=loadings,
        seasoning=Seasoning(
            int(defaulted.sum()), float(gone.sum()), float(gone @ (1 - recoveries))
        ),
        has_credit=credit is not None,
        has_recoveries="recovery" in found or "lgd" in found,
        has_names="name" in found,
        description=columns.description(entries),
    )


def _names(columns: Columns, column: int | None) -> list[str]:
    table = columns.table
    if column is None:
        return [f"line {line}" for line in table.lines()]
    names = table.text(column)
    # An exported name that starts like a formula has had an apostrophe put before it.
    for row in np.flatnonzero(table.matches(column, r"^$|^'[-+=@]")).tolist():
        names[row] = names[row][1:] or f"line {table.rows[row].line}"
    columns.refuse_repeats(column, names)
    return names


def _defaulted(columns: Columns, found: dict[str, int]) -> Flags:
    table = columns.table
    if (column := found.get("defaulted")) is None:
        return np.zeros(len(table.rows), bool)
    for cell in table.distinct(column):
        if cell.lower() not in _YES | _NO and not is_missing(cell):
            row = table.text(column).index(cell)
            raise table.fault(row, column, "is neither yes nor no. Write one of the two.")
    return table.matches(column, f"^({'|'.join(map(re.escape, _YES))})$")
