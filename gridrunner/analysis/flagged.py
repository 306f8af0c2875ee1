"""Where a result has cells that a reader should not take at face value."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Flags


class Places(NamedTuple):
    cells: int
    along: dict[str, Flags]  # By dimension: the positions at which there is such a cell.


def places_of(codes: xr.DataArray, wanted: Collection[float]) -> dict[float, Places]:
    """For each wanted value that occurs. The array is read in parts."""
    found: dict[float, Places] = {}
    for part in parts(codes.sizes):
        read = codes.variable.isel(part).values
        for code in wanted:
            if not (hits := read == code).any():
                continue
            nowhere = {str(dim): np.zeros(size, bool) for dim, size in codes.sizes.items()}
            cells, along = found.get(code, Places(0, nowhere))
            for axis, (dim, seen) in enumerate(along.items()):
                seen[part[dim]] |= hits.any(axis=tuple(set(range(hits.ndim)) - {axis}))
            found[code] = Places(cells + int(hits.sum()), along)
    return {code: found[code] for code in wanted if code in found}
