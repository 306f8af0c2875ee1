"""Which axes of a plain grid move a measure, and how far its models disagree."""

import warnings

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Floats
from gridrunner.store.schema import STATUS

_MODEL_AXES = ("copula", "recovery_model", "engine", "model")


def grid_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """For each tranche, and along any dimension of the measure's own."""
    values = dataset[measure]
    kept = [dim for dim in values.dims if dim == "tranche" or dim not in dataset[STATUS].dims]
    axes = [dim for dim in values.dims if dim not in kept]
    values = values.transpose(*kept, *axes)
    over, models = (
        tuple(range(len(kept), values.ndim)),
        tuple(values.get_axis_num([d for d in axes if d in _MODEL_AXES])),
    )
    shape = values.shape[: len(kept)]
    totals, ranges = (
        np.zeros((3, *shape)),
        np.zeros((3, *shape)),
    )  # Counts, sums, and squares or maxima.
    margins = {dim: np.zeros((2, *shape, values.sizes[dim])) for dim in axes}
    origin: Floats | None = None

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Nothing is priced.
        for part in parts(values.sizes, whole=[*kept, *_MODEL_AXES]):
            y = values.isel(part).values
            y = np.where(np.isfinite(y), y, np.nan)
            if origin is None:  # Sums of squares about a nearby value do not cancel.
                origin = np.nan_to_num(np.nanmean(y, axis=over, keepdims=True))
            known, centred = ~np.isnan(y), np.nan_to_num(y - origin)
            totals += [x.sum(axis=over) for x in (known, centred, centred**2)]
            for axis, dim in zip(over, axes, strict=True):
                others = tuple(other for other in over if other != axis)
                margins[dim][..., part[dim]] += [known.sum(axis=others), centred.sum(axis=others)]
            span = np.nanmax(y, axis=models, keepdims=True) - np.nanmin(
                y, axis=models, keepdims=True
            )
            ranges[:2] += [(~np.isnan(span)).sum(axis=over), np.nansum(span, axis=over)]
            ranges[2] = np.fmax(ranges[2], np.nanmax(span, axis=over))

        assert origin is not None
        count, mean = totals[0], totals[1] / totals[0]
        variance = np.maximum(totals[2] / count - mean**2, 0)
        shares = [
            np.nansum(n * (x / n - mean[..., None]) ** 2, axis=-1) / count / variance
            for n, x in margins.values()
        ]
        variables = {
            "mean": (kept, mean + origin.reshape(shape)),
            "std": (kept, np.sqrt(variance)),
            "model_range_mean": (kept, ranges[1] / ranges[0]),
            "model_range_max": (kept, ranges[2]),
            "missing_cells": (kept, np.prod(values.shape[len(kept) :]) - count),
            "variance_share": (
                (*kept, "parameter"),
                np.stack([*shares, np.zeros(shape)], axis=-1)[..., :-1],
            ),
        }
    coordinates = {name: x for name, x in values.coords.items() if set(x.dims) <= set(kept)}
    return xr.Dataset(variables, coordinates | {"parameter": list(map(str, axes))})
