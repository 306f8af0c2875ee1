"""A slice as CSV, one row a cell, written in parts of bounded size."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np
import xarray as xr

from gridrunner.parameters.base import label_text
from gridrunner.status import Status
from gridrunner.store.schema import STATUS

_CELLS_AT_ONCE = 1 << 18
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _field(value: Any) -> str:
    if isinstance(value, str):  # Stop a spreadsheet from running a label as a formula.
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return "" if value != value else label_text(value)


def _parts(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """In row-major order."""
    status = dataset[STATUS]
    if status.size <= _CELLS_AT_ONCE:
        yield dataset
        return
    dim, size = next((dim, size) for dim, size in status.sizes.items() if size > 1)
    step = max(_CELLS_AT_ONCE * size // status.size, 1)
    for start in range(0, size, step):
        yield from _parts(dataset.isel({dim: slice(start, start + step)}))


def write_csv(dataset: xr.Dataset, measures: Sequence[str], stream: TextIO) -> None:
    dims = dataset[STATUS].dims
    measures = [name for name in measures if name != STATUS]
    outcomes = np.array([status.label for status in Status])
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*dims, *measures, STATUS])
    for part in _parts(dataset):
        labels = itertools.product(*(map(_field, part[dim].values.tolist()) for dim in dims))
        columns = [map(_field, part[name].values.ravel().tolist()) for name in measures]
        cells = zip(*columns, outcomes[part[STATUS].values.ravel()].tolist(), strict=True)
        writer.writerows(label + cell for label, cell in zip(labels, cells, strict=True))


def write_records(records: Sequence[Any], stream: TextIO) -> None:
    """Named tuples, under their fields' names."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(records[0]._fields)
    writer.writerows(map(_field, record) for record in records)
