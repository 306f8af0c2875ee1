"""A table found in a file: its header, its rows, and its columns as text or numbers."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.cells import Moved, Row, is_summary_label
from gridrunner.tables.dates import ORDERS, spell_date
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import Spelled, is_missing, spell
from gridrunner.tables.source import Source

_FOOTNOTE = re.compile(r"[*©†]|.*:|(as of|copyright|generated|exported)\b", re.IGNORECASE)


class Quantity(NamedTuple):
    number: Decimal
    unit: str  # The cell's own, or else its header's.


@dataclass(frozen=True)
class Table:
    source: Source
    headers: list[Header]
    rows: list[Row]
    separator: str
    notes: list[str] = field(default_factory=list)  # What was chosen or left out.
    above: list[Row] = field(default_factory=list)  # Titles, or an upper row of headers.
    # For each joined column, the table that it came from, which may have another decimal mark.
    borrowed: dict[int, "Table"] = field(default_factory=dict)

    def with_rows(self, rows: list[Row], note: str | None = None) -> "Table":
        return replace(self, rows=rows, notes=[*self.notes, note] if note else self.notes)

    def with_columns(self, columns: list[int]) -> "Table":
        rows = [Row(row.line, list(map(row.cell, columns))) for row in self.rows]
        return replace(self, headers=[self.headers[column] for column in columns], rows=rows)

    def without_rows(self, summaries: list[int]) -> "Table":
        if not summaries:
            return self
        lines = ", ".join(str(self.rows[row].line) for row in summaries)
        gone = set(summaries)
        kept = [row for position, row in enumerate(self.rows) if position not in gone]
        return self.with_rows(kept, f"left out the summary on line {lines}")

    def without_summaries(self) -> "Table":
        """Drop closing rows labelled as totals, where no entry could have such a name."""
        if len(self.rows) > 1 and is_summary_label(next(filter(None, self.rows[-1].cells))):
            return self.without_rows([len(self.rows) - 1]).without_summaries()
        return self

    def without_footnotes(self) -> "Table":
        rows = list(self.rows)
        while len(self.headers) > 1 and _ends_in_footnote(rows):
            rows.pop()
        return self.with_rows(rows)

    def column_titled(self, title: str) -> int:
        titles = [header.typed.casefold() for header in self.headers]
        if title.casefold() not in titles:
            raise unknown(
                "column", title, [header.typed for header in self.headers if header.typed][:30]
            )
        return titles.index(title.casefold())

    def dates(
        self, column: int, ordered: bool = False, only_order_matters: bool = False
    ) -> list[datetime.date]:
        """If `ordered`, the rows' being in order of date may settle which part is the month."""
        cells = [spell_date(cell) for cell in self.text(column)]
        orders = [self.source.options["dates"]] if "dates" in self.source.options else list(ORDERS)
        for row, cell in enumerate(cells):
            if not (orders := [order for order in orders if order in cell]):
                raise self.fault(
                    row, column, "is not a date like the others. Write it as 2026-12-20."
                )
        first, last = ([cell[order] for cell in cells] for order in (orders[0], orders[-1]))
        in_order = [d for d in (first, last) if ordered and sorted(d) in (d, d[::-1])]
        if first == last or len(in_order) == 1 or (in_order and only_order_matters):
            return in_order[0] if in_order else first
        row = next(
            row for row, pair in enumerate(zip(first, last, strict=True)) if len(set(pair)) > 1
        )
        remedy = self.source.remedy(dates="dmy")
        raise self.fault(
            row, column, f'may mean {first[row]} or {last[row]}. Write {remedy}, or "mdy".'
        )

    def text(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """The error for one cell; `problem` continues a sentence that starts with its value."""
        cell = self.rows[row].cell(column)
        place = f"line {self.rows[row].line}, column {quoted(self.headers[column].typed)}"
        return InputError(
            f"{cell.place if isinstance(cell, Moved) else place}: "
            f"{quoted(cell) if cell else 'the empty cell'} {problem}"
        )

    def quantities(self, columns: Iterable[int]) -> dict[int, list[Quantity | None]]:
        """These columns as numbers, with None where one is missing. A file has one decimal mark."""
        spelled = {column: self._spelled(column) for column in columns}
        marks: dict[int, str] = {}
        for column in spelled:
            if column not in marks:
                home = self.borrowed.get(column)
                alike = {i: cells for i, cells in spelled.items() if self.borrowed.get(i) is home}
                marks |= dict.fromkeys(alike, self._decimal_mark(alike, home or self))
        return {
            column: [
                cell
                and Quantity(
                    cell.by_mark[marks[column]], cell.unit or self.headers[column].unit or ""
                )
                for cell in cells
            ]
            for column, cells in spelled.items()
        }

    def _spelled(self, column: int) -> list[Spelled | None]:
        cells: list[Spelled | None] = []
        for row, text in enumerate(self.text(column)):
            cells.append(spell(text))
            if cells[-1] is None and not is_missing(text):
                problem = (
                    "is a formula with no saved value. Open the file in a spreadsheet, and save it."
                    if text.startswith("=")
                    else "is not a number. Correct it, or remove the row."
                )
                raise self.fault(row, column, problem)
        return cells

    def _decimal_mark(self, columns: dict[int, list[Spelled | None]], home: "Table") -> str:
        cells = [
            (row, column, cell.by_mark)
            for column, spelled in columns.items()
            for row, cell in enumerate(spelled)
            if cell
        ]
        mark = home.source.options.get("decimal")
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
            plain = home.separator == "," and by_mark["."] < by_mark[","]
            if by_mark["."] != by_mark[","] and not plain:
                problem = (
                    f"may mean {min(by_mark.values())} or {max(by_mark.values()).normalize():f}. "
                    f"""Give the decimal mark: {home.source.remedy(decimal=",")}, or "."."""
                )
                raise self.fault(row, column, problem)
        return "."


def _ends_in_footnote(rows: list[Row]) -> bool:
    """That is text on its own, worded as a note or set apart by a blank line."""
    last = rows[-1] if len(rows) > 1 else None
    if last is None or len(last.cells) > 1 or spell(last.cells[0]):
        return False
    return last.line > rows[-2].line + 1 or bool(_FOOTNOTE.match(last.cells[0]))
