"""Charts of how far a measure moves, and with which input."""

import numpy as np
import xarray as xr

from gridrunner.analysis.risk import parameter_risk
from gridrunner.analysis.samples import drawn_parameters, is_saltelli
from gridrunner.errors import InputError
from gridrunner.report.charts import panels, slices
from gridrunner.report.charts.curves import line_chart
from gridrunner.report.charts.figure import VALUE, Chart
from gridrunner.report.charts.view import (
    View,
    cut_where_priced,
    free_axes,
    priced_positions,
    with_panels,
)
from gridrunner.report.selection import is_numeric, with_units
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM as SAMPLE

_TENTHS = 10


def bands(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    """Along an axis, if there is one of numbers; else each tranche's histogram."""
    name = slices.measure_for(dataset, measure)
    if dataset.sizes.get(SAMPLE, 0) < 2:
        raise InputError("a bands chart needs samples. Give the study an [uncertainty] section.")
    slices.require(dataset, "bands", name + AT_MEAN)
    values = dataset[name]
    if (
        view.x
        or view.y
        or view.hue
        or "flag_meanings" in values.attrs
        or any(is_numeric(values[dim]) for dim in free_axes(values, view, [SAMPLE]))
    ):
        return line_chart(values, view)
    view = with_panels(values, View(col=view.col))
    data, subtitle = slices.typical_slice(
        {VALUE: values, "at_mean": dataset[name + AT_MEAN]}, [*view.axes, SAMPLE]
    )
    subtitle += slices.missing_samples(data[VALUE])
    # The mean of only some samples is not to be compared with it.
    data["at_mean"] = data["at_mean"].where(data[VALUE].notnull().all(SAMPLE))
    return Chart(
        data.assign(prudent=slices.sample_quantile(data[VALUE], 0.9)),
        panels.histogram,
        view.col,
        subtitle,
    )


def tornado(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    values = dataset[slices.measure_for(dataset, measure)]
    view = with_panels(values, View(col=view.col))
    if values.sizes.get(SAMPLE, 0) > 1:
        note = "Bars show the range of its means over each tenth of a parameter's draws"
        data, subtitle = slices.typical_slice({VALUE: values}, [*view.axes, SAMPLE], note)
        base, ranges = data[VALUE].mean(SAMPLE, keep_attrs=True), {}
        for name in drawn_parameters(dataset):
            # The ends alone would miss a hump, as of a mezzanine tranche in correlation.
            edges = np.quantile(data[name], np.linspace(0, 1, _TENTHS + 1), method="nearest")
            tenth = data[name].copy(data=np.searchsorted(edges[1:], data[name]))
            means = [data[VALUE].where(tenth == x).mean(SAMPLE) for x in np.unique(tenth)]
            ranges[name] = xr.concat(means, "along")
    else:
        data, subtitle = slices.typical_slice(
            {VALUE: values}, view.axes, "Bars show its range along each axis alone"
        )
        base, axes = data[VALUE], free_axes(values, view)
        cell = priced_positions(values, view.axes)
        ranges = {
            dim: values.isel(cell | {dim: slice(None)}).rename({dim: "along"}) for dim in axes
        }
    if not ranges:
        raise InputError("a tornado chart needs an axis besides its panels. Add one to the study.")
    ends_of = {
        end: (
            ("parameter", *view.axes),
            [getattr(x, pick)("along").values for x in ranges.values()],
        )
        for end, pick in (("low", "min"), ("high", "max"))
    }
    return Chart(
        xr.Dataset({VALUE: base, **ends_of}, {"parameter": list(ranges)}),
        panels.tornado,
        view.col,
        subtitle,
    )


def sobol(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    if not is_saltelli(dataset):
        raise InputError(
            'Sobol indices need a sampled study. Give [uncertainty] method = "saltelli".'
        )
    name = slices.measure_for(dataset, measure)
    view = with_panels(dataset[name], View(col=view.col))
    cut, fixed = cut_where_priced(dataset[[name, name + AT_MEAN]], [*view.axes, SAMPLE])
    summary = parameter_risk(cut, name)
    subtitle = f"Sobol indices of {with_units(dataset[name])}, with 95% intervals" + (
        f", at {fixed}" if fixed else ""
    )
    return Chart(
        summary.assign({VALUE: summary["total_order"]}), panels.sobol_bars, view.col, subtitle
    )
