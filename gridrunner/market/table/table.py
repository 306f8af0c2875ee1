"""A table found in a file: its header, its rows, and its columns as text or numbers."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from gridrunner.errors import InputError, quoted
from gridrunner.market.table.cells import Reading, Row, readings
from gridrunner.market.table.headers import Header
from gridrunner.market.table.numbers import Spelled, is_missing, spell

_ROWS_SEARCHED_FOR_HEADER = 50


class Quantity(NamedTuple):
    number: Decimal
    unit: str  # The cell's own, or else its header's.


@dataclass(frozen=True)
class Table:
    headers: list[Header]
    rows: list[Row]
    separator: str

    @classmethod
    def read(cls, content: bytes, known: Callable[[Header], bool], max_rows: int) -> "Table":
        """The table under the row with the most `known` headers."""
        reading, header = _find_header(readings(content), known)
        below = (row for row in reading.rows() if row.line > header.line and not _is_remark(row))
        rows = list(itertools.islice(below, max_rows + 1))
        if len(rows) > max_rows:
            raise InputError(f"it has more than the limit of {max_rows:,} rows. Use fewer.")
        if not rows:
            raise InputError(f"there are no rows under the header on line {header.line}. Add some.")
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} cells, but the header has "
                    f"{len(header.cells)}; the last is {quoted(row.cells[-1])}. Give every column "
                    f"a header, and quote any text that holds {reading.separator!r}."
                )
            if any("\n" in cell and reading.separator in cell for cell in row.cells):
                raise InputError(
                    f"a cell that ends on line {row.line} seems to hold several rows. "
                    "Close the quotation mark that opens it."
                )
        return cls([Header.parse(cell) for cell in header.cells], rows, reading.separator)

    def text(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """The error for one cell; `problem` continues a sentence that starts with its value."""
        cell = self.text(column)[row]
        return InputError(
            f"line {self.rows[row].line}, column {quoted(self.headers[column].typed)}: "
            f"{quoted(cell) if cell else 'the empty cell'} {problem}"
        )

    def quantities(self, columns: Sequence[int]) -> dict[int, list[Quantity | None]]:
        """These columns as numbers, with None where one is missing. They share a decimal mark."""
        spelled = {column: self._spelled(column) for column in columns}
        mark = self._decimal_mark(spelled)
        return {
            column: [
                cell and Quantity(cell.by_mark[mark], cell.unit or self.headers[column].unit or "")
                for cell in cells
            ]
            for column, cells in spelled.items()
        }

    def _spelled(self, column: int) -> list[Spelled | None]:
        cells: list[Spelled | None] = []
        for row, text in enumerate(self.text(column)):
            cells.append(spell(text))
            if cells[-1] is None and not is_missing(text):
                raise self.fault(row, column, "is not a number. Correct it, or remove the row.")
        return cells

    def _decimal_mark(self, columns: dict[int, list[Spelled | None]]) -> str:
        cells = [
            (row, column, cell.by_mark)
            for column, spelled in columns.items()
            for row, cell in enumerate(spelled)
            if cell
        ]
        mark = None
        for row, column, by_mark in cells:
            if len(by_mark) == 1:
                mark = mark or next(iter(by_mark))
                if mark not in by_mark:
                    problem = (
                        f"does not use {mark!r} for decimals, as other cells do. Use one mark."
                    )
                    raise self.fault(row, column, problem)
        if mark:
            return mark
        for row, column, by_mark in cells:
            # In a comma-separated file, a point is a decimal point unless shown otherwise.
            plain = self.separator == "," and by_mark["."] < by_mark[","]
            if by_mark["."] != by_mark[","] and not plain:
                problem = (
                    f"may mean {min(by_mark.values())} or {max(by_mark.values()).normalize():f}. "
                    "Write it with no thousands separator, or with a fourth decimal."
                )
                raise self.fault(row, column, problem)
        return "."


def _is_remark(row: Row) -> bool:
    # Unquoted remarks may hold the separator; a name such as "#1 Corp" has numbers beside it.
    return row.cells[0].startswith("#") and not any(map(spell, row.cells[1:]))


def _find_header(candidates: list[Reading], known: Callable[[Header], bool]) -> tuple[Reading, Row]:
    found = []
    for reading in candidates:
        rows = reading.head(_ROWS_SEARCHED_FOR_HEADER)
        for position, row in enumerate(rows):
            matches = sum(known(Header.parse(cell)) for cell in row.cells)
            ragged = sum(len(later.cells) > len(row.cells) for later in rows[position + 1 :])
            found.append(((matches, -ragged if matches else 0, len(row.cells)), reading, row))
    if not found:
        raise InputError("the file is empty. Give it a header row, and then one row an entry.")
    _, reading, row = max(found, key=lambda entry: entry[0])
    return reading, row
