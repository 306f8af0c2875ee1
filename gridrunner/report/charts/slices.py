"""The part of a result that a chart draws."""

import warnings
from collections.abc import Collection, Iterable

import numpy as np
import xarray as xr

from gridrunner.analysis.samples import fewest_samples
from gridrunner.errors import InputError
from gridrunner.report.charts.figure import VALUE
from gridrunner.report.charts.view import cut_where_priced
from gridrunner.report.selection import pick_measures, with_units
from gridrunner.study.uncertainty import DIM as SAMPLE


def measure_for(dataset: xr.Dataset, asked: str | None, preferred: Collection[str] = ()) -> str:
    measures = pick_measures(dataset, [])
    return asked or next((name for name in measures if name in preferred), measures[0])


def require(dataset: xr.Dataset, kind: str, *names: str) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(
            f"a {kind} chart needs {' and '.join(missing)}, which this result lacks. "
            "Add it to the study."
        )


def typical_slice(
    variables: dict[str, xr.DataArray], kept: Iterable[str], note: str = ""
) -> tuple[xr.Dataset, str]:
    """The variables with every other axis at its typical value, and a subtitle that says so."""
    cut, fixed = cut_where_priced(xr.Dataset(variables), kept)
    cut = cut.load()
    subtitle = (
        with_units(cut[VALUE]) + (f" at {fixed}" if fixed else "") + (f". {note}" if note else "")
    )
    return cut.where(np.isfinite(cut)), subtitle


def sample_quantile(values: xr.DataArray, level: float) -> xr.DataArray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No sample is done.
        return values.quantile(level, SAMPLE).drop_vars("quantile")


def missing_samples(values: xr.DataArray) -> str:
    fewest = fewest_samples(values)
    return (
        f". In places only {fewest:,} of {values.sizes[SAMPLE]:,} samples have a value"
        if fewest
        else ""
    )
