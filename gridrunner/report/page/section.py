"""A section of the page, and the tables from which most are built."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.samples import (
    average_name,
    fewest_samples,
    independent_samples,
    sample_average,
)
from gridrunner.report.charts.view import priced_positions, without_idle_axes
from gridrunner.report.page.wording import NO_VALUE, figure
from gridrunner.report.selection import cut_at, is_numeric, short, with_units
from gridrunner.report.tables import Table
from gridrunner.study.uncertainty import DIM as SAMPLE

MOST_ROWS, _MOST_COLUMNS = 40, 11
TRANCHE = "tranche"


class ChartRequest(NamedTuple):
    kind: str | None  # None is the one that suits the measure.
    measure: str | None


Part = str | Table | ChartRequest


class Section(NamedTuple):
    key: str
    title: str
    parts: Sequence[Part]


def stored(dataset: xr.Dataset, *names: str) -> list[str]:
    return [name for name in names if name in dataset]


def row_axis(data: xr.Dataset | xr.DataArray) -> str | None:
    """What a result is listed by: tranches, or positions."""
    return next((dim for dim in (TRANCHE, "position") if dim in data.dims), None)


def some_of(size: int, most: int) -> list[int]:
    """Evenly spaced positions, with both ends."""
    return list(np.linspace(0, size - 1, min(size, most)).round().astype(int))


class Cut(NamedTuple):
    data: xr.Dataset
    place: str  # To follow a heading.
    note: str


def cut_to_table(dataset: xr.Dataset, kept: Iterable[str | None], averaged: bool = True) -> Cut:
    """With other axes at their typical values. It goes by the first variable."""
    spared = [*filter(None, kept), SAMPLE]
    dataset = without_idle_axes(dataset, spared)
    first = next(iter(dataset.values()))
    positions = priced_positions(first, spared, wholly=True)
    lone = {dim: positions.pop(dim) for dim in list(positions) if first.sizes[dim] == 1}
    cut, fixed = cut_at(dataset.isel(lone), positions)
    place, note = f", at {fixed}" * bool(fixed), ""
    if averaged and SAMPLE in first.dims:
        cut = independent_samples(cut).load()
        place += f", as the {average_name(first)} of the samples"
        if fewest := fewest_samples(cut[first.name]):
            note = f"Some figures rest on as few as {fewest:,} samples."
        cut = cut.map(sample_average, keep_attrs=True)
    return Cut(cut, place, note)


def fitting(dataset: xr.Dataset, down: Sequence[str], across: str | None = None) -> Cut:
    """With no more rows and columns than a table can have."""
    sizes = {dim: min(dataset.sizes[dim], MOST_ROWS) for dim in down}
    while math.prod(sizes.values()) > MOST_ROWS:
        sizes[max(sizes, key=sizes.__getitem__)] -= 1
    sizes |= {across: _MOST_COLUMNS} if across else {}
    sizes = {dim: size for dim, size in sizes.items() if size < dataset.sizes[dim]}
    notes = (f"This shows {n} of {dataset.sizes[x]:,} values of {x}." for x, n in sizes.items())
    thin = dataset.isel({dim: some_of(dataset.sizes[dim], n) for dim, n in sizes.items()})
    return Cut(thin, "", " ".join(notes))


def row_labels(data: xr.Dataset, down: Sequence[str]) -> list[list[str]]:
    return [list(map(short, x)) for x in itertools.product(*(data[dim].values for dim in down))]


def column(values: xr.DataArray, down: Sequence[str]) -> list[str]:
    return [figure(x, values.attrs) for x in values.transpose(*down).values.ravel()]


def side_by_side(dataset: xr.Dataset, heading: str, down: Sequence[str | None]) -> Table:
    """A column for each variable."""
    dims = list(filter(None, down))
    thin = fitting(dataset, dims)
    cut = cut_to_table(thin.data, dims)
    columns = [column(values, dims) for values in cut.data.values()]
    return Table(
        heading + cut.place,
        [*dims, *map(with_units, dataset.values())],
        [[*x, *row] for x, *row in zip(row_labels(cut.data, dims), *columns, strict=True)],
        len(dims),
        f"{thin.note} {cut.note}".strip(),
    )


def case_by_case(dataset: xr.Dataset, heading: str) -> Table:
    """With rows for as many axes as fit, since a cut at the first scenario hides the bad ones."""
    by = row_axis(dataset)
    dataset = without_idle_axes(dataset, [by, SAMPLE])
    lone = next(iter(dataset)) if len(dataset) == 1 and by else None
    down = _axes_that_fit(dataset, by, 1 if lone else dataset.sizes.get(by, 1))
    if lone and down:
        table = crosstab(dataset, str(lone), down)
        return table._replace(heading=f"{heading}. {table.heading}")
    return side_by_side(dataset, heading, [by, *down])


def _axes_that_fit(dataset: xr.Dataset, spared: str | None, rows: int) -> list[str]:
    """Named ones first. Each of their cases takes so many `rows`."""
    down: list[str] = []
    for dim in sorted(map(str, dataset.dims), key=lambda x: is_numeric(dataset[x])):
        if dim not in (spared, SAMPLE) and 1 < dataset.sizes[dim] <= MOST_ROWS // rows:
            rows, down = rows * dataset.sizes[dim], [*down, dim]
    return down


def summed_up(
    dataset: xr.Dataset, over: str, summary: Callable[[xr.Dataset], xr.Dataset], heading: str
) -> Table:
    """A row for each case, of a `summary` that removes the axis `over`. Only those are read."""
    dataset = without_idle_axes(dataset, [over, SAMPLE])
    axes = [str(x) for x, size in dataset.sizes.items() if size > 1 and x not in (over, SAMPLE)]
    down = _axes_that_fit(dataset, over, 1) or axes[:1]
    thin = fitting(dataset, down)
    cut = cut_to_table(thin.data, [*down, over], averaged=False)
    table = side_by_side(summary(cut.data.load()), heading + cut.place, down)
    return table._replace(note=f"{thin.note} {table.note}".strip())


def crosstab(
    dataset: xr.Dataset, measure: str, down: Sequence[str], or_across: str | None = None
) -> Table:
    """One measure, with a column for each tranche or position if it has them."""
    if not (across := row_axis(dataset[measure]) or or_across):
        return side_by_side(dataset[[measure]], f"By {', '.join(down)}", down)
    thin = fitting(dataset[[measure]], down, across)
    cut = cut_to_table(thin.data, [*down, across])
    values = cut.data[measure].load()
    columns = [column(values.isel({across: i}), down) for i in range(values.sizes[across])]
    return Table(
        with_units(values) + f", by {across}" * (across == or_across) + cut.place,
        [*down, *map(short, values[across].values)],
        [[*x, *row] for x, *row in zip(row_labels(cut.data, down), *columns, strict=True)],
        len(down),
        f"{thin.note} {cut.note}".strip(),
    )


def noted(table: Table, on_gaps: str) -> Table:
    has_gaps = any(NO_VALUE in row for row in table.rows)
    return table._replace(note=f"{on_gaps * has_gaps} {table.note}".strip())
