"""Charts of the names and sectors that matter most."""

from functools import partial

import xarray as xr

from gridrunner.analysis.samples import sample_average
from gridrunner.errors import InputError
from gridrunner.report.charts import panels, portfolio
from gridrunner.report.charts.figure import VALUE, Chart
from gridrunner.report.charts.slices import measure_for, typical_slice
from gridrunner.report.charts.view import View, with_panels
from gridrunner.study.uncertainty import DIM as SAMPLE

OF_A_STRESS = ("stressed_loss", "breaking_stress", "stressed_hit_probability")


def names(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    return _largest("name", "name_cs01 or jump_to_default, or name_es", dataset, measure, view)


def sectors(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    return _largest("sector", "sector_es", dataset, measure, view)


def _largest(dim: str, needs: str, dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    along = [str(name) for name, values in dataset.items() if dim in values.dims]
    values = dataset[measure_for(dataset, measure, along)]
    if dim not in values.dims:
        raise InputError(f"a {dim}s chart needs {needs}. Choose or add one.")
    view = with_panels(values, View(col=view.col))
    notes = (
        [f"The largest {panels.MOST_NAMES} of {values.sizes[dim]:,} {dim}s"]
        if values.sizes[dim] > panels.MOST_NAMES
        else []
    )
    if sampled := values.sizes.get(SAMPLE, 0) > 1:
        notes.append("Mean of the samples")
    kept = [*view.axes, dim, *[SAMPLE] * sampled]
    data, subtitle = typical_slice({VALUE: values}, kept, ". ".join(notes))
    if sampled:
        data = data.map(sample_average, keep_attrs=True)
    return Chart(data, partial(panels.largest, dim), view.col, subtitle)


def sector_stress(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    values = dataset[measure_for(dataset, measure, OF_A_STRESS)]
    if not {"stress_factor", "tranche"} <= set(values.dims):
        raise InputError(
            "a sector_stress chart needs tranches, and an axis of stress_factor. Give the study a "
            "list of sectors there."
        )
    with_panels(values, view := View("tranche", "stress_factor", col=view.col))
    count, notes = values.sizes["stress_factor"], []
    if count > portfolio.MOST_SECTORS:
        notes.append(f"The worst {portfolio.MOST_SECTORS} of {count:,} factors")
    if sampled := values.sizes.get(SAMPLE, 0) > 1:
        notes.append("Mean of the samples")
    data, subtitle = typical_slice(
        {VALUE: values}, [*view.axes, *[SAMPLE] * sampled], ". ".join(notes)
    )
    if sampled:
        data = data.map(sample_average, keep_attrs=True)
    return Chart(data, portfolio.sector_map, view.col, subtitle)
