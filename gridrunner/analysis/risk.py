"""The parameter risk of a result."""

import xarray as xr

from gridrunner.analysis.grid_risk import grid_risk
from gridrunner.analysis.model_risk import is_held_to_quotes, model_risk
from gridrunner.analysis.sample_risk import sample_risk
from gridrunner.analysis.samples import has_every_sample, is_saltelli
from gridrunner.errors import InputError
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM


def parameter_risk(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    if measure.endswith(AT_MEAN) or "flag_meanings" in dataset[measure].attrs:
        raise InputError(f"{measure} has no mean over cells. Choose another measure.")
    if DIM not in dataset[measure].dims:
        summary = (model_risk if is_held_to_quotes(dataset) else grid_risk)(dataset, measure)
    elif is_saltelli(dataset) and not has_every_sample(dataset):
        raise InputError("Sobol indices need every sample, in order. Do not select along sample.")
    else:
        summary = sample_risk(dataset, measure)
    return summary.assign_attrs(dataset[measure].attrs, measure=measure)
