"""Pools of unequal names, from a table."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from gridrunner.arrays import Flags, Floats, sums_by
from gridrunner.errors import InputError, located
from gridrunner.market.credit import Credit
from gridrunner.market.history import History, listed_dates
from gridrunner.market.pool import DEFAULT_RECOVERY, Loans, Pool, Seasoning
from gridrunner.readers.credit_columns import (
    CREDIT_ROLES,
    credit_columns,
    lacks_credit,
    read_credit,
)
from gridrunner.readers.pool_columns import ROLES
from gridrunner.readers.pool_doubts import refuse_unread_columns, refuse_unread_credit
from gridrunner.readers.pool_extras import read_ends, read_or_note, read_sectors
from gridrunner.readers.pool_labels import labels_on_demand
from gridrunner.readers.pool_obligors import Obligors, read_obligors, tape_columns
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
            pool, _ = _read(source, *sources.on(None))
            return _with_labels(pool, lambda: _read(source, *PoolSources(source).on(None)))

    def read(valuation_date: datetime.date) -> Pool:
        with located(f"{source.file} on {valuation_date}"):
            pool, _ = _read(source, *sources.on(valuation_date))
        return _with_labels(pool, lambda: _read(source, *sources.on(valuation_date)))

    # A date is read only when it is picked, so that a fault on one does not refuse the others.
    return History(
        source=source.file,
        description=f"pools on {listed_dates(sources.dates)}",
        dates=sources.dates,
        read=read,
        one_date=sources.one_date,
    )


def _with_labels(pool: Pool, again: Callable[[], tuple[Pool, Obligors]]) -> Pool:
    return replace(pool, column=labels_on_demand(lambda: again()[1]))


def _read(source: Source, columns: Columns, unmatched: list[Unmatched]) -> tuple[Pool, Obligors]:
    found: dict[str, int] = {}
    for role, spec in ROLES.items():
        wanted = role not in CREDIT_ROLES and not (role == "lgd" and "recovery" in found)
        if wanted and not spec.incidental and (column := columns.find(role)) is not None:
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
    if kind is None and (_unknown_titles(columns) or not numeric):
        raise InputError(
            f"no column gives credit quality; {columns.headers_seen()}. "
            'Add a column "hazard", CDS spreads under tenors such as "5Y", default probabilities '
            'such as "pd_5Y", or "rating".'
        )
    refuse_unread_columns(columns, found)
    names = _names(columns, found.get("name"))
    names = _leave_out(columns, found, names, *lacks_credit(columns, kind, credit), unmatched)
    return _pool(
        source, columns, found, names, numeric, partial(read_credit, columns, kind, credit)
    )


def _unknown_titles(columns: Columns) -> set[str]:
    """Any of them may be credit quality, misspelt."""
    roles = (role for role, spec in ROLES.items() if spec.incidental)
    known = {columns.table.headers[i].typed for role in roles for i in columns.incidental(role)}
    return set(columns.ignored()) - known - _ESTIMATE_COLUMNS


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
    numeric: list[int],
    credit_of: Callable[[Flags], Credit | None],
) -> tuple[Pool, Obligors]:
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
    every = read_obligors(columns)
    if tape_columns(columns) and not every.share_rows and "name" in found:
        columns.refuse_repeats(found["name"], names)
    every.among(weights > 0).require_agreement(
        defaulted[weights > 0], "whether they have defaulted"
    )
    obligors, past = every.among(live), np.unique(every.of_row[defaulted]).size
    by_loan = Pool(
        source=source.file,
        names=tuple(np.array(names, object)[live]),
        weights=weights[live] / weights[live].sum(),
        recoveries=recoveries[live],
        credit=credit or Credit.flat(np.ones(live.sum())),
        loadings=loadings,
        seasoning=Seasoning(past, float(gone.sum()), float(gone @ (1 - recoveries))),
        has_credit=credit is not None,
        has_recoveries="recovery" in found or "lgd" in found,
        has_names="name" in found,
        notional=float(weights[live].sum()),
    )
    unread: dict[str, str] = {}
    sectors = read_or_note(columns, "sector", partial(read_sectors, columns, obligors), unread)
    ends = read_or_note(
        columns, "maturity", partial(read_ends, columns, obligors.table, numeric), unread
    )
    entries = f"{obligors.first.size:,} names"
    if obligors.share_rows:
        entries += f" with {live.sum():,} loans"
    if past:
        entries += f", and {past} that have defaulted"
    pool = replace(
        _by_obligor(by_loan, obligors, found.get("name")),
        loans=ends and _loans(by_loan, obligors, *ends),
        sectors=sectors,
        unread=unread,
        description=columns.description(entries),
    )
    return pool, obligors


def _loans(by_loan: Pool, obligors: Obligors, ends: Floats, dated: bool) -> Loans:
    loans = Loans(obligors.of_row, by_loan.weights, by_loan.recoveries, ends, dated)
    return loans.take(np.lexsort((ends, obligors.of_row)))


def _by_obligor(by_loan: Pool, obligors: Obligors, name: int | None) -> Pool:
    if not obligors.share_rows:
        return by_loan
    credit, owners = by_loan.credit, obligors.of_row
    if credit.ratings:
        distinct = {x: i for i, x in enumerate(dict.fromkeys(map(str.upper, credit.ratings)))}
        ratings = np.array([distinct[x.upper()] for x in credit.ratings])
        obligors.require_agreement(ratings, "rating")
    obligors.require_agreement(credit.values, "credit quality")
    if by_loan.loadings is not None:
        obligors.require_agreement(by_loan.loadings, "loading")
    pool, weights = by_loan.take(obligors.first), sums_by(owners, by_loan.weights)
    # As a difference from the first loan's, so that equal recoveries stay exactly equal.
    excess = sums_by(owners, by_loan.weights * (by_loan.recoveries - pool.recoveries[owners]))
    return replace(
        pool,
        names=_obligor_names(obligors, name, pool.names),
        weights=weights,
        recoveries=np.clip(pool.recoveries + excess / weights, 0, 1),
        has_names=True,
    )


def _obligor_names(obligors: Obligors, name: int | None, names: tuple[str, ...]) -> tuple[str, ...]:
    """The column of names if it has one for each obligor, and else that of their codes."""
    is_distinct = name is not None and len(set(names)) == len(names)
    if is_distinct and not obligors.differ(obligors.table.codes(name or 0, loosely=True)[1]).any():
        return names
    first = obligors.table.take(obligors.first)
    codes = zip(first.text(obligors.column), first.lines(), strict=True)
    return tuple(f"line {line}" if is_missing(code) else code for code, line in codes)


def _names(columns: Columns, column: int | None) -> list[str]:
    table = columns.table
    if column is None:
        return [f"line {line}" for line in table.lines()]
    names = table.text(column)
    # An exported name that starts like a formula has had an apostrophe put before it.
    for row in np.flatnonzero(table.matches(column, r"^$|^'[-+=@]")).tolist():
        names[row] = names[row][1:] or f"line {table.rows[row].line}"
    if not tape_columns(columns):
        advice = ' If they are loans to one obligor, add a column "loan_id".'
        columns.refuse_repeats(column, names, advice * (column in columns.incidental("obligor")))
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
