"""A table with one row for each name and tenor, as databases export it."""

from collections.abc import Callable, Collection
from dataclasses import replace

from gridrunner.errors import InputError
from gridrunner.market.table.cells import Row
from gridrunner.market.table.headers import Header, tenor_in_years
from gridrunner.market.table.numbers import spell
from gridrunner.market.table.table import Table

_MOST_TENORS = 100
_LONGEST_BARE_TENOR = 30


def widened(table: Table, is_known: Callable[[Header], object], ignored: Collection[str]) -> Table:
    """With one column for each tenor, if a column of tenors stands beside what goes by tenor."""
    headers = table.headers
    when = next((i for i, h in enumerate(headers) if h.words in ("tenor", "term")), None)
    values = [
        i
        for i, h in enumerate(headers)
        if h.words and h.tenor is None and not is_known(h) and is_known(_at(h, 1))
    ]
    if when is None or not values or headers[when].typed.casefold() in ignored:
        return table
    table = table.without_footnotes()
    tenors = list(map(_years, table.text(when)))
    if not tenors[0]:
        return table
    if 0 in tenors:
        raise table.fault(tenors.index(0), when, "is not a tenor. Write one such as 6M or 5Y.")
    if len(set(tenors)) > _MOST_TENORS:
        raise InputError(f"it has more than the limit of {_MOST_TENORS} tenors. Use fewer.")
    # Rows that differ in any label, such as a tier or a date, stay apart.
    kept = [
        i
        for i, h in enumerate(headers)
        if i not in (when, *values)
        and (is_known(h) or not _may_vary_by_tenor(h, table.text(i), ignored))
    ]
    entries: dict[tuple[str, ...], list[dict[float, Row]]] = {}
    for row, tenor in zip(table.rows, tenors, strict=True):
        curves = entries.setdefault(tuple(map(row.cell, kept)), [{}])
        if tenor in curves[-1]:
            curves.append({})
        curves[-1][tenor] = row
    wide = [(column, tenor) for column in values for tenor in sorted(set(tenors))]
    rows = [
        Row(
            next(iter(curve.values())).line,
            [*labels, *(curve[t].cell(column) if t in curve else "" for column, t in wide)],
        )
        for labels, curves in entries.items()
        for curve in curves
    ]
    return replace(
        table.with_rows(sorted(rows), f"tenors from {headers[when].typed!r}"),
        headers=[*(headers[i] for i in kept), *(_at(headers[i], tenor) for i, tenor in wide)],
    )


def _at(header: Header, tenor: float) -> Header:
    return header._replace(typed=f"{header.typed} {tenor:g}Y", tenor=tenor)


def _years(cell: str) -> float:
    """0 if it is no tenor. A large bare number may be months."""
    bare = tenor_in_years(f"{cell}Y") or 0
    return tenor_in_years(cell) or bare * (bare <= _LONGEST_BARE_TENOR)


def _may_vary_by_tenor(header: Header, cells: list[str], ignored: Collection[str]) -> bool:
    if header.typed.casefold() in ignored or "matur" in header.words:
        return True
    return "date" not in header.words and any(map(spell, cells))
