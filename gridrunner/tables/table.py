"""A table found in a file: its header, its rows, and its columns as text or numbers."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from gridrunner.arrays import Flags, Ints
from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.cells import Moved, Row, is_summary_label
from gridrunner.tables.dates import ORDERS, spell_date
from gridrunner.tables.figures import Figures
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import Spelled, is_missing, spell
from gridrunner.tables.source import Source

if TYPE_CHECKING:
    from gridrunner.tables.bulk import BulkRows

_ROWS_SAMPLED = 10_000
_PLAIN = re.compile(r"-?[$€£]? ?[0-9][0-9.,' ]*([eE]-?[0-9]+)? ?(%|bps?)?")
_FOOTNOTE = re.compile(r"[*©†]|.*:|(as of|copyright|generated|exported)\b", re.IGNORECASE)


class Quantity(NamedTuple):
    number: Decimal
    unit: str  # The cell's own, or else its header's.


@dataclass(frozen=True)
class Table:
    source: Source
    headers: list[Header]
    rows: Sequence[Row]  # A list; or for a long file, `BulkRows`.
    separator: str
    notes: list[str] = field(default_factory=list)  # What was chosen or left out.
    above: list[Row] = field(default_factory=list)  # Titles, or an upper row of headers.
    # For each joined column, the table that it came from, which may have another decimal mark.
    borrowed: dict[int, "Table"] = field(default_factory=dict)

    def with_rows(self, rows: Sequence[Row], note: str | None = None) -> "Table":
        return replace(self, rows=rows, notes=[*self.notes, note] if note else self.notes)

    @property
    def _bulk(self) -> "BulkRows | None":
        return None if isinstance(self.rows, list) else cast("BulkRows", self.rows)

    def take(self, rows: Ints | Sequence[int], note: str | None = None) -> "Table":
        if self._bulk is None:
            return self.with_rows([self.rows[row] for row in rows], note)
        return self.with_rows(self._bulk.take(np.asarray(rows, np.intp)), note)

    def with_columns(self, columns: list[int]) -> "Table":
        rows = [Row(row.line, list(map(row.cell, columns))) for row in self.rows]
        return replace(self, headers=[self.headers[column] for column in columns], rows=rows)

    def without_rows(self, summaries: list[int]) -> "Table":
        if not summaries:
            return self
        lines = ", ".join(str(self.rows[row].line) for row in summaries)
        kept = np.delete(np.arange(len(self.rows)), summaries)
        return self.take(kept, f"left out the summary on line {lines}")

    def without_summaries(self) -> "Table":
        """Drop closing rows labelled as totals, where no entry could have such a name."""
        if len(self.rows) > 1 and is_summary_label(next(filter(None, self.rows[-1].cells))):
            return self.without_rows([len(self.rows) - 1]).without_summaries()
        return self

    def without_footnotes(self) -> "Table":
        rows = self.rows
        while len(self.headers) > 1 and _ends_in_footnote(rows):
            rows = rows[:-1]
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
        return self._bulk.text(column) if self._bulk else [row.cell(column) for row in self.rows]

    def lines(self) -> list[int]:
        return self._bulk.lines.tolist() if self._bulk else [row.line for row in self.rows]

    def distinct(self, column: int) -> list[str]:
        if self._bulk:
            return self._bulk.distinct(column)
        return list(dict.fromkeys(self.text(column)))

    def codes(self, column: int, loosely: bool = False) -> tuple[Ints, Ints]:
        """The first row of each distinct cell, in order, and each row's position among those.

        `loosely`, case, spacing and a last full stop make no difference.
        """
        if self._bulk:
            codes = self._bulk.codes(column, loosely)
        else:
            cells, seen = self.text(column), dict[str, int]()
            keys = map(_loose, cells) if loosely else cells
            codes = np.array([seen.setdefault(key, len(seen)) for key in keys], np.intp)
        return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1)), codes

    def sample(self, column: int) -> list[str]:
        """Every cell of a short table, and an even sample of a long one."""
        step = -(-len(self.rows) // _ROWS_SAMPLED) or 1
        return self.with_rows(self.rows[::step]).text(column)

    def matches(self, column: int, pattern: str) -> Flags:
        """By row, in any case. The pattern may not look ahead or behind."""
        if self._bulk:
            return self._bulk.matches(column, pattern)
        search = re.compile(pattern, re.IGNORECASE).search
        return np.array([bool(search(cell)) for cell in self.text(column)], bool)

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
        marks = self._decimal_marks(spelled)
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

    def figures(self, columns: Iterable[int]) -> dict[int, Figures]:
        """The same as arrays. Of a long table, only one cell of each shape is looked at."""
        bulk, every = self._bulk, np.arange(len(self.rows))
        shapes = {i: bulk.shapes(i) if bulk else (every, every) for i in columns}
        if not shapes:
            return {}
        looked_at = np.unique(np.concatenate([first for first, _ in shapes.values()]))
        few = self.take(looked_at)
        spelled = {column: few._spelled(column) for column in shapes}
        found = {}
        for column, mark in few._decimal_marks(spelled).items():
            first, shape_of = shapes[column]
            cells = [spelled[column][row] for row in np.searchsorted(looked_at, first)]
            numbers = np.array([float(x.by_mark[mark]) if x else np.nan for x in cells])[shape_of]
            if bulk:
                plain = np.array([bool(_PLAIN.fullmatch(x)) for x in bulk.take(first).text(column)])
                given, plain = ~np.isnan(numbers), plain[shape_of]
                numbers[given & plain] = bulk.numbers(column, given & plain, mark)
                rest = map(spell, self.take(np.flatnonzero(given & ~plain)).text(column))
                numbers[given & ~plain] = [float(x.by_mark[mark]) for x in rest if x]
            units, unit_of = np.unique([x.unit if x else "" for x in cells], return_inverse=True)
            found[column] = Figures(numbers, tuple(units.tolist()), unit_of[shape_of])
        return found

    def _decimal_marks(self, spelled: dict[int, list[Spelled | None]]) -> dict[int, str]:
        marks: dict[int, str] = {}
        for column in spelled:
            if column not in marks:
                home = self.borrowed.get(column)
                alike = {i: cells for i, cells in spelled.items() if self.borrowed.get(i) is home}
                marks |= dict.fromkeys(alike, self._decimal_mark(alike, home or self))
        return {column: marks[column] for column in spelled}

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


def _loose(cell: str) -> str:
    return "".join(unicodedata.normalize("NFKC", cell).lower().split()).removesuffix(".")


def _ends_in_footnote(rows: Sequence[Row]) -> bool:
    """That is text on its own, worded as a note or set apart by a blank line."""
    last = rows[-1] if len(rows) > 1 else None
    if last is None or len(last.cells) > 1 or spell(last.cells[0]):
        return False
    return last.line > rows[-2].line + 1 or bool(_FOOTNOTE.match(last.cells[0]))
