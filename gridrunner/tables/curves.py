"""From one row for each name and tenor, as databases export it, to one curve a row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from gridrunner.errors import InputError
from gridrunner.tables.cells import Row, is_summary_label
from gridrunner.tables.headers import Header, tenor_in_years
from gridrunner.tables.join import name_key
from gridrunner.tables.layout import Layout
from gridrunner.tables.long_form import RoleOf
from gridrunner.tables.numbers import spell
from gridrunner.tables.table import Table

_MOST_TENORS = 100
_TENOR_TITLE = re.compile("(tenors?|term|horizon|maturity)(in)?(years|yrs|months)?|years?")
_USUAL_YEARS = {0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 30}

Curve = dict[float | None, Row]


def widened(
    table: Table, layout: Layout, role_of: RoleOf, ignored: Collection[str], asked: bool
) -> Table:
    """With one row a name and one column a tenor, if the rows give tenors or the study says so."""
    read = {i: h for i, h in enumerate(table.headers) if h.typed.casefold() not in ignored}
    name = next((i for i, h in read.items() if role_of(h) == layout.entry), None)
    timed = [i for i, h in read.items() if _TENOR_TITLE.fullmatch(h.words)]
    when = min(timed, key=lambda i: not read[i].words.startswith(("te", "h")), default=None)
    values = [
        i
        for i, h in read.items()
        if re.search(layout.curve_words, h.words) and h.tenor is None
        if role_of(_at(h, 1)) and not role_of(h)
    ]
    if name is None or when is None or not values:
        return table
    terms = set(table.distinct(when)) - {""}
    if not asked and len(terms) > 1 and len(set(table.distinct(name)) - {""}) == len(table.rows):
        return table  # Each name comes once, with the term of its own contract.
    long = _with_names_filled_down(table.without_footnotes(), name, when)
    names = list(map(name_key, long.text(name)))
    if not (asked or _are_tenors(long, when, names, values)):
        return table

    totals = [i for i, x in enumerate(names) if is_summary_label(x) and not long.rows[i].cell(when)]
    long = long.without_rows(totals)
    # Rows that differ in any label, such as a tier or a date, stay apart.
    others = [i for i in range(len(table.headers)) if i not in (when, *values)]
    labels = [i for i in others if i in read and (role_of(read[i]) or _is_label(long, i))]
    tenors = _tenors(long, when)
    curves = _curves(long.rows, tenors, labels)
    wide = [(column, tenor) for column in values for tenor in sorted(set(filter(None, tenors)))]
    rows = []
    for curve in curves:
        first = min(curve.values())
        quotes = [curve[tenor].cell(column) if tenor in curve else "" for column, tenor in wide]
        rows.append(Row(first.line, [*map(first.cell, others), *quotes]))
    headers = [table.headers[i] for i in others] + [_at(read[i], tenor) for i, tenor in wide]
    note = f"tenors from {read[when].typed!r}"
    return replace(table.with_rows(sorted(rows), note), headers=headers)


def _at(header: Header, tenor: float) -> Header:
    return header._replace(typed=f"{header.typed} {tenor:g}Y", tenor=tenor)


def _are_tenors(table: Table, column: int, names: list[str], values: list[int]) -> bool:
    """As opposed to the term of each row's own contract."""
    header, cells = table.headers[column], table.text(column)
    points, curves = len(set(zip(names, cells, strict=True))), len(set(names))
    if points == curves:
        chosen = header.typed.casefold() in map(str.casefold, table.source.pairs("where"))
        # Beside a probability, a "tenor" is more often the loan's.
        of_spreads = not any(re.search("pd|prob", table.headers[i].words) for i in values)
        titled = header.words.startswith("horizon") or (header.words == "tenor" and of_spreads)
        return len(set(cells)) == 1 and (chosen or titled)
    is_full = points == len(cells) and 4 * points > 3 * curves * len(set(cells))
    written = all(tenor_in_years(cell) or spell(cell) for cell in set(cells))
    return header.words.startswith(("te", "h")) or (is_full and written)


def _with_names_filled_down(table: Table, name: int, when: int) -> Table:
    """A pivot table names only the first row of each curve."""
    rows: list[Row] = []
    for row in table.rows:
        cells = list(map(row.cell, range(len(table.headers))))
        if rows and cells[when] and not cells[name]:
            cells[name] = rows[-1].cells[name]
        rows.append(Row(row.line, cells))
    return table.with_rows(rows)


def _is_label(table: Table, column: int) -> bool:
    """Not if it describes the contract, as a maturity or a code for each row does."""
    words, cells = table.headers[column].words, table.text(column)
    if re.match("matur|end|expir", words) or len(set(cells)) == len(cells) > 2:
        return False
    return "date" in words or not any(map(spell, cells))


def _tenors(table: Table, column: int) -> list[float | None]:
    """None where a row has none. Bare numbers are years only if they look it, or are called so."""
    cells = table.text(column)
    tenors = list(map(tenor_in_years, cells))
    unit = re.search("year|yr|month", table.headers[column].words)
    bare = [tenor_in_years(f"{cell}{unit[0] if unit else 'Y'}") for cell in cells]
    if unit or 5 in tenors + bare or set(bare) <= _USUAL_YEARS:
        tenors = [written or years for written, years in zip(tenors, bare, strict=True)]
    for row, cell in enumerate(cells):
        if cell and not tenors[row]:
            raise table.fault(row, column, "is not a tenor. Write one such as 6M or 5Y.")
    if len(set(tenors)) > _MOST_TENORS:
        raise InputError(f"it has more than the limit of {_MOST_TENORS} tenors. Use fewer.")
    return tenors


def _curves(rows: Sequence[Row], tenors: list[float | None], labels: list[int]) -> list[Curve]:
    """A tenor that comes twice starts another curve, which is then refused as a repeated name."""
    by_labels: dict[tuple[str, ...], list[Curve]] = {}
    for row, tenor in zip(rows, tenors, strict=True):
        curves = by_labels.setdefault(tuple(name_key(row.cell(i)) for i in labels), [{}])
        if curves[-1] and (tenor is None or {tenor, None} & curves[-1].keys()):
            curves.append({})
        curves[-1][tenor] = row
    return [curve for curves in by_labels.values() for curve in curves]
