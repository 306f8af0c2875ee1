"""The numbers behind the page's explorer, thinned to keep the page small."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.book import book_measure, by_book, total_of
from gridrunner.analysis.findings import worst_end
from gridrunner.analysis.parts import parts
from gridrunner.analysis.samples import (
    average_name,
    drawn_parameters,
    independent_samples,
    sample_average,
)
from gridrunner.arrays import Ints
from gridrunner.parameters.base import label_text
from gridrunner.parameters.grid import POSITION
from gridrunner.report.charts.figure import COLOURS
from gridrunner.report.charts.scales import is_geometric
from gridrunner.report.charts.view import View, completed, priced_positions
from gridrunner.report.money import amounts
from gridrunner.report.page.packing import ROUNDED_DIGITS, packed_numbers
from gridrunner.report.page.section import row_axis, some_of
from gridrunner.report.selection import (
    is_dated,
    is_numeric,
    largest_along,
    pick_measures,
    short,
    typical_position,
    with_units,
)
from gridrunner.status import Status
from gridrunner.store.schema import AT_MEAN, STATUS
from gridrunner.study.uncertainty import DIM as SAMPLE

# Either many take at most 3.5 MB of the page.
_MOST_VALUES, _MOST_UNROUNDED = 660_000, 300_000
_MOST_CHOICES = 1000
_MOST_PANELS = 24


class Extract(NamedTuple):
    """The part of a result that the explorer holds."""

    measures: xr.Dataset
    status: xr.DataArray
    thinned: list[str]


def extract(whole: xr.Dataset) -> Extract:
    dataset = whole[[name for name in pick_measures(whole, []) if not name.endswith(AT_MEAN)]]
    money = {f"{name}, in money": x.variable for name, x in amounts(dataset).items()}
    dataset = dataset.assign(money)
    kept = _kept_positions(dataset)
    thinned = [
        f"{dim}: {'the largest ' * (dim == 'name')}{len(x):,} of {dataset.sizes[dim]:,} values"
        for dim, x in kept.items()
        if len(x) < dataset.sizes[dim]
    ]
    thin = dataset.isel(kept).load()
    if book := book_measure(dataset):
        total = total_of(by_book(dataset[book].isel(kept | {POSITION: slice(None)})))
        thin = _led_by({f"{book}, whole book": total.variable}, thin)
    if SAMPLE in dataset.dims:
        thin = _led_by(_averages(dataset, kept), thin)
    return Extract(thin, whole[STATUS].isel(kept, missing_dims="ignore"), thinned)


def _kept_positions(dataset: xr.Dataset) -> dict[Any, Any]:
    sizes = {dim: min(size, _MOST_CHOICES) for dim, size in dataset.sizes.items()}
    shapes = [x.dims for x in dataset.values()]
    shapes += [tuple(dim for dim in dims if dim != SAMPLE) for dims in shapes if SAMPLE in dims]
    while sum(math.prod(sizes[dim] for dim in dims) for dims in shapes) > _MOST_VALUES:
        spared = "tranche" if sizes.get("tranche", 0) <= _MOST_PANELS else None  # To be seen whole.
        longest = max((dim for dim in sizes if dim != spared), key=sizes.__getitem__)
        sizes[longest] = sizes[longest] * 3 // 4
    kept: dict[Any, Any] = {x: some_of(dataset.sizes[x], size) for x, size in sizes.items()}
    if sizes.get("name", 0) < dataset.sizes.get("name", 0):
        kept["name"] = _largest_names(dataset, sizes["name"])
    return kept


def _largest_names(dataset: xr.Dataset, count: int) -> Ints:
    """By the first measure that has them, at the values where the explorer starts."""
    values = next(x for x in dataset.values() if "name" in x.dims)
    cut = values.isel(priced_positions(values, ["name", "tranche"]))
    return largest_along(cut, "name", count)


def _led_by(first: dict[str, xr.Variable], dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign(first)[[*first, *dataset.data_vars]]


def _averages(dataset: xr.Dataset, kept: dict[Any, Any]) -> dict[str, xr.Variable]:
    """Over all samples, as no one draw is the answer."""
    averages = {}
    for name, values in independent_samples(dataset).isel(kept | {SAMPLE: slice(None)}).items():
        dims = [dim for dim in values.dims if dim != SAMPLE]
        average = np.empty([values.sizes[dim] for dim in dims])
        for part in parts(values.sizes, whole=[SAMPLE]):
            average[tuple(part[dim] for dim in dims)] = sample_average(values.isel(part))
        title = f"{name}, {average_name(values)} of samples"
        averages[title] = xr.Variable(dims, average, values.attrs)
    return averages


def explorer_data(held: Extract, product: str) -> tuple[dict[str, Any], list[str]]:
    """What the page's scripts need, and notes on what it lacks."""
    dataset, status = held.measures, held.status
    rounded = sum(x.size for x in dataset.values()) > _MOST_UNROUNDED
    first = next(iter(dataset.values()))
    starts = priced_positions(first, filter(None, [row_axis(first)]))
    data = {
        "axes": [_axis(dataset[x], starts.get(str(x)), x in status.dims) for x in dataset.dims],
        "measures": [_measure(x, status, rounded, product) for x in dataset.values()],
        "draws": {x: dataset[x].values.tolist() for x in drawn_parameters(dataset) if x in dataset},
        "status": {"dims": status.dims, "values": packed_numbers(status.values)},
        "outcomes": [outcome.label for outcome in Status],
        "digits": ROUNDED_DIGITS if rounded else None,
        "colours": COLOURS,
        "mostPanels": _MOST_PANELS,
    }
    notes = [f"{ROUNDED_DIGITS} digits of each number"] * rounded
    notes += [f"part of {note}" for note in held.thinned]
    return data, notes


def _axis(coordinate: xr.DataArray, start: int | None, of_grid: bool) -> dict[str, Any]:
    labels = coordinate.values.tolist()
    numeric = is_numeric(coordinate) and bool(np.isfinite(coordinate).all())
    return {
        "name": coordinate.name,
        "title": with_units(coordinate),
        "labels": list(map(short, labels)),
        "keys": list(map(label_text, labels)),  # In full, for links and downloads.
        "numbers": labels if numeric else None,
        "geometric": numeric and is_geometric(np.unique(labels)),
        "dated": is_dated(coordinate),
        "ofGrid": of_grid,
        "start": typical_position(coordinate) if start is None else int(start),
    }


def _measure(
    values: xr.DataArray, status: xr.DataArray, rounded: bool, product: str
) -> dict[str, Any]:
    stored_as = str(values.name).partition(",")[0]
    return {
        "name": values.name,
        "title": with_units(values),
        "dims": values.dims,
        "ranks": values.attrs.get("flag_meanings", "").split(),
        "lowIsBad": worst_end(product, stored_as) == "lowest",
        "view": _first_view(values, status),
        "values": packed_numbers(values.values, rounded),
    }


def _first_view(values: xr.DataArray, status: xr.DataArray) -> dict[str, str | None]:
    """A measure's own axis, such as time, is the one to draw it along."""
    panels = row_axis(values)
    others = [dim for dim, size in values.sizes.items() if size > 1 and dim != panels]
    if not others:
        return {"x": panels or next(map(str, values.dims), None), "by": None, "panels": None}
    panels = panels if values.sizes.get(panels, math.inf) <= _MOST_PANELS else None
    own = next((str(dim) for dim in others if dim not in status.dims), None)
    view = completed(values, View(x=own, col=panels))
    return {"x": view.x, "by": view.hue, "panels": panels}
