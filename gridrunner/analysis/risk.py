"""The parameter risk of a result."""

import json

import xarray as xr

from gridrunner.analysis.grid_risk import grid_risk
from gridrunner.analysis.sample_risk import sample_risk
from gridrunner.errors import InputError
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM, OPTIONS


def parameter_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    if measure.endswith(AT_MEAN) or "flag_meanings" in dataset[measure].attrs:
        raise InputError(f"{measure} has no mean over cells. Choose another measure.")
    if DIM not in dataset[measure].dims:
        summary = grid_risk(dataset, measure)
    else:
        section = json.loads(dataset.attrs["study"])["uncertainty"]
        if section["method"] == "saltelli" and dataset[DIM].values.tolist() != list(
            range(_designs(section) * section["samples"])
        ):
            raise InputError(
                "Sobol indices need every sample, in order. Do not select along sample."
            )
        summary = sample_risk(dataset, measure, section)
    return summary.assign_attrs(dataset[measure].attrs, measure=measure)


def _designs(section: dict[str, object]) -> int:
    return len(section.keys() - OPTIONS) + 2
