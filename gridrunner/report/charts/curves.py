"""Charts of a measure along an axis."""

from functools import partial

import xarray as xr

from gridrunner.analysis.samples import average_name, sample_average
from gridrunner.errors import InputError
from gridrunner.report.charts import panels, portfolio
from gridrunner.report.charts.figure import VALUE, Chart
from gridrunner.report.charts.slices import (
    measure_for,
    missing_samples,
    require,
    sample_quantile,
    typical_slice,
)
from gridrunner.report.charts.view import View, completed
from gridrunner.report.money import NOTIONAL
from gridrunner.report.selection import is_dated, is_numeric
from gridrunner.study.uncertainty import DIM as SAMPLE

SKEWS = ("base_correlation", "compound_correlation")
TRANCHE_AND_BOND = ("stressed_hit_probability", "bond_stressed_pd")
_SIGNED = ("upfront", "quote_error_bp")
_NORMAL_95 = 1.96
AGAINST_CAPITAL = ("stressed_loss", "loss_var", "loss_es")


def _ascending(data: xr.Dataset, view: View) -> xr.Dataset:
    axes = filter(None, (view.x, view.y))
    return data.sortby([axis for axis in axes if is_numeric(data[axis]) or is_dated(data[axis])])


def line_chart(
    values: xr.DataArray,
    view: View,
    error: xr.DataArray | None = None,
    log: bool = False,
    beside: dict[str, xr.DataArray] | None = None,
) -> Chart:
    """What is `beside` goes to the panels too, unless samples are averaged."""
    if view.x and view.x != SAMPLE and view.x in values.coords and values[view.x].dims == (SAMPLE,):
        if view.y:
            raise InputError(f"{view.x} is sampled, so it has no grid for a heat map. Drop --y.")
        values, error = values.swap_dims({SAMPLE: view.x}), None
    view = completed(values, view, reserved=[SAMPLE])
    sampled = values.sizes.get(SAMPLE, 0) > 1 and SAMPLE not in view.axes
    note = ""
    if sampled:
        note = f"{average_name(values).title()} of the samples"
        note += "" if view.y else ", with bands from 5% to 95%"
    elif view.x != SAMPLE and SAMPLE in values[view.x].coords and values[SAMPLE].dims:
        note = "Each point is a sample"
    elif error is not None and not view.y:
        note = "Bands are 95% simulation intervals"
    variables = {VALUE: values} if error is None else {VALUE: values, "error": error}
    variables |= {} if sampled else beside or {}
    data, subtitle = typical_slice(variables, view.axes + [SAMPLE] * sampled, note)
    if log and (data[VALUE].where(data[VALUE] > 0) < panels.LEAST_LOG_VALUE).any():
        subtitle += f". Values below {panels.LEAST_LOG_VALUE:g} are not drawn"
    if sampled:
        subtitle += missing_samples(data[VALUE])
        low, high = (sample_quantile(data[VALUE], level) for level in (0.05, 0.95))
        data = xr.Dataset({VALUE: sample_average(data[VALUE]), "low": low, "high": high})
    elif error is not None:
        margin = _NORMAL_95 * data["error"]
        data = data.assign(low=data[VALUE] - margin, high=data[VALUE] + margin)
        if values.name not in _SIGNED and (data[VALUE].fillna(0) >= 0).all():
            data["low"] = data["low"].clip(0)
    panel = partial(panels.heat_map, view) if view.y else partial(panels.lines, view, log=log)
    comparable = view.col != "tranche" and not view.y and "flag_meanings" not in values.attrs
    return Chart(_ascending(data, view), panel, view.col, subtitle, view.hue, comparable)


def lines(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    name = measure_for(dataset, measure)
    return line_chart(dataset[name], view, dataset.get(f"{name}_stderr"))


def skew(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    if not measure and not any(name in dataset for name in SKEWS):
        require(dataset, "skew", SKEWS[0])
    values = dataset[measure_for(dataset, measure, SKEWS)]
    if "tranche" not in values.dims:
        raise InputError("a skew chart needs several tranches. Do not select one.")
    if values["detachment"].isnull().any():
        raise InputError("a skew chart needs detachments, which baskets lack. Select tranches.")
    percent = (100 * values["detachment"]).assign_attrs(long_name="Detachment", units="% of pool")
    values = values.assign_coords(detachment=percent).swap_dims(tranche="detachment")
    return line_chart(values, view._replace(x="detachment"))


def stress(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    require(dataset, "stress", *TRANCHE_AND_BOND)
    both = xr.concat(
        [dataset[name] for name in TRANCHE_AND_BOND],
        "holding",
        coords="minimal",
        compat="override",
    )
    both = both.assign_coords(holding=["tranche", "bond with the same default probability"])
    both.attrs = {"long_name": "Probability of a loss under stress"}
    x = "tranche" if "tranche" in both.dims else None
    if both.sizes.get("stress", 0) > 1:
        x = "stress"
    return line_chart(both, view._replace(x=view.x or x, hue="holding"))


def exceedance(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    require(dataset, "exceedance", "exceedance")
    values = dataset["exceedance"]
    values = values.assign_coords(
        loss=values["loss"].assign_attrs(long_name="Loss", units="fraction of tranche")
    )
    beside = {name: dataset[name] for name in (*portfolio.TAIL_MARKS, NOTIONAL) if name in dataset}
    chart = line_chart(values, view._replace(x="loss"), log=True, beside=beside)
    if view.y:
        return chart
    if portfolio.TAIL_MARKS.keys() & chart.data.keys() and not chart.data["confidence"].dims:
        level = f"{100 * float(chart.data['confidence']):g}%"
        chart = chart._replace(subtitle=f"{chart.subtitle}. Marks are at a confidence of {level}")
    drawn = View("loss", hue=chart.legend_title, col=chart.col)
    return chart._replace(panel=partial(portfolio.loss_distribution, drawn))


def capital(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    require(dataset, "capital", "risk_weight")
    name = measure_for(dataset, measure, AGAINST_CAPITAL)
    if name not in AGAINST_CAPITAL:
        raise InputError(f"a capital chart needs one of {', '.join(AGAINST_CAPITAL)}. Choose one.")
    beside = {name: dataset[name] for name in ("risk_weight", NOTIONAL) if name in dataset}
    view = completed(dataset[name], view, reserved=[SAMPLE])
    chart = line_chart(dataset[name], view, dataset.get(f"{name}_stderr"), beside=beside)
    if "risk_weight" not in chart.data:
        return chart
    return chart._replace(
        panel=partial(portfolio.against_capital, view),
        subtitle=f"{chart.subtitle}. Capital is 8% of the risk-weighted amount",
        shares_scale=False,
    )
