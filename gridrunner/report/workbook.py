"""A slice as an Excel workbook: a sheet for each measure, and one for the set-up."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from gridrunner.analysis.book import book_measure
from gridrunner.analysis.parts import parts
from gridrunner.errors import InputError
from gridrunner.parameters.grid import POSITION, ROW_DIMS
from gridrunner.report.selection import short, with_status, with_units
from gridrunner.status import PRICED, Status
from gridrunner.store.schema import STATUS

_MOST_ROWS, _MOST_ACROSS, _LONGEST_TITLE = 1_048_000, 16_000, 31  # A little under Excel's limits.
_MOST_CELLS = 10_000_000  # These take minutes to write, and to open.
_WIDTH = 16

_Rows = Iterator[Sequence[Any]]


def save_workbook(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    across = {name: _across(dataset[name]) for name in measures if name != STATUS}
    rows = [dataset[name].size // dataset.sizes.get(dim, 1) for name, dim in across.items()]
    if max(rows, default=0) > _MOST_ROWS or sum(dataset[x].size for x in across) > _MOST_CELLS:
        raise InputError(
            f"a workbook takes {_MOST_ROWS:,} rows a sheet and {_MOST_CELLS:,} values. "
            "Choose fewer with --sel or --measure, or save as .parquet."
        )
    book = Workbook(write_only=True)
    for name, dim in across.items():
        _add_sheet(book, name, _measure_rows(dataset, name, dim), frozen="A3")
    _add_sheet(book, "Set-up", _set_up_rows(dataset))
    book.save(path)


def _across(values: xr.DataArray) -> str:
    return next(
        (x for x in (POSITION, "tranche") if 0 < values.sizes.get(x, 0) <= _MOST_ACROSS), ""
    )


def _add_sheet(book: Workbook, title: str, rows: _Rows, frozen: str | None = None) -> None:
    sheet = book.create_sheet(title[-_LONGEST_TITLE:])
    sheet.freeze_panes, sheet.sheet_format.defaultColWidth = frozen, _WIDTH

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        if not (value and isinstance(value, str)):
            return None if value == "" else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # Never a formula or an error,
        text.quotePrefix = True  # even once it has been edited.
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))


def _measure_rows(dataset: xr.Dataset, name: str, across: str) -> _Rows:
    """A cell that is not priced holds its status."""
    both = with_status(dataset, name)
    values = both[name].transpose(..., *filter(None, [across]))
    labels = [
        str(x)
        for x in dict.fromkeys([*values.dims, *values.coords])
        if values[x].dims and across not in values[x].dims
    ]
    adds_up = across == POSITION and book_measure(dataset, name)
    titles = list(map(short, values[across].values)) if across else [name]
    ranks = values.attrs.get("flag_meanings", "").split()
    yield [with_units(values)]
    yield [*labels, *titles, *["total"] * bool(adds_up)]
    for part in parts(values.sizes, whole=[across]):
        read = values.isel(part).load()

        def table(x: xr.DataArray, like: xr.DataArray = read) -> Any:
            return x.broadcast_like(like).transpose(*like.dims).values.reshape(-1, len(titles))

        numbers = table(read)
        status = table(both[STATUS].isel(part, missing_dims="ignore"))
        cells, known = numbers.astype(object), ~np.isnan(numbers)
        if ranks:
            cells[known] = np.array(ranks, object)[numbers[known].astype(int)]
        unpriced = ~known & ~np.isin(status, PRICED)
        cells[unpriced] = np.array([x.label for x in Status], object)[status[unpriced]]
        columns = [table(read[label])[:, 0].tolist() for label in labels]
        totals = (
            [["missing" if x != x else x for x in numbers.sum(axis=1).tolist()]] if adds_up else []
        )
        yield from zip(*columns, *cells.T.tolist(), *totals, strict=True)


def _set_up_rows(dataset: xr.Dataset) -> _Rows:
    study = json.loads(dataset.attrs.get("study", "{}"))
    yield ["title", dataset.attrs.get("title", "")]
    yield from (
        [key, study[key]]
        for key in ("product", "positions", "scenarios")
        if isinstance(study.get(key), str)
    )
    for name, x in dataset.coords.items():
        if not x.dims or (x.dims == (name,) and name in study.get("grid", ())):
            yield [name, *np.atleast_1d(x.values)[:_MOST_ACROSS].tolist()]
    yield from ([f"uncertainty.{key}", str(x)] for key, x in study.get("uncertainty", {}).items())
    for run in json.loads(dataset.attrs.get("versions", "[]")):
        yield ["priced with", ", ".join(f"{name} {number}" for name, number in run.items())]
    for dim in (dim for dim in ROW_DIMS if dim in dataset.dims):
        along = [dim, *(x for x in dataset.coords if dataset[x].dims == (dim,) and x != dim)]
        yield from ([], along)
        yield from zip(*(dataset[name].values.tolist() for name in along), strict=True)
