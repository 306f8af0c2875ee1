"""The numbers behind a report's slicer, thinned to keep the page small."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from gridrunner.report.charts.view import View, completed
from gridrunner.report.selection import (
    is_numeric,
    pick_measures,
    short,
    typical_position,
    with_units,
)
from gridrunner.store.schema import AT_MEAN

_MOST_VALUES = 660_000  # About 7 MB as text.
_MOST_CHOICES = 1000


def slicer_data(dataset: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """What the page's script needs, and a note on each axis that was thinned."""
    dataset = dataset[[name for name in pick_measures(dataset, []) if not name.endswith(AT_MEAN)]]
    sizes = {dim: min(size, _MOST_CHOICES) for dim, size in dataset.sizes.items()}
    while sum(math.prod(sizes[dim] for dim in x.dims) for x in dataset.values()) > _MOST_VALUES:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] = sizes[longest] * 3 // 4
    kept = {
        dim: np.linspace(0, dataset.sizes[dim] - 1, size).round().astype(int)
        for dim, size in sizes.items()
    }
    notes = [
        f"{dim}: {size:,} of {dataset.sizes[dim]:,} values"
        for dim, size in sizes.items()
        if size < dataset.sizes[dim]
    ]
    thin = dataset.isel(kept)
    axes = {
        dim: {
            "title": with_units(thin[dim]),
            "labels": [short(value) for value in thin[dim].values],
            "numbers": thin[dim].values.tolist() if is_numeric(thin[dim]) else None,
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
        "measures": measures,
        "x": view.x,
        "hue": view.hue,
    }, notes
