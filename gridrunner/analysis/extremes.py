"""The lowest and highest value of a measure. A result is read in parts."""

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Floats


def extremes(values: xr.DataArray, by: str | None) -> tuple[Floats, Floats]:
    """For each step along `by`, or once in all. They are NaN where no cell has a value."""
    low = high = np.full(values.sizes.get(by, 1), np.nan)
    for part in parts(values.sizes, whole=[by]):
        read = values.variable.isel(part).load().transpose(*filter(None, [by]), ...)
        rows = read.values.reshape(low.size, -1)
        low = np.fmin(low, np.fmin.reduce(rows, axis=1))
        high = np.fmax(high, np.fmax.reduce(rows, axis=1))
    return low, high
