"""How far apart models lie that were held against the same quotes."""

import warnings

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts

BOUNDS = ("upfront_low", "upfront_high")
_MODELS = ("copula", "recovery_model", "engine", "correlation")
# A prudent value is one at which a position can be left with 90% confidence.
_QUANTILES = {"low": 0, "prudent_low": 0.1, "prudent_high": 0.9, "high": 1}


def model_axes(values: xr.DataArray) -> list[str]:
    """Those along which a model changes, such as `copula`, or scenarios that set it."""
    labels = (values[x] for x in _MODELS if x in values.coords and values[x].dtype.kind in "OUT")
    return list(dict.fromkeys(str(dim) for x in labels for dim in x.dims))


def is_held_to_quotes(dataset: xr.Dataset) -> bool:
    implied = "copula" in dataset.coords and "implied" in np.atleast_1d(dataset["copula"].values)
    return implied or any(name in dataset for name in ("fit_error", *BOUNDS))


def model_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """Every axis but the models' is kept, since each date or contract has its own fit."""
    models = model_axes(dataset[measure])
    values = dataset[measure].transpose(..., *models)
    dims = values.dims[: values.ndim - len(models)]
    shape = values.shape[: len(dims)]
    beside = {"upfront_low": np.nanmin, "upfront_high": np.nanmax, "fit_error": np.nanmax}
    beside = {name: pick for name, pick in beside.items() if name in dataset}
    found = {name: np.empty(shape) for name in ("models", "mean", *_QUANTILES, *beside)}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Nothing is priced.
        for part in parts(values.sizes, whole=models):
            where, own = tuple(part[dim] for dim in dims), values.isel(part)
            y = own.values.reshape(*own.shape[: len(dims)], -1)
            y = np.where(np.isfinite(y), y, np.nan)
            found["models"][where] = np.isfinite(y).sum(axis=-1)
            found["mean"][where] = np.nanmean(y, axis=-1)
            for name, level in _QUANTILES.items():
                found[name][where] = np.nanquantile(y, level, axis=-1)
            for name, pick in beside.items():
                other = dataset[name].isel(part, missing_dims="ignore").broadcast_like(own)
                found[name][where] = pick(
                    other.transpose(*own.dims).values.reshape(y.shape), axis=-1
                )
    note = (
        "From low to high is the range across the models, and the prudent values are its 10% and "
        "90% quantiles: for a buyer of protection, and for a seller. "
    )
    if "upfront_low" in found or "upfront_high" in found:
        note += (
            "No model that reprices the quotes has an upfront outside upfront_low to upfront_high."
        )
    else:
        note += (
            "For the bounds that hold for any model, add the measures upfront_low and upfront_high."
        )
    if "fit_error" in found:
        found["worst_fit_error"] = found.pop("fit_error")
    coordinates = {name: x for name, x in values.coords.items() if set(x.dims) <= set(dims)}
    return xr.Dataset({name: (dims, x) for name, x in found.items()}, coordinates, {"note": note})
