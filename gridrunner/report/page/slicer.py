"""The numbers behind a report's slicer, thinned to keep the page small."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.analysis.samples import average_name, independent_samples, sample_average
from gridrunner.arrays import Ints
from gridrunner.report.charts.view import View, completed, priced_positions
from gridrunner.report.money import amounts
from gridrunner.report.selection import (
    is_dated,
    is_numeric,
    largest_along,
    pick_measures,
    short,
    typical_position,
    with_units,
)
from gridrunner.store.schema import AT_MEAN, STATUS
from gridrunner.study.uncertainty import DIM as SAMPLE

_MOST_VALUES = 660_000  # About 7 MB as text.
_MOST_CHOICES = 1000


def slicer_data(dataset: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """What the page's script needs, and a note on each axis that was thinned."""
    own = [dim for dim in dataset.dims if dim not in dataset[STATUS].dims]
    dataset = dataset[[name for name in pick_measures(dataset, []) if not name.endswith(AT_MEAN)]]
    money = {f"{name}, in money": x.variable for name, x in amounts(dataset).items()}
    dataset = dataset.assign(money)
    sizes = {dim: min(size, _MOST_CHOICES) for dim, size in dataset.sizes.items()}
    shapes = [x.dims for x in dataset.values()]
    shapes += [tuple(dim for dim in dims if dim != SAMPLE) for dims in shapes if SAMPLE in dims]
    while sum(math.prod(sizes[dim] for dim in dims) for dims in shapes) > _MOST_VALUES:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] = sizes[longest] * 3 // 4
    kept = {
        dim: np.linspace(0, dataset.sizes[dim] - 1, size).round().astype(int)
        for dim, size in sizes.items()
    }
    if sizes.get("name", 0) < dataset.sizes.get("name", 0):
        kept["name"] = _largest_names(dataset, sizes["name"])
    notes = [
        f"{dim}: {'the largest ' * (dim == 'name')}{size:,} of {dataset.sizes[dim]:,} values"
        for dim, size in sizes.items()
        if size < dataset.sizes[dim]
    ]
    thin = _with_averages(dataset, kept)
    axes = {
        dim: {
            "title": with_units(thin[dim]),
            "labels": [short(value) for value in thin[dim].values],
            "numbers": thin[dim].values.tolist() if is_numeric(thin[dim]) else None,
            "dated": is_dated(thin[dim]),
            "start": typical_position(thin[dim]),
        }
        for dim in thin.dims
    }
    measures = [
        {
            "name": name,
            "title": with_units(values),
            "dims": values.dims,
            "ranks": values.attrs.get("flag_meanings", "").split(),
            "values": base64.b64encode(values.values.astype("<f8").tobytes()).decode(),
        }
        for name, values in thin.data_vars.items()
    ]
    first = next(iter(thin.values()))
    view = completed(first, View()) if first.dims else View()
    return {
        "axes": axes,
        "order": list(axes),
        "own": own,
        "measures": measures,
        "x": view.x,
        "hue": view.hue,
    }, notes


def _largest_names(dataset: xr.Dataset, count: int) -> Ints:
    """By the first measure that has them, at the values where the slicer starts."""
    values = next(x for x in dataset.values() if "name" in x.dims)
    cut = values.isel(priced_positions(values, ["name", "tranche"]))
    return largest_along(cut, "name", count)


def _with_averages(dataset: xr.Dataset, kept: dict[Any, Any]) -> xr.Dataset:
    """The kept values; and first, as no one draw is the answer, the average over all samples."""
    thin, averages = dataset.isel(kept), {}
    if SAMPLE not in dataset.dims:
        return thin
    for name, values in independent_samples(dataset).isel(kept | {SAMPLE: slice(None)}).items():
        dims = [dim for dim in values.dims if dim != SAMPLE]
        average = np.empty([values.sizes[dim] for dim in dims])
        for part in parts(values.sizes, whole=[SAMPLE]):
            average[tuple(part[dim] for dim in dims)] = sample_average(values.isel(part))
        averages[f"{name}, {average_name(values)} of samples"] = (dims, average, values.attrs)
    return thin.assign(averages)[[*averages, *thin.data_vars]]
