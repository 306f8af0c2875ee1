"""A slice as CSV, Parquet or NetCDF, written in parts of bounded size."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.errors import InputError
from gridrunner.parameters.base import label_text
from gridrunner.report.files import replacing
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


def _with_ranks_named(values: Any, measure: xr.DataArray) -> Any:
    if not (meanings := measure.attrs.get("flag_meanings")):
        return values
    return np.array([*meanings.split(), ""], object)[np.nan_to_num(values, nan=-1).astype(int)]


def _frames(dataset: xr.Dataset, measures: Sequence[str]) -> Iterator[pd.DataFrame]:
    """One row a cell. A measure with its own dimension gets a column for each label."""
    status = dataset[STATUS]
    columns: dict[str, tuple[str, dict[Any, int]]] = {}
    for name in (name for name in measures if name != STATUS):
        own = [dim for dim in dataset[name].dims if dim not in status.dims]
        labels = dataset[own[0]].values.tolist() if own else []
        columns |= {
            f"{name}:{label_text(x)}": (name, {own[0]: i}) for i, x in enumerate(labels)
        } or {name: (name, {})}
    # What scenarios set, and samples draw, says as much about a cell as its axes do.
    tied = [
        str(name)
        for name, x in status.coords.items()
        if x.dims in [("scenario",), ("sample",)] and name not in x.dims
    ]
    outcomes = np.array([outcome.label for outcome in Status], object)
    for slices in parts(status.sizes, limit=_VALUES_AT_ONCE // (len(columns) + status.ndim + 1)):
        part = dataset[list({*measures, STATUS})].isel(slices).load()

        def flat(values: xr.DataArray, like: Any = part[STATUS].variable) -> Any:
            variable: Any = values.variable
            array = variable.set_dims(like.sizes).transpose(*like.dims).values.ravel()
            return array if array.dtype.kind in "fiub" else array.astype(object)

        frame = {str(name): flat(part[name]) for name in (*status.dims, *tied)}
        for title, (name, at) in columns.items():
            frame[title] = _with_ranks_named(flat(part[name].isel(at)), part[name])
        yield pd.DataFrame(frame | {STATUS: outcomes[flat(part[STATUS])]})


def write_csv(dataset: xr.Dataset, measures: Sequence[str], stream: TextIO) -> None:
    frames = _frames(dataset, measures)
    first = next(frames)
    rows = (frame.itertuples(index=False, name=None) for frame in itertools.chain([first], frames))
    write_rows(list(first.columns), itertools.chain.from_iterable(rows), stream)


def _save_csv(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(dataset, measures, stream)


def _save_parquet(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    tables = (
        pa.Table.from_pandas(frame, preserve_index=False) for frame in _frames(dataset, measures)
    )
    first = next(tables)
    with ParquetWriter(path, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _save_netcdf(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    import dask

    chosen = dataset[list(dict.fromkeys([*measures, STATUS]))].drop_encoding()
    text = {
        name: x.variable.astype(object).astype(str)
        for name, x in chosen.coords.items()
        if x.dtype.kind in "TO"
    }
    with dask.config.set(scheduler="synchronous"):  # Threads would write on after a failure.
        chosen.chunk("auto").assign_coords(text).to_netcdf(path, engine="h5netcdf")


_SAVERS = {".csv": _save_csv, ".parquet": _save_parquet, ".nc": _save_netcdf}


def save_slice(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    if (save := _SAVERS.get(path.suffix.lower())) is None:
        raise InputError(f"cannot tell the format of {path}. End it with {', '.join(_SAVERS)}.")
    with replacing(path) as draft:
        save(dataset, measures, draft)
