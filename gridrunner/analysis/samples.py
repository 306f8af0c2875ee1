"""The samples of a result."""

import json
import warnings
from typing import Any

import xarray as xr

from gridrunner.study.uncertainty import DIM, OPTIONS


def sampling(dataset: xr.Dataset) -> dict[str, Any]:
    """The study's `[uncertainty]` section, if the dataset still carries it."""
    if DIM in dataset.coords and "uncertainty" in dataset[DIM].attrs:
        return dict(json.loads(dataset[DIM].attrs["uncertainty"]))
    return dict(json.loads(dataset.attrs.get("study", "{}")).get("uncertainty", {}))


def drawn_parameters(dataset: xr.Dataset) -> list[str]:
    return [key for key in sampling(dataset) if key not in OPTIONS]


def is_saltelli(dataset: xr.Dataset) -> bool:
    return DIM in dataset.dims and sampling(dataset).get("method") == "saltelli"


def _samples_drawn(dataset: xr.Dataset) -> int:
    designs = len(drawn_parameters(dataset)) + 2 if is_saltelli(dataset) else 1
    return int(designs * sampling(dataset).get("samples", 0))


def has_every_sample(dataset: xr.Dataset) -> bool:
    every = list(range(_samples_drawn(dataset)))
    return DIM in dataset.dims and dataset[DIM].values.tolist() == every


def selection_note(dataset: xr.Dataset) -> str:
    """Says so if an average would be over only some of the samples."""
    count, drawn = dataset.sizes.get(DIM, 0), _samples_drawn(dataset)
    return f"Only {count:,} selected samples of {drawn:,}" if 1 < count < drawn else ""


def independent_samples(dataset: xr.Dataset) -> xr.Dataset:
    """Of Saltelli's samples, only the first two designs are independent."""
    if is_saltelli(dataset) and has_every_sample(dataset):
        return dataset.isel({DIM: slice(2 * sampling(dataset)["samples"])})
    return dataset


def average_name(values: xr.DataArray) -> str:
    """Ratings have no mean."""
    return "median" if "flag_meanings" in values.attrs else "mean"


def sample_average(values: xr.DataArray) -> xr.DataArray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No sample is done.
        if average_name(values) == "mean":
            return values.mean(DIM, keep_attrs=True)
        return values.quantile(0.5, DIM, method="higher", keep_attrs=True).drop_vars("quantile")


def fewest_samples(values: xr.DataArray) -> int | None:
    """The fewest behind an average, where some are missing; None if none are."""
    counts = values.notnull().sum(DIM).values
    short = counts[(counts > 0) & (counts < values.sizes[DIM])]
    return int(short.min()) if short.size else None
