"""The kinds of chart. Each takes a dataset, the measure that was asked for, if any, and a view."""

import warnings
from collections.abc import Callable, Collection, Iterable
from functools import partial

import numpy as np
import xarray as xr

from gridrunner.analysis.book import book_measure
from gridrunner.analysis.model_risk import is_held_to_quotes, model_axes
from gridrunner.analysis.risk import parameter_risk
from gridrunner.analysis.samples import (
    average_name,
    drawn_parameters,
    fewest_samples,
    is_saltelli,
    sample_average,
)
from gridrunner.errors import InputError
from gridrunner.report.charts import books, fits, panels, portfolio
from gridrunner.report.charts.figure import VALUE, Chart
from gridrunner.report.charts.view import (
    View,
    completed,
    cut_where_priced,
    free_axes,
    priced_positions,
    with_panels,
)
from gridrunner.report.money import NOTIONAL
from gridrunner.report.selection import is_dated, is_numeric, pick_measures, with_units
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM as SAMPLE

_SKEWS = ("base_correlation", "compound_correlation")
_TRANCHE_AND_BOND = ("stressed_hit_probability", "bond_stressed_pd")
_SIGNED = ("upfront", "quote_error_bp")
_NORMAL_95 = 1.96
_TENTHS = 10
_FEW_DATES = 3  # More make a history, which is drawn along time.
# What each kind settles for itself.
_IDLE_OPTIONS = {
    "skew": ("x",),
    "stress": ("measure", "hue"),
    "exceedance": ("x",),
    "capital": ("y",),
    "ladder": ("hue", "col"),
    "worst": ("x", "y", "hue", "col"),
    **dict.fromkeys(("names", "sectors", "sector_stress", "tornado", "sobol"), ("x", "y", "hue")),
    **dict.fromkeys(("models", "fit"), ("x", "y", "hue")),
}
_AGAINST_CAPITAL = ("stressed_loss", "loss_var", "loss_es")
_OF_A_STRESS = ("stressed_loss", "breaking_stress", "stressed_hit_probability")
# One converts for itself. The other has one scale for all tranches, which money would not suit.
IN_FRACTIONS = ("exceedance", "sector_stress")


def _measure(dataset: xr.Dataset, asked: str | None, preferred: Collection[str] = ()) -> str:
    measures = pick_measures(dataset, [])
    return asked or next((name for name in measures if name in preferred), measures[0])


def _require(dataset: xr.Dataset, kind: str, *names: str) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(
            f"a {kind} chart needs {' and '.join(missing)}, which this result lacks. "
            "Add it to the study."
        )


def _slice(
    variables: dict[str, xr.DataArray], kept: Iterable[str], note: str = ""
) -> tuple[xr.Dataset, str]:
    """The variables with every other axis at its typical value, and a subtitle that says so."""
    cut, fixed = cut_where_priced(xr.Dataset(variables), kept)
    cut = cut.load()
    subtitle = (
        with_units(cut[VALUE]) + (f" at {fixed}" if fixed else "") + (f". {note}" if note else "")
    )
    return cut.where(np.isfinite(cut)), subtitle


def _ascending(data: xr.Dataset, view: View) -> xr.Dataset:
    axes = filter(None, (view.x, view.y))
    return data.sortby([axis for axis in axes if is_numeric(data[axis]) or is_dated(data[axis])])


def _quantile(values: xr.DataArray, level: float) -> xr.DataArray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No sample is done.
        return values.quantile(level, SAMPLE).drop_vars("quantile")


def _missing_samples(values: xr.DataArray) -> str:
    fewest = fewest_samples(values)
    return (
        f". In places only {fewest:,} of {values.sizes[SAMPLE]:,} samples have a value"
        if fewest
        else ""
    )


def _lines(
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
    data, subtitle = _slice(variables, view.axes + [SAMPLE] * sampled, note)
    if log and (data[VALUE].where(data[VALUE] > 0) < panels.LEAST_LOG_VALUE).any():
        subtitle += f". Values below {panels.LEAST_LOG_VALUE:g} are not drawn"
    if sampled:
        subtitle += _missing_samples(data[VALUE])
        low, high = (_quantile(data[VALUE], level) for level in (0.05, 0.95))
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
    name = _measure(dataset, measure)
    return _lines(dataset[name], view, dataset.get(f"{name}_stderr"))


def skew(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    if not measure and not any(name in dataset for name in _SKEWS):
        _require(dataset, "skew", _SKEWS[0])
    values = dataset[_measure(dataset, measure, _SKEWS)]
    if "tranche" not in values.dims:
        raise InputError("a skew chart needs several tranches. Do not select one.")
    if values["detachment"].isnull().any():
        raise InputError("a skew chart needs detachments, which baskets lack. Select tranches.")
    percent = (100 * values["detachment"]).assign_attrs(long_name="Detachment", units="% of pool")
    values = values.assign_coords(detachment=percent).swap_dims(tranche="detachment")
    return _lines(values, view._replace(x="detachment"))


def stress(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    _require(dataset, "stress", *_TRANCHE_AND_BOND)
    both = xr.concat(
        [dataset[name] for name in _TRANCHE_AND_BOND],
        "holding",
        coords="minimal",
        compat="override",
    )
    both = both.assign_coords(holding=["tranche", "bond with the same default probability"])
    both.attrs = {"long_name": "Probability of a loss under stress"}
    x = "tranche" if "tranche" in both.dims else None
    if both.sizes.get("stress", 0) > 1:
        x = "stress"
    return _lines(both, view._replace(x=view.x or x, hue="holding"))


def exceedance(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    _require(dataset, "exceedance", "exceedance")
    values = dataset["exceedance"]
    values = values.assign_coords(
        loss=values["loss"].assign_attrs(long_name="Loss", units="fraction of tranche")
    )
    beside = {name: dataset[name] for name in (*portfolio.TAIL_MARKS, NOTIONAL) if name in dataset}
    chart = _lines(values, view._replace(x="loss"), log=True, beside=beside)
    if view.y:
        return chart
    if portfolio.TAIL_MARKS.keys() & chart.data.keys() and not chart.data["confidence"].dims:
        level = f"{100 * float(chart.data['confidence']):g}%"
        chart = chart._replace(subtitle=f"{chart.subtitle}. Marks are at a confidence of {level}")
    drawn = View("loss", hue=chart.legend_title, col=chart.col)
    return chart._replace(panel=partial(portfolio.loss_distribution, drawn))


def capital(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    _require(dataset, "capital", "risk_weight")
    name = _measure(dataset, measure, _AGAINST_CAPITAL)
    if name not in _AGAINST_CAPITAL:
        raise InputError(f"a capital chart needs one of {', '.join(_AGAINST_CAPITAL)}. Choose one.")
    beside = {name: dataset[name] for name in ("risk_weight", NOTIONAL) if name in dataset}
    view = completed(dataset[name], view, reserved=[SAMPLE])
    chart = _lines(dataset[name], view, dataset.get(f"{name}_stderr"), beside=beside)
    if "risk_weight" not in chart.data:
        return chart
    return chart._replace(
        panel=partial(portfolio.against_capital, view),
        subtitle=f"{chart.subtitle}. Capital is 8% of the risk-weighted amount",
        shares_scale=False,
    )


def names(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    return _largest("name", "name_cs01 or jump_to_default, or name_es", dataset, measure, view)


def sectors(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    return _largest("sector", "sector_es", dataset, measure, view)


def _largest(dim: str, needs: str, dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    along = [str(name) for name, values in dataset.items() if dim in values.dims]
    values = dataset[_measure(dataset, measure, along)]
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
    data, subtitle = _slice({VALUE: values}, kept, ". ".join(notes))
    if sampled:
        data = data.map(sample_average, keep_attrs=True)
    return Chart(data, partial(panels.largest, dim), view.col, subtitle)


def sector_stress(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    values = dataset[_measure(dataset, measure, _OF_A_STRESS)]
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
    data, subtitle = _slice({VALUE: values}, [*view.axes, *[SAMPLE] * sampled], ". ".join(notes))
    if sampled:
        data = data.map(sample_average, keep_attrs=True)
    return Chart(data, portfolio.sector_map, view.col, subtitle)


def bands(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    """Along an axis, if there is one of numbers; else each tranche's histogram."""
    name = _measure(dataset, measure)
    if dataset.sizes.get(SAMPLE, 0) < 2:
        raise InputError("a bands chart needs samples. Give the study an [uncertainty] section.")
    _require(dataset, "bands", name + AT_MEAN)
    values = dataset[name]
    if (
        view.x
        or view.y
        or view.hue
        or "flag_meanings" in values.attrs
        or any(is_numeric(values[dim]) for dim in free_axes(values, view, [SAMPLE]))
    ):
        return _lines(values, view)
    view = with_panels(values, View(col=view.col))
    data, subtitle = _slice(
        {VALUE: values, "at_mean": dataset[name + AT_MEAN]}, [*view.axes, SAMPLE]
    )
    subtitle += _missing_samples(data[VALUE])
    # The mean of only some samples is not to be compared with it.
    data["at_mean"] = data["at_mean"].where(data[VALUE].notnull().all(SAMPLE))
    return Chart(
        data.assign(prudent=_quantile(data[VALUE], 0.9)), panels.histogram, view.col, subtitle
    )


def tornado(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    values = dataset[_measure(dataset, measure)]
    view = with_panels(values, View(col=view.col))
    if values.sizes.get(SAMPLE, 0) > 1:
        note = "Bars show the range of its means over each tenth of a parameter's draws"
        data, subtitle = _slice({VALUE: values}, [*view.axes, SAMPLE], note)
        base, ranges = data[VALUE].mean(SAMPLE, keep_attrs=True), {}
        for name in drawn_parameters(dataset):
            # The ends alone would miss a hump, as of a mezzanine tranche in correlation.
            edges = np.quantile(data[name], np.linspace(0, 1, _TENTHS + 1), method="nearest")
            tenth = data[name].copy(data=np.searchsorted(edges[1:], data[name]))
            means = [data[VALUE].where(tenth == x).mean(SAMPLE) for x in np.unique(tenth)]
            ranges[name] = xr.concat(means, "along")
    else:
        data, subtitle = _slice(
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
    name = _measure(dataset, measure)
    view = with_panels(dataset[name], View(col=view.col))
    cut, fixed = cut_where_priced(dataset[[name, name + AT_MEAN]], [*view.axes, SAMPLE])
    summary = parameter_risk(cut, name)
    subtitle = f"Sobol indices of {with_units(dataset[name])}, with 95% intervals" + (
        f", at {fixed}" if fixed else ""
    )
    return Chart(
        summary.assign({VALUE: summary["total_order"]}), panels.sobol_bars, view.col, subtitle
    )


KINDS: dict[str, Callable[[xr.Dataset, str | None, View], Chart]] = {
    kind.__name__: kind
    for kind in (
        lines,
        skew,
        stress,
        exceedance,
        capital,
        names,
        sectors,
        sector_stress,
        bands,
        tornado,
        sobol,
        books.ladder,
        books.worst,
        fits.models,
        fits.fit,
    )
}


def refuse_idle_options(kind: str, measure: str | None, view: View) -> None:
    given = view._asdict() | {"measure": None if measure in _TRANCHE_AND_BOND else measure}
    if idle := [option for option in _IDLE_OPTIONS.get(kind, ()) if given[option]]:
        raise InputError(f"a {kind} chart takes no --{idle[0]}. Drop it, or use --kind lines.")
    if kind == "exceedance" and measure not in (None, kind):
        raise InputError(f"an exceedance chart cannot show {measure}. Use --kind lines.")


def default_kind(dataset: xr.Dataset, measure: str, view: View, chosen: bool) -> str:
    """`chosen` says whether the user named the measure."""
    if (of_book := books.book_kind(dataset, measure if chosen else None, view)) or view.x or view.y:
        return of_book or "lines"
    if measure == "exceedance":
        return "exceedance"
    if dataset[measure].sizes.get("name", 0) > 1 and not view.hue:
        return "names"
    if "sector" in dataset[measure].dims and not view.hue:
        return "sectors"
    by_factor = dataset.sizes.get("stress_factor", 0) > 1 and "tranche" in dataset.dims
    if measure in _OF_A_STRESS and by_factor and not (view.hue or view.col):
        return "sector_stress"
    varies = dataset[measure].dims and SAMPLE not in dataset.dims
    if measure in _AGAINST_CAPITAL and "risk_weight" in dataset and varies:
        return "capital"
    values = dataset[measure]
    others = free_axes(values, view, ["tranche", *model_axes(values)])
    if is_held_to_quotes(dataset) and not (others or view.hue or measure in _SKEWS):
        if measure == fits.QUOTE_ERROR:
            return "fit"
        if model_axes(values) and "flag_meanings" not in values.attrs:
            return "models"
    is_history = dataset.sizes.get("valuation_date", 0) > _FEW_DATES
    if (
        measure in _SKEWS
        and not is_history
        and dataset.sizes.get("tranche", 0) > 1
        and "tranche" not in view.axes
    ):
        return "skew"
    if (
        not chosen
        and not view.hue
        and measure in _TRANCHE_AND_BOND
        and all(name in dataset for name in _TRANCHE_AND_BOND)
    ):
        return "stress"
    sampled = dataset[measure].sizes.get(SAMPLE, 0) > 1 and measure + AT_MEAN in dataset
    return "bands" if sampled else "lines"


def kinds_for(dataset: xr.Dataset) -> list[tuple[str, str | None]]:
    """The main charts of a result, as kinds and measures."""
    measures = [x for x in pick_measures(dataset, []) if not x.endswith((AT_MEAN, "_stderr"))]
    if book := book_measure(dataset):
        kinds = dict.fromkeys([default_kind(dataset, book, View(), True), "worst"])
        others = [x for x in measures if not book_measure(dataset, x)]
        rest = [(default_kind(dataset, x, View(), True), x) for x in others]
        return [*((kind, book) for kind in kinds), *rest]
    paired = all(name in measures for name in _TRANCHE_AND_BOND)
    plain = [name for name in measures if not (paired and name in _TRANCHE_AND_BOND)]
    plain = [name for name in plain if name != NOTIONAL] or plain  # It shows in the others.
    charts: list[tuple[str, str | None]] = [
        (default_kind(dataset, name, View(), True), name) for name in plain
    ]
    varied = SAMPLE in dataset.dims or len(free_axes(dataset[measures[0]], View(col="tranche"))) > 1
    extras = {"stress": paired, "tornado": varied, "sobol": is_saltelli(dataset)}
    return charts[:1] + [(kind, None) for kind, wanted in extras.items() if wanted] + charts[1:]
