"""Short names for array types, and grouping."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complex = NDArray[np.complex128]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def equal_runs(keys: Ints) -> list[Ints]:
    """The ascending positions of each distinct key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if keys.size else []


def later_sums(values: Floats, keys: Ints, axis: int = 0) -> Floats:
    """Each value plus those after it that have its key. The keys are sorted."""
    totals = np.cumsum(values, axis=axis)
    last = np.searchsorted(keys, keys, side="right") - 1
    return np.asarray(totals.take(last, axis=axis) - totals + values)


def sums_by(keys: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(keys, values), float)
