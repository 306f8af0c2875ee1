"""A slice as CSV, one row a cell, written in parts of bounded size."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.parameters.base import label_text
from gridrunner.status import Status
from gridrunner.store.schema import STATUS

_VALUES_AT_ONCE = 1 << 21
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _field(value: Any) -> str:
    if isinstance(value, str):  # Stop a spreadsheet from running a label as a formula.
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return "" if value != value else label_text(value)


def write_rows(headers: Sequence[Any], rows: Iterable[Sequence[Any]], stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_field, headers))
    writer.writerows(map(_field, row) for row in rows)


def write_csv(dataset: xr.Dataset, measures: Sequence[str], stream: TextIO) -> None:
    """A measure with a dimension of its own gets a column for each of its labels."""
    status = dataset[STATUS]
    columns: dict[str, tuple[str, dict[Any, int]]] = {}
    for name in (name for name in measures if name != STATUS):
        own = [dim for dim in dataset[name].dims if dim not in status.dims]
        labels = dataset[own[0]].values.tolist() if own else []
        columns |= {
            f"{name}:{label_text(x)}": (name, {own[0]: i}) for i, x in enumerate(labels)
        } or {name: (name, {})}
    outcomes = np.array([outcome.label for outcome in Status])

    def rows() -> Iterator[tuple[Any, ...]]:
        for slices in parts(status.sizes, limit=_VALUES_AT_ONCE // (len(columns) + 1)):
            part = dataset[list({*measures, STATUS})].isel(slices).load()
            labels = itertools.product(*(part[dim].values.tolist() for dim in status.dims))
            arrays = (
                part[name].isel(at).broadcast_like(part[STATUS]).transpose(*status.dims)
                for name, at in columns.values()
            )
            cells = zip(
                *(x.values.ravel().tolist() for x in arrays),
                outcomes[part[STATUS].values.ravel()].tolist(),
                strict=True,
            )
            yield from (label + cell for label, cell in zip(labels, cells, strict=True))

    write_rows([*status.dims, *columns, STATUS], rows(), stream)
