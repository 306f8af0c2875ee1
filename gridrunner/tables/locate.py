"""Find a table among a file's titles, remarks, side tables and other sheets."""

import itertools
import re
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.cells import Reading, Row, column_letters, readings
from gridrunner.tables.dates import spell_date
from gridrunner.tables.headers import Header, tenor_in_years
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table

# What a header is to the reader, or None if it is nothing.
Recogniser = Callable[[Header], Hashable | None]

_PLAIN_NUMBER = re.compile(r"[\d.,]*")
_ROWS_SEARCHED_FOR_HEADER = 50
_LAST_LINES = 50
LEAST_BULK_ROWS = 20_000  # Fewer take less time in Python than Arrow takes to import.


def locate_table(
    source: Source, recognise: Recogniser, max_rows: int, wide: bool = False, sparse: bool = False
) -> Table:
    """The table under the row with the most headers that are recognised.

    A `wide` one has headers that cannot be recognised, so takes in any long table alongside.
    In a `sparse` one, a row of gaps is an entry.
    """
    reading, header = _find_header(source, recognise, wide)
    bulk, beside = None if wide else _bulk_rows(reading, header), False
    below = (row for row in reading.rows() if row.line > header.line and not _is_remark(row))
    rows = bulk or list(itertools.islice(below, max_rows + 2))  # One may be a row of units.
    if len(rows) > max_rows + 1:
        raise too_many_rows(max_rows)
    if not bulk:
        if rows and not any(map(spell, rows[0].cells)) and (wide or not header.cells[0]):
            # A second row of headers may reach further than the merged cells of the first.
            more = [""] * (len(rows[0].cells) - len(header.cells))
            header = Row(header.line, header.cells + more)
        header, rows, beside = _without_side_tables(source, header, rows, recognise, wide)
        _check_shape(header, rows, reading.separator)
    headers, entries = _with_units_row(header, rows)
    if not sparse or not all(map(is_missing, rows[0].cells[1:])):
        rows = entries
    if not rows:
        raise InputError(f"there are no rows under the header on line {header.line}. Add some.")
    notes = [f"sheet {reading.sheet!r}"] if reading.sheet else []
    if beside:
        notes.append("left out a table alongside")
    above = list(itertools.takewhile(lambda row: row.line < header.line, reading.rows()))
    return Table(source, headers, rows, reading.separator, notes, above)


def _bulk_rows(reading: Reading, header: Row) -> Sequence[Row] | None:
    """For a long text that is one plain table, but for its last lines. They may be notes."""
    last = reading.text.count("\n") - _LAST_LINES
    if last < header.line + LEAST_BULK_ROWS or reading.window or not all(header.cells[1:]):
        return None
    from gridrunner.tables.bulk import parse_lines  # Slow to import.

    rows = parse_lines(reading.text, reading.separator, header.line + 1, last, len(header.cells))
    if not rows:
        return None
    rest = [row for row in reading.after(last) if not _is_remark(row)]
    _check_shape(header, rest, reading.separator)
    return rows.extended(rest)


def too_many_rows(limit: int) -> InputError:
    return InputError(f"it has more than the limit of {limit:,} rows. Use fewer.")


def _is_remark(row: Row) -> bool:
    # Unquoted remarks may hold the separator; a name such as "#1 Corp" has numbers beside it.
    return row.cells[0].startswith("#") and not any(map(spell, row.cells[1:]))


def _is_data(row: Row, above: list[Row], of_names: bool) -> bool:
    """Such as "5Y, 55, 74" or "Rating, A, B" under a row of names, though both could be headers."""
    wide = (earlier.cells for earlier in above if len(earlier.cells) >= len(row.cells))
    titles = [cells for cells in wide if not any(map(spell, cells))]
    if any(map(spell, row.cells)):
        return bool(titles)
    return not of_names and any(len(x) > 2 and not x[0] and all(x[1:]) for x in titles)


def _find_header(source: Source, recognise: Recogniser, wide: bool) -> tuple[Reading, Row]:
    best = []
    for reading in readings(source):
        rows, found = reading.head(_ROWS_SEARCHED_FOR_HEADER), []
        for position, row in enumerate(rows):
            titles = (cell for cell in row.cells if not _PLAIN_NUMBER.fullmatch(cell))
            matches = len({recognise(Header.parse(title)) for title in titles} - {None})
            if matches == 1 and _is_data(row, rows[:position], wide):
                matches = 0
            ragged = sum(len(later.cells) > len(row.cells) for later in rows[position + 1 :])
            fit = -ragged if matches else sum(bool(tenor_in_years(cell)) for cell in row.cells) > 1
            found.append(((matches, fit, len(row.cells)), reading, row))
        if found:
            best.append(max(found, key=lambda entry: entry[0]))
    if not best:
        raise InputError("the file is empty. Give it a header row, and then one row an entry.")
    (matches, *_), reading, row = max(best, key=lambda entry: entry[0])
    rivals = [
        other.sheet for score, other, _ in best if score[0] >= max(min(matches, 2), matches / 2)
    ]
    if reading.sheet and len(rivals) > 1:
        remedy = source.remedy(sheet=reading.sheet)
        raise InputError(
            f"sheets {', '.join(map(quoted, rivals))} could each be meant. Choose one: {remedy}."
        )
    return reading, row


def _without_side_tables(
    source: Source, header: Row, rows: Sequence[Row], recognise: Recogniser, wide: bool
) -> tuple[Row, Sequence[Row], bool]:
    """Empty columns part tables. A part belongs to ours if it adds to it, on the same rows."""
    filled = {column for row in (header, *rows) for column, cell in enumerate(row.cells) if cell}
    groups = itertools.groupby(range(max(filled) + 1), key=filled.__contains__)
    parts = [list(columns) for is_filled, columns in groups if is_filled]
    if len(parts) == 1:
        return header, rows, False

    def roles(part: list[int]) -> set[Hashable]:
        return {
            recognise(Header.parse(cell)) for cell in header.cells[part[0] : part[-1] + 1] if cell
        } - {None}

    main = max(parts, key=lambda part: len(roles(part)))

    def length(part: list[int]) -> int:
        return sum(any(map(row.cell, part)) for row in rows)

    alike = [part for part in parts if wide and 2 * length(part) > length(main)]
    kept = set(main).union(*alike)
    for part in (part for part in parts if part is not main and roles(part)):
        if roles(part) == roles(main):
            remedy = source.remedy(cells=f"{column_letters(main[0])}:{column_letters(main[-1])}")
            raise InputError(
                f"two tables with the same headers lie side by side. Choose one: {remedy}."
            )
        if not roles(part) & roles(main):
            kept.update(part)

    def cut(row: Row) -> Row:
        return Row(
            row.line,
            [cell * (column in kept) for column, cell in enumerate(row.cells[: max(kept) + 1])],
        )

    return cut(header), [row for row in map(cut, rows) if any(row.cells)], kept != filled


def _check_shape(header: Row, rows: Sequence[Row], separator: str) -> None:
    # A last column of remarks needs no header, but a number there may have spilled over.
    for row in rows:
        if any(map(spell, row.cells[len(header.cells) :])):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the header has "
                f"{len(header.cells)}; the last is {quoted(row.cells[-1])}. Give every column "
                f"a header, and quote any text that holds {separator!r}."
            )
        if any("\n" in cell and separator in cell.rpartition("\n")[0] for cell in row.cells):
            raise InputError(
                f"a cell that ends on line {row.line} seems to hold several rows. "
                "Close the quotation mark that opens it."
            )


def _with_units_row(header: Row, rows: Sequence[Row]) -> tuple[list[Header], Sequence[Row]]:
    headers = [Header.parse(cell) for cell in header.cells]
    units = [Header.parse(cell) for cell in rows[0].cells] if len(rows) > 1 else []
    plain = ("", "usd", "eur", "gbp", "m", "mm", "text", "years")
    if not units or not all(
        unit.tenor is None and (unit.words in plain or is_missing(unit.typed)) for unit in units
    ):
        return headers, rows
    for column, unit in enumerate(units[: len(headers)]):
        headers[column] = headers[column]._replace(unit=unit.unit or headers[column].unit)
    return headers, rows[1:]


def filtered(table: Table, conditions: dict[str, str]) -> Table:
    """The rows that meet `where`, however they spell the date, tenor or number."""
    for title, wanted in conditions.items():
        column, dates = table.column_titled(title), set(spell_date(wanted).values())
        cells = table.text(column)
        same = {cell for cell in set(cells) if _sense(cell) == _sense(wanted)}
        keep = [cell in same for cell in cells]
        if not same and len(dates) == 1:
            keep = [date in dates for date in table.dates(column)]
        if not any(keep):
            raise unknown(f"{title} for `where`", wanted, list(dict.fromkeys(cells))[:12])
        table = table.take(np.flatnonzero(keep), f"rows with {title} = {wanted}")
    return table


def _sense(cell: str) -> str | float:
    if re.fullmatch(r"(0|[1-9]\d{0,8})(\.\d+|,\d\d?)?", cell):  # "007" is a code.
        return float(cell.replace(",", "."))
    return tenor_in_years(cell) or cell.casefold()
