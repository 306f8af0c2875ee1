"""Where a result has cells that a reader should not take at face value."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.store.schema import STATUS


class Places(NamedTuple):
    cells: int
    along: dict[str, Flags]  # By dimension: the positions at which there is such a cell.


def places_of(codes: xr.DataArray, wanted: Collection[float]) -> dict[float, Places]:
    """For each wanted value that occurs. The array is read in parts."""
    found = {code: _nowhere(codes) for code in wanted}
    for part in parts(codes.sizes):
        read = codes.variable.isel(part).values
        found = {code: _with(places, read == code, part) for code, places in found.items()}
    return {code: places for code, places in found.items() if places.cells}


def places_where(
    dataset: xr.Dataset, measure: str, test: Callable[[Floats, Ints], Flags]
) -> Places | None:
    """`test` takes the cells' values, with a last axis for each cell's own, and their statuses."""
    values, status = dataset[measure], dataset[STATUS]
    found = _nowhere(status)
    for part in parts(values.sizes, whole=set(values.dims) - set(status.dims)):
        codes = status.variable.isel(part, missing_dims="ignore").values
        read = values.variable.isel(part).values.reshape(*codes.shape, -1)
        found = _with(found, test(read, codes), part)
    return found if found.cells else None


def _nowhere(cells: xr.DataArray) -> Places:
    return Places(0, {str(dim): np.zeros(size, bool) for dim, size in cells.sizes.items()})


def _with(places: Places, hits: Flags, part: dict[Any, slice]) -> Places:
    for axis, (dim, seen) in enumerate(places.along.items() if hits.any() else ()):
        seen[part[dim]] |= hits.any(axis=tuple(set(range(hits.ndim)) - {axis}))
    return Places(places.cells + int(hits.sum()), places.along)
