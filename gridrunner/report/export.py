"""A slice as CSV, Excel, Parquet or NetCDF, written in parts of bounded size."""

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
_MOST_COLUMNS = 10_000  # Of one measure. A spreadsheet takes 16,384.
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


def _with_long_dimension(dataset: xr.Dataset, measures: Sequence[str]) -> xr.DataArray:
    """The status of each row."""
    status = dataset[STATUS]
    own = {dim: name for name in measures for dim in dataset[name].dims if dim not in status.dims}
    long = next((dim for dim in own if dataset.sizes[dim] > _MOST_COLUMNS), None)
    if long is None:
        return status
    if other := next((name for dim, name in own.items() if dim != long), None):
        raise InputError(
            f"{own[long]} has a row for each of {dataset.sizes[long]:,} values of {long}, so it "
            f"cannot share a table with {other}. Choose with --measure, or save as .nc."
        )
    return status.expand_dims({long: dataset.sizes[long]}, -1).assign_coords({long: dataset[long]})


def _frames(dataset: xr.Dataset, measures: Sequence[str]) -> Iterator[pd.DataFrame]:
    """One row a cell. A measure's own dimension gets a column for each label, or if long, a row."""
    status = _with_long_dimension(dataset, measures)
    dataset = dataset.assign({STATUS: status})
    columns: dict[str, tuple[str, dict[Any, int]]] = {}
    for name in (name for name in measures if name != STATUS):
        own = [dim for dim in dataset[name].dims if dim not in status.dims]
        labels = dataset[own[0]].values.tolist() if own else []
        columns |= {
            f"{name}:{label_text(x)}": (name, {own[0]: i}) for i, x in enumerate(labels)
        } or {name: (name, {})}
    # What positions and scenarios set, and samples draw, says as much about a cell as its axes do.
    tied = [
        str(name)
        for name, x in status.coords.items()
        if x.dims in [("position",), ("scenario",), ("sample",)] and name not in x.dims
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
    for number, frame in enumerate(_frames(dataset, measures)):
        if not number:
            write_rows(list(frame.columns), [], stream)
        columns = (_fields(column) for _, column in frame.items())
        csv.writer(stream, lineterminator="\n").writerows(zip(*columns, strict=True))


def _fields(column: "pd.Series[Any]") -> Any:
    """Most columns repeat a few values, which are then worded once."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array(list(map(_field, distinct.tolist())), object)[codes]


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


def _save_workbook(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    from gridrunner.report.workbook import save_workbook

    save_workbook(dataset, measures, path)


_SAVERS = {
    ".csv": _save_csv,
    ".xlsx": _save_workbook,
    ".parquet": _save_parquet,
    ".nc": _save_netcdf,
}


def save_slice(dataset: xr.Dataset, measures: Sequence[str], path: Path) -> None:
    if (save := _SAVERS.get(path.suffix.lower())) is None:
        raise InputError(f"cannot tell the format of {path}. End it with {', '.join(_SAVERS)}.")
    with replacing(path) as draft:
        save(dataset, measures, draft)
