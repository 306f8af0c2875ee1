"""Find a square table of numbers, with or without names along its top and side."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from gridrunner.errors import InputError, quoted
from gridrunner.tables.cells import Row, readings
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import spell
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table

MAX_MATRIX_NAMES = 1000
_MOST_BYTES_A_CELL = 70  # Even at full precision, in UTF-16.
SPARE = 10  # Rows or columns that are not the matrix's own, such as titles and totals.


def refuse_oversized(names: int) -> None:
    if names > MAX_MATRIX_NAMES:
        raise InputError(f"it has more than the limit of {MAX_MATRIX_NAMES:,} names. Use fewer.")


def _numbers_in(row: Row) -> int:
    return sum(spell(cell) is not None for cell in row.cells)


def _by_names(source: Source, above: list[Row], body: list[Row], separator: str) -> Table | None:
    """Where one column names rows after other columns, those are the matrix, in any order."""
    for header in reversed(above):
        table = Table(source, _headers(header.cells), body, separator)
        titles = [title.casefold() for title in header.cells]
        for side in range(len(titles)):
            if spell(body[0].cell(side)):
                continue
            for candidate in (table, table.without_summaries()):
                names = [name.casefold() for name in candidate.text(side)]
                if titles[side] not in names and _each_once(names, titles):
                    return candidate.with_columns([side, *map(titles.index, names)])
    return None


def _by_codes(source: Source, rows: list[Row], separator: str) -> Table | None:
    """Where the names along the top and side are whole numbers, other than pandas' from 0."""
    for top, header in enumerate(rows[:SPARE]):
        corner, *codes = header.cells
        are_codes = len(codes) > 1 and all(map(str.isdecimal, codes)) and codes[0] != "0"
        side = [row.cells[0] for row in rows[top + 1 :]]
        if are_codes and not spell(corner) and codes == side and _each_once(codes, side):
            return Table(source, _headers(header.cells), rows[top + 1 :], separator)
    return None


def _each_once(names: list[str], titles: list[str]) -> bool:
    counts = Counter(titles)
    distinct = len(set(names)) == len(names)
    return distinct and len(names) > 1 and all(name and counts[name] == 1 for name in names)


def _headers(titles: Iterable[str]) -> list[Header]:
    return [Header(title, "", None, None) for title in titles]


def locate_square(source: Source) -> tuple[Table, tuple[str, ...] | None, int]:
    """The rows of numbers, the names if there are any, and whether the first column holds them."""

    def share_of_numbers(rows: list[Row]) -> float:
        counts = [(_numbers_in(row), len(row.cells)) for row in rows if _numbers_in(row)]
        return max(
            (min(found + 1, cells) / cells * (cells > 1) for found, cells in counts), default=0
        )

    refuse_oversized(math.isqrt(len(source.content) // _MOST_BYTES_A_CELL))
    # A comma may be a decimal mark, so it is the separator of last resort.
    candidates = sorted(readings(source), key=lambda reading: reading.separator == ",")
    sheets = [reading.sheet for reading in candidates if reading.sheet and reading.head(1)]
    if len(sheets) > 1:
        raise InputError(
            f'it has several sheets. Add one to the arguments, as sheet="{sheets[0]}".'
        )
    reading = max(candidates, key=lambda reading: share_of_numbers(reading.head(5)))
    refuse_oversized(max(map(_numbers_in, reading.head(5)), default=0) - SPARE)
    rows = reading.head(MAX_MATRIX_NAMES + SPARE)
    while rows and all(not row.cells[0] for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    if coded := _by_codes(source, rows, reading.separator):
        return coded, tuple(coded.text(0)), 1
    body = [row for row in rows if any(map(spell, row.cells))]
    if len(body) > 1 and re.fullmatch(r"[^\d]+\b(19|20)\d\d", " ".join(body[0].cells)):
        body.pop(0)  # A title with a year.
    if not body:
        raise InputError("it holds no numbers. Give one row and one column for each name.")
    above = [row for row in rows if row.line < body[0].line]
    numbered = body[0].cells[-1] == str(len(body) - 2) and body[0].cells[:2] == ["", "0"]
    if numbered:  # pandas wrote its row and column numbers.
        body, above = body[1:], []
    refuse_oversized(len(body))
    if named := _by_names(source, above, body, reading.separator):
        return named, tuple(named.text(0)), 1
    labelled = int(numbered or (bool(body[0].cells[0]) and spell(body[0].cells[0]) is None))
    if (width := max(len(row.cells) for row in body) - labelled) != len(body):
        raise InputError(f"it has {len(body)} rows of {width} numbers. Make it square.")

    top = (
        tuple(above[-1].cells[-width:]) if above and len(above[-1].cells) >= max(width, 2) else None
    )
    side = tuple(row.cells[0] for row in body) if labelled and not numbered else None
    if top and side and [name.casefold() for name in top] != [name.casefold() for name in side]:
        odd = next(
            name for name, own in zip(side, top, strict=True) if name.casefold() != own.casefold()
        )
        raise InputError(
            f"the names along the top differ from those down the side, such as {quoted(odd)}. "
            "Spell them alike."
        )
    names = side or top
    if names and len({name.casefold() for name in names}) < width:
        raise InputError("a name occurs twice. Give each name one row and one column.")
    titles = [""] * labelled + [*(names or map(str, range(1, width + 1)))]
    return (
        Table(source, _headers(titles), body, reading.separator),
        names,
        labelled,
    )
