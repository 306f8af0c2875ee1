"""A file's bytes as rows of cells."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.containers import ZIP, json_lines, keyed_lines, unpacked
from gridrunner.tables.source import Source
from gridrunner.text import decode

_SEPARATORS = ",;\t|"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
UNSEEN, SPACES = "\u200b\u200e\u200f\u2060", "\xa0\u202f\u2009"
_TIDY = dict.fromkeys(map(ord, UNSEEN)) | dict.fromkeys(map(ord, SPACES), " ")
_SUMMARY_LABEL = re.compile(
    r"((grand|portfolio|pool|index|weighted|wtd)\.? |sub[- ]?)*(totals?|sum|average|avg\.?|mean)"
    r"( ?[(/].*)?"
)
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LINE = re.compile(r".*\n|.+")
_CELL_RANGE = re.compile(r"([A-Z]{1,3})(\d{0,7}):([A-Z]{1,3})(\d{0,7})")


def is_summary_label(cell: str) -> bool:
    return bool(_SUMMARY_LABEL.fullmatch(cell.lower().rstrip(":")))


class Moved(str):
    """A cell that is no longer in its own row and column, and that remembers them for messages."""

    place: str

    @classmethod
    def of(cls, cell: str, line: str, title: str) -> "Moved":
        moved = cls(cell)
        moved.place = f"{line}, column {quoted(title)}"
        return moved


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Reading(NamedTuple):
    """One way to see a file as cells: a sheet of a workbook, or text cut at one separator."""

    raw_rows: Callable[[], Iterable[tuple[int, list[str]]]]
    window: str | None
    separator: str = ","
    sheet: str | None = None
    text: str = ""  # If it is lines of cells.

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, without their trailing empty cells."""
        lines, columns = _window(self.window)
        for line, raw in self.raw_rows():
            if line >= lines.stop:
                return
            cells = [_tidy(cell) for cell in raw[columns]]
            while cells and not cells[-1]:
                cells.pop()
            if cells and line in lines and not cells[0].startswith("```"):
                yield Row(line, cells)

    def after(self, line: int) -> list[Row]:
        """The rows of a text's last few lines, found without parsing the others."""
        last = self.text.rsplit("\n", self.text.count("\n") + 1 - line)[1:]
        rest = self._replace(raw_rows=partial(_text_rows, "\n".join(last), self.separator))
        return [Row(line + row.line, row.cells) for row in rest.rows()]

    def head(self, count: int) -> list[Row]:
        return list(itertools.islice(self.rows(), count))


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_TIDY)).strip()


def column_letters(column: int) -> str:
    rest, last = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def _window(text: str | None) -> tuple[range, slice]:
    if text is None:
        return range(1 << 62), slice(None)
    if (match := _CELL_RANGE.fullmatch(text.replace("$", "").upper())) is None:
        raise InputError(
            f'cannot read cells={quoted(text)}. Write a range such as "A:F" or "B3:F128".'
        )
    first, last = (
        sum(26**i * (ord(c) - 64) for i, c in enumerate(x[::-1])) for x in match.group(1, 3)
    )
    return range(int(match[2] or 0), int(match[4] or 1 << 62) + 1), slice(first - 1, last)


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    lines = map(re.Match.group, _LINE.finditer(text))  # No copy, so that a head costs little.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num}: {error}. Look for a quotation mark that is not closed."
        ) from None


def readings(source: Source) -> list[Reading]:
    window, (content, sheet) = source.options.get("cells"), unpacked(source)
    if content.startswith(_OLD_WORKBOOK):
        raise InputError("this is an old or encrypted workbook. Save it as .xlsx or CSV.")
    if content.startswith(ZIP):
        from gridrunner.tables.workbook import sheets  # Slow to import.

        found = sheets(content)
        chosen = [name for name in found if sheet is None or name.casefold() == sheet.casefold()]
        if sheet and not chosen:
            raise unknown("sheet", sheet, found)
        return [Reading(found[name], window, sheet=name) for name in chosen]
    if sheet:
        raise InputError(f"this is text, so it has no sheet {quoted(sheet)}. Remove that option.")
    text, separators = decode(content, source.options.get("encoding")), _SEPARATORS
    if lines := json_lines(text) or keyed_lines(text):
        return [Reading(lambda: lines, window)]
    if declared := _SEPARATOR_LINE.match(text):
        text, separators = text[declared.end() - 1 :], declared[1]
    elif present := "".join(separator for separator in separators if separator in text):
        separators = present
    return [
        Reading(partial(_text_rows, text, separator), window, separator, text=text)
        for separator in separators
    ]
