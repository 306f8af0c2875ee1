"""Which axes of a plain grid move a measure, and how far its models disagree."""

import warnings

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Floats

MODEL_AXES = ("copula", "recovery_model", "engine", "model")
# Tranches, and the dimensions that a measure may have of its own.
_KEPT = ("tranche", "position", "name", "loss")


def grid_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    values = dataset[measure]
    kept = [dim for dim in values.dims if dim in _KEPT]
    axes = [dim for dim in values.dims if dim not in kept]
    values = values.transpose(*kept, *axes)
    shape, over = values.shape[: len(kept)], tuple(range(len(kept), values.ndim))
    models = values.get_axis_num([dim for dim in axes if dim in MODEL_AXES])
    moments, ranges = _Moments(values.shape, over), _Ranges(shape, over, tuple(models))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Nothing is priced.
        for part in parts(values.sizes, whole=[*kept, *MODEL_AXES]):
            y = values.isel(part).values
            y = np.where(np.isfinite(y), y, np.nan)
            moments.add(y, [part[dim] for dim in axes])
            ranges.add(y)
        variables = {
            "mean": (kept, moments.mean),
            "std": (kept, np.sqrt(moments.variance)),
            "model_range_mean": (kept, ranges.total / ranges.count),
            "model_range_max": (kept, ranges.widest),
            "missing_cells": (kept, np.prod(values.shape[len(kept) :]) - moments.count),
            "variance_share": ([*kept, "parameter"], moments.variance_shares()),
        }
    coordinates = {name: x for name, x in values.coords.items() if set(x.dims) <= set(kept)}
    return xr.Dataset(variables, coordinates | {"parameter": list(map(str, axes))})


class _Moments:
    """Running sums over the last axes of an array, in all and by position along each."""

    def __init__(self, shape: tuple[int, ...], over: tuple[int, ...]) -> None:
        self._over, self._shape = over, shape[: len(shape) - len(over)]
        self.count, self._sum, self._squares = (np.zeros(self._shape) for _ in range(3))
        self._counts_along = [np.zeros((*self._shape, shape[axis])) for axis in over]
        self._sums_along = [np.zeros((*self._shape, shape[axis])) for axis in over]
        self._origin: Floats | None = None

    def add(self, y: Floats, places: list[slice]) -> None:
        if self._origin is None:  # Sums of squares about a nearby value do not cancel.
            self._origin = np.nan_to_num(np.nanmean(y, axis=self._over, keepdims=True))
        known, centred = ~np.isnan(y), np.nan_to_num(y - self._origin)
        self.count += known.sum(axis=self._over)
        self._sum += centred.sum(axis=self._over)
        self._squares += (centred**2).sum(axis=self._over)
        for i, (axis, place) in enumerate(zip(self._over, places, strict=True)):
            others = tuple(other for other in self._over if other != axis)
            self._counts_along[i][..., place] += known.sum(axis=others)
            self._sums_along[i][..., place] += centred.sum(axis=others)

    @property
    def mean(self) -> Floats:
        assert self._origin is not None
        return self._sum / self.count + self._origin.reshape(self._shape)

    @property
    def variance(self) -> Floats:
        return np.asarray(np.maximum(self._squares / self.count - (self._sum / self.count) ** 2, 0))

    def variance_shares(self) -> Floats:
        """By axis, last: the variance of the means along it, as a share of the whole."""
        mean, shares = (
            np.asarray(self._sum / self.count)[..., None],
            np.zeros((*self._shape, len(self._over))),
        )
        for i, (counts, sums) in enumerate(zip(self._counts_along, self._sums_along, strict=True)):
            between = np.nansum(counts * (sums / counts - mean) ** 2, axis=-1)
            shares[..., i] = between / self.count / self.variance
        return shares


class _Ranges:
    """How far the models lie apart, over all other axes."""

    def __init__(
        self, shape: tuple[int, ...], over: tuple[int, ...], models: tuple[int, ...]
    ) -> None:
        self._over, self._models = over, models
        self.count, self.total = np.zeros(shape), np.zeros(shape)
        self.widest = np.full(shape, np.nan)

    def add(self, y: Floats) -> None:
        low, high = (end(y, axis=self._models, keepdims=True) for end in (np.nanmin, np.nanmax))
        known = (~np.isnan(y)).sum(axis=self._models, keepdims=True)
        # Where only one of several models has a value, nothing is known of their gap.
        span = np.where(known >= min(y.size // known.size, 2), high - low, np.nan)
        self.count += (~np.isnan(span)).sum(axis=self._over)
        self.total += np.nansum(span, axis=self._over)
        self.widest = np.fmax(self.widest, np.nanmax(span, axis=self._over))
