"""Cumulative default rates from a matrix of rating transitions."""

import re
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, quoted
from gridrunner.tables.cells import Row
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import spell
from gridrunner.tables.table import Table

_DEFAULT = re.compile(r"d|def|default(ed)?|sd/d|d/sd")
_WITHDRAWN = re.compile(r"nr|n\.r\.|wr|withdrawn|not rated|unrated")
_PERIOD_TITLE = re.compile("(horizon|tenor|term|period|)(in)?(years?|months?|)(?<=.)")
_ROUNDING = 0.01  # Published rows are rounded, so they miss 1 by a little.
_YEARS = 30  # Beyond this, the last year's hazard holds.


def as_transitions(table: Table) -> Table | None:
    """With the ratings in the first column and along the top; None if it is no such table."""
    words = [re.sub("rating", "", header.words) for header in table.headers]
    if "from" in words and "to" in words and len(words) == 3:
        table = _squared(table, words.index("from"), words.index("to"))
    table = table.without_footnotes()
    for column, header in enumerate(table.headers):
        if _PERIOD_TITLE.fullmatch(header.words) and len(cells := set(table.text(column))) == 1:
            period = cells.pop()
            period += ("M" if "month" in header.words else "Y") * bool(spell(period))
            table = replace(table, above=[Row(0, [period]), *table.above])
    titles = {header.typed.casefold() for header in table.headers}
    for side in range(len(table.headers)):
        ratings = {cell.casefold() for cell in table.text(side)} - {""}
        if 2 * len(ratings & titles) > len(ratings):
            rows = [row for row in table.rows if row.cell(side)]
            others = (i for i in range(len(table.headers)) if i != side)
            return table.with_rows(rows).with_columns([side, *others])
    return None


def _squared(table: Table, start: int, end: int) -> Table:
    value, targets = 3 - start - end, list(dict.fromkeys(table.text(end)))
    rows: dict[str, Row] = {}
    for number, row in enumerate(table.rows):
        own = rows.setdefault(
            row.cell(start), Row(row.line, [row.cell(start), *[""] * len(targets)])
        )
        if own.cells[position := 1 + targets.index(row.cell(end))]:
            raise table.fault(number, end, f"comes twice for {quoted(row.cell(start))}. Keep one.")
        own.cells[position] = row.cell(value)
    headers = [table.headers[start], *map(Header.parse, targets)]
    return Table(table.source, headers, list(rows.values()), table.separator, above=table.above)


def default_rates(table: Table) -> tuple[list[str], Floats, Floats, str]:
    """The ratings, the tenors, their default rates by (tenor, rating), and how they were found."""
    starts, ends = table.text(0), [header.typed for header in table.headers[1:]]
    ratings = [x for x in starts if not _DEFAULT.fullmatch(x.lower()) and not _is_withdrawn(x)]
    keys = [end.casefold() for end in ends]
    for rating in ratings:
        if keys.count(rating.casefold()) != 1 or starts.count(rating) > 1:
            raise InputError(f"give {quoted(rating)} one row and one column of transitions.")
    if not (defaults := [i for i, key in enumerate(keys) if _DEFAULT.fullmatch(key)]):
        raise InputError('the transitions have no column for default. Add one headed "D".')
    live = [keys.index(rating.casefold()) for rating in ratings]
    withdrawn = [i for i, key in enumerate(keys) if _is_withdrawn(key)]
    moves = _probabilities(table, list(map(starts.index, ratings)), live + defaults + withdrawn)
    moves = moves[:, : len(live + defaults)]
    moves /= moves.sum(axis=1, keepdims=True)

    titles = [table.headers[0].typed, *(cell for row in table.above for cell in row.cells)]
    step = next(filter(None, map(_period, titles)), 1.0)
    cumulative = [np.zeros(len(live))]
    for _ in range(max(round(_YEARS / step), 1)):
        cumulative.append(
            moves[:, len(live) :].sum(axis=1) + moves[:, : len(live)] @ cumulative[-1]
        )
    how = f"powers of a {step:g}-year transition matrix"
    if withdrawn:
        how += ", with withdrawn ratings shared out in proportion"
    tenors = np.arange(1, len(cumulative), dtype=np.float64) * step
    return ratings, tenors, np.array(cumulative[1:]).clip(max=1 - 1e-12), how


def _is_withdrawn(rating: str) -> bool:
    return bool(_WITHDRAWN.fullmatch(rating.lower()))


def _period(title: str) -> float | None:
    words = {"one": 1, "two": 2, "three": 3, "five": 5, "ten": 10}
    if found := re.search(rf"\b({'|'.join(words)})[ -]year", title.lower()):
        return words[found[1]]
    if found := re.search(r"quarterly|monthly", title.lower()):
        return 0.25 if found[0] == "quarterly" else 1 / 12
    years = Header.parse(title).tenor
    return years if years and years <= _YEARS else None


def _probabilities(table: Table, rows: list[int], ends: list[int]) -> Floats:
    """The rows' sums tell percent from fractions."""
    columns = table.quantities(end + 1 for end in ends).values()
    moves = np.array(
        [
            [float(x.number) / (100 if x.unit == "%" else 1) if x else 0 for x in cells]
            for cells in columns
        ]
    ).T[rows]
    sums = moves.sum(axis=1) / (100 if np.median(moves.sum(axis=1)) > 10 else 1)
    if (faulty := (np.abs(sums - 1) > _ROUNDING) | (moves < 0).any(axis=1)).any():
        row = int(faulty.argmax())
        raise table.fault(
            rows[row],
            0,
            f"has transitions that add up to {sums[row]:.1%}, or one below 0. Give each row the "
            "probabilities of moving from its rating, so that they add up to 100%.",
        )
    return moves
