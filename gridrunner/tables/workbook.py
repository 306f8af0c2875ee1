"""The sheets of an xlsx workbook, as the text that their cells stand for."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import openpyxl

from gridrunner.errors import InputError

_Line = tuple[int, list[str]]

_MAX_UNPACKED_BYTES = 256 * 2**20
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
# In a number format, neither a literal "%" nor a space of its width scales the value.
_LITERAL, _PADDING = re.compile(r'"[^"]*"|\\.'), re.compile("[_*]%")
_MAX_BLANK_ROWS = 10_000  # Formatting can make a sheet claim a million rows.


def _unreadable(error: Exception) -> InputError:
    return InputError(f"cannot read this as a workbook ({error}). Save it again as .xlsx or CSV.")


def sheets(content: bytes) -> dict[str, Callable[[], Iterable[_Line]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES // 2**20} MB")
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
        # Libraries that write formulas leave their values out, or save 0 and ask for a calculation.
        unsaved = (None, 0) if any(b'fullCalcOnLoad="1"' in part for part in parts) else (None,)
        values = _book(content, data_only=True)
        formulas = _book(content, data_only=False) if any(map(_FORMULA.search, parts)) else None
    except Exception as error:
        raise _unreadable(error) from None
    return {
        sheet.title: partial(_rows, sheet, formulas and formulas[sheet.title], unsaved)
        for sheet in values.worksheets
    }


def _book(content: bytes, data_only: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    yield from sheet.iter_rows()


def _rows(values: Any, formulas: Any, unsaved: tuple[int | None, ...]) -> Iterator[_Line]:
    """A formula with no saved value reads as its own text, not as an empty cell."""
    last_filled, written = 0, formulas and _cells(formulas)
    try:
        for line, cells in enumerate(_cells(values), 1):
            if written:
                cells = [
                    formula
                    if formula.data_type == "f" and cell.data_type == "n" and cell.value in unsaved
                    else cell
                    for cell, formula in zip(cells, next(written), strict=True)
                ]
            if any(cell.value is not None for cell in cells):
                last_filled = line
                yield line, [_text(cell) for cell in cells]
            elif line > last_filled + _MAX_BLANK_ROWS:
                return
    except Exception as error:
        raise _unreadable(error) from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        # As of an array formula.
        return "" if value is None else str(getattr(value, "text", value))
    shown = _PADDING.sub("", cell.number_format)
    percent = "%" in _LITERAL.sub("", shown)
    text = f"{(Decimal(repr(value)) * (100 if percent else 1)).normalize():f}"
    if text[-4:-3] == ".":  # Exactly three decimals could be mistaken for thousands.
        text += "0"
    return f"{text}%" if "%" in shown else text
