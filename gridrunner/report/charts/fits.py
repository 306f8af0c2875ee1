"""Charts of models that were held against the same quotes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridrunner.analysis.model_risk import BOUNDS, model_axes, model_risk
from gridrunner.analysis.samples import average_name, sample_average
from gridrunner.errors import InputError
from gridrunner.report.charts import scales
from gridrunner.report.charts.figure import COLOURS, VALUE, Chart
from gridrunner.report.charts.view import View, cut_where_priced, with_panels
from gridrunner.report.selection import pick_measures, short, with_units
from gridrunner.study.uncertainty import DIM as SAMPLE

QUOTE_ERROR = "quote_error_bp"
_MODEL = "model"
_MOST_MODELS, _LONGEST_LABEL, _LONGEST_TICK = 21, 60, 18


def models(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    """Each model's value of each tranche, beside the prudent values and the bounds."""
    name = measure or (
        "upfront" if {"upfront", *BOUNDS} <= set(dataset) else pick_measures(dataset, [])[0]
    )
    bounds = list(BOUNDS) if name == "upfront" and set(BOUNDS) <= set(dataset) else []
    view = with_panels(dataset[name], View(col=view.col))
    cut, subtitle = _at_each_model(dataset[[name, *bounds]], view.axes)
    summary = model_risk(cut, name)[["prudent_low", "prudent_high", *bounds]]
    return Chart(summary.assign({VALUE: _in_a_row(cut[name])}), _spread, view.col, subtitle)


def fit(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    """Each model's error on each quote."""
    if QUOTE_ERROR not in dataset or measure not in (None, QUOTE_ERROR):
        raise InputError(
            f"a fit chart shows {QUOTE_ERROR}. Add it to the study, and choose no other."
        )
    view = with_panels(dataset[QUOTE_ERROR], View(col=view.col))
    cut, subtitle = _at_each_model(dataset[[QUOTE_ERROR]], view.axes)
    values = _in_a_row(cut[QUOTE_ERROR])
    if view.col and values.notnull().any():
        values = values.dropna(view.col, how="all")
    return Chart(xr.Dataset({VALUE: values}), _errors, view.col, subtitle)


def _at_each_model(dataset: xr.Dataset, panels: list[str]) -> tuple[xr.Dataset, str]:
    """With every other axis at its typical value, and a subtitle that says so."""
    values = next(iter(dataset.values()))
    cut, fixed = cut_where_priced(dataset, [*panels, *model_axes(values), SAMPLE])
    subtitle = with_units(values) + (f" at {fixed}" if fixed else "")
    if SAMPLE in cut.dims:
        subtitle += f". {average_name(values).title()} of the samples"
        cut = cut.map(sample_average, keep_attrs=True)
    cut = cut.load()
    return cut.where(np.isfinite(cut)), subtitle


def _in_a_row(values: xr.DataArray) -> xr.DataArray:
    """With the models along one dimension."""
    if not (axes := model_axes(values)):
        return values.expand_dims(
            {_MODEL: [short(values.coords.get("copula", np.array("")).item())]}
        )
    row = values.stack({_MODEL: axes})
    if row.sizes[_MODEL] > _MOST_MODELS:
        raise InputError(
            f"at most {_MOST_MODELS} models can be drawn. Pick some with --sel {axes[0]}=A,B."
        )
    labels = [", ".join(map(short, x)) for x in row[_MODEL].values]
    return row.drop_vars([_MODEL, *axes]).assign_coords({_MODEL: labels})


def _marks(axes: Axes, values: xr.DataArray) -> None:
    for row, (label, value) in enumerate(zip(values[_MODEL].values, values.values, strict=True)):
        marker, colour = "osD"[row // len(COLOURS)], COLOURS[row % len(COLOURS)]
        axes.plot([value], [row], marker, color=colour, gid=_told_apart(values, label))
    names = scales.briefly(values[_MODEL].values, _LONGEST_TICK)
    axes.set_yticks(range(values.size), names, fontsize=8)
    axes.set(ylim=(values.size - 0.5, -0.5), xlabel=with_units(values))
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="x", alpha=0.25)


def _told_apart(values: xr.DataArray, label: str) -> str:
    """Labels that share a long start, as base curves do, are shown by their ends."""
    brief = [scales.brief(x, _LONGEST_LABEL) for x in values[_MODEL].values]
    own = scales.brief(label, _LONGEST_LABEL)
    return own if brief.count(own) == 1 else f"…{label[-_LONGEST_LABEL:]}"


def _spread(axes: Axes, panel: xr.Dataset) -> None:
    _marks(axes, panel[VALUE])
    for name, label in (("prudent_low", "prudent values, 10% and 90%"), ("prudent_high", None)):
        axes.axvline(float(panel[name]), color="0.3", linestyle="--", linewidth=1, gid=label)
    if BOUNDS[0] in panel:
        low, high = (float(panel[name]) for name in BOUNDS)
        # On a quoted tranche the bounds meet, and only their edge shows.
        axes.axvspan(
            low, high, facecolor="0.88", edgecolor="0.45", zorder=0, gid="free of arbitrage"
        )
    axes.use_sticky_edges = False


def _errors(axes: Axes, panel: xr.Dataset) -> None:
    values = panel[VALUE]
    _marks(axes, values)
    axes.hlines(np.arange(values.size), 0, values.fillna(0), color="0.6", zorder=1)
    axes.axvline(0, color="0.3", linewidth=1, gid="the quote")
