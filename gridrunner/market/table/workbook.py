"""The sheets of an xlsx workbook, as the text that their cells stand for."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import openpyxl

from gridrunner.errors import InputError
from gridrunner.market.table.cells import Row

_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_BLANK_ROWS = 10_000  # Formatting can make a sheet claim a million rows.


def _unreadable(error: Exception) -> InputError:
    return InputError(f"cannot read this as a workbook ({error}). Save it again as .xlsx or CSV.")


def sheets(content: bytes) -> dict[str, Callable[[], Iterable[Row]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise _unreadable(error) from None
    return {sheet.title: partial(_rows, sheet) for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    last_filled = 0
    try:
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if any(cell.value is not None for cell in cells):
                last_filled = line
                yield Row(line, [_text(cell) for cell in cells])
            elif line > last_filled + _MAX_BLANK_ROWS:
                return
    except Exception as error:
        raise _unreadable(error) from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    percent = "%" in cell.number_format.replace('"%"', "").replace("\\%", "")
    text = f"{(Decimal(repr(value)) * (100 if percent else 1)).normalize():f}"
    # Exactly three decimals could be mistaken for thousands.
    return text + "0" * (text[-4:-3] == ".") + "%" * ("%" in cell.number_format)
