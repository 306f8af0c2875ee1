"""A file's bytes as rows of cells."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from gridrunner.errors import InputError
from gridrunner.text import decode

_SEPARATORS = ",;\t|"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060"))
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Reading(NamedTuple):
    """One way to cut a file into cells."""

    text: str
    separator: str

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, without their trailing empty cells."""
        reader = csv.reader(io.StringIO(self.text), delimiter=self.separator, skipinitialspace=True)
        try:
            for cells in reader:
                cells = [tidy(cell) for cell in cells]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(reader.line_num, cells)
        except csv.Error as error:
            raise InputError(
                f"line {reader.line_num}: {error}. Look for a quotation mark that is not closed."
            ) from None

    def head(self, count: int) -> list[Row]:
        return list(itertools.islice(self.rows(), count))


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE)
    return cell.strip()


def readings(content: bytes) -> list[Reading]:
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise InputError("this is a workbook or an archive. Save the table as CSV.")
    text = decode(content)
    if declared := _SEPARATOR_LINE.match(text):
        return [Reading(text[declared.end() - 1 :], declared[1])]
    return [Reading(text, separator) for separator in _SEPARATORS]
