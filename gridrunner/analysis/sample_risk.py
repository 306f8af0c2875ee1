"""How wrong a measure can be when its parameters are only estimates."""

import warnings

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.analysis.samples import (
    drawn_parameters,
    independent_samples,
    is_saltelli,
    selection_note,
)
from gridrunner.arrays import Flags, Floats
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM

_QUANTILES = {"q05": 0.05, "q10": 0.1, "median": 0.5, "prudent": 0.9, "q95": 0.95}
_SOBOL = ("first_order", "first_order_ci", "total_order", "total_order_ci")
_NORMAL_95 = 1.96


def sample_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    values = dataset[measure].transpose(..., DIM)
    drawn = drawn_parameters(dataset) if is_saltelli(dataset) else []
    independent, dims, shape = (
        independent_samples(dataset).sizes[DIM],
        values.dims[:-1],
        values.shape[:-1],
    )
    plain = {name: np.empty(shape) for name in ("mean", "std", *_QUANTILES, "failed_samples")}
    indices = {name: np.empty((*shape, len(drawn))) for name in _SOBOL if drawn}
    dropped, whole = np.zeros(values.shape[-1], bool), np.empty(shape, bool)
    for part in parts(values.sizes, whole=[DIM]):
        y, where = values.isel(part).values, tuple(part[dim] for dim in dims)
        y = np.where(np.isfinite(y), y, np.nan)
        for name, statistic in _statistics(y[..., :independent]).items():
            plain[name][where] = statistic
        missing = np.isnan(y)
        plain["failed_samples"][where] = missing.sum(axis=-1)
        whole[where] = ~missing[..., :independent].any(axis=-1)
        dropped |= missing.reshape(-1, dropped.size).any(axis=0)
        for name, index in zip(indices, _sobol(y, independent // 2) if drawn else (), strict=True):
            indices[name][where] = index

    stored = dataset.get(measure + AT_MEAN)
    at_mean = np.full(shape, np.nan) if stored is None else stored.transpose(*dims).values
    # Some of the samples have other mean parameters than all, so the gap would be no bias.
    whole &= not selection_note(dataset) and values.sizes[DIM] > 1
    plain = {
        "at_mean": at_mean,
        "mean": plain["mean"],
        "bias": np.where(whole, plain.pop("mean") - at_mean, np.nan),
        **plain,
    }
    variables = {name: (dims, x) for name, x in plain.items()}
    variables |= {name: ((*dims, "parameter"), x) for name, x in indices.items()}
    coordinates = {name: x for name, x in values.coords.items() if DIM not in x.dims}
    notes = {"note": note} if (note := _note(dataset, dropped)) else {}
    return xr.Dataset(variables, coordinates | ({"parameter": drawn} if drawn else {}), notes)


def _note(dataset: xr.Dataset, dropped: Flags) -> str:
    """Which samples are left out, and how that moves the parameters."""
    if not dropped.any():
        selection = selection_note(dataset)
        return selection and f"{selection}, so there is no bias to give."
    note = (
        f"{dropped.sum():,} of {dropped.size:,} samples have no value in some rows, and are left "
        "out there. They are pending, have failed or do not apply: see `gridrunner status`. "
        "Those rows give no bias, since `at_mean` is at the means of all samples."
    )
    draws = (dataset[name] for name in drawn_parameters(dataset) if name in dataset.coords)
    means = [
        f"{x.name} has mean {x.values[~dropped].mean():.5g}, against {x.values.mean():.5g} in all"
        for x in draws
        if x.dtype.kind in "fiu" and not dropped.all()
    ]
    return f"{note} In the kept samples, {'; '.join(means)}." if means else note


def _statistics(y: Floats) -> dict[str, Floats]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No sample is done.
        quantile = np.nanquantile if np.isnan(y).any() else np.quantile
        quantiles = quantile(y, list(_QUANTILES.values()), axis=-1)
        moments = {"mean": np.nanmean(y, axis=-1), "std": np.nanstd(y, axis=-1, ddof=1)}
    return moments | dict(zip(_QUANTILES, quantiles, strict=True))


def _sobol(y: Floats, count: int) -> list[Floats]:
    """Saltelli's (2010) first-order and Jansen's total indices, each with a 95% half-width.

    One failed sample makes them NaN, since leaving it out would bias them.
    """
    y = y.reshape(*y.shape[:-1], -1, count)
    y = (
        y
        - y[..., :2, :].mean(axis=(-2, -1), keepdims=True)
        + 0 * y.sum(axis=(-2, -1), keepdims=True)
    )
    a, b, mixed = y[..., :1, :], y[..., 1:2, :], y[..., 2:, :]
    spread = (a * a + b * b) / 2
    variance = spread.mean(axis=-1)
    variance = np.where(variance > 1e-24, variance, np.nan)
    results = []
    for terms in (b * (mixed - a), (a - mixed) ** 2 / 2):
        index = terms.mean(axis=-1) / variance
        error = (terms - index[..., None] * spread).std(axis=-1, ddof=1) / variance / np.sqrt(count)
        results += [index, _NORMAL_95 * error]
    return results
