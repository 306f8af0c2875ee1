"""Which kind of chart suits a result."""

import xarray as xr

from gridrunner.analysis.book import book_measure
from gridrunner.analysis.model_risk import is_held_to_quotes, model_axes
from gridrunner.analysis.samples import is_saltelli
from gridrunner.report.charts import books, fits
from gridrunner.report.charts.contributions import OF_A_STRESS
from gridrunner.report.charts.curves import AGAINST_CAPITAL, SKEWS, TRANCHE_AND_BOND
from gridrunner.report.charts.view import View, free_axes
from gridrunner.report.money import NOTIONAL
from gridrunner.report.selection import pick_measures
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM as SAMPLE

_FEW_DATES = 3  # More make a history, which is drawn along time.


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
    if measure in OF_A_STRESS and by_factor and not (view.hue or view.col):
        return "sector_stress"
    varies = dataset[measure].dims and SAMPLE not in dataset.dims
    if measure in AGAINST_CAPITAL and "risk_weight" in dataset and varies:
        return "capital"
    values = dataset[measure]
    others = free_axes(values, view, ["tranche", *model_axes(values)])
    if is_held_to_quotes(dataset) and not (others or view.hue or measure in SKEWS):
        # One model's errors belong on one scale, where they can be compared.
        if measure == fits.QUOTE_ERROR and (model_axes(values) or values.size == 1):
            return "fit"
        if model_axes(values) and "flag_meanings" not in values.attrs:
            return "models"
    is_history = dataset.sizes.get("valuation_date", 0) > _FEW_DATES
    if (
        measure in SKEWS
        and not is_history
        and dataset.sizes.get("tranche", 0) > 1
        and "tranche" not in view.axes
    ):
        return "skew"
    if (
        not chosen
        and not view.hue
        and measure in TRANCHE_AND_BOND
        and all(name in dataset for name in TRANCHE_AND_BOND)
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
    paired = all(name in measures for name in TRANCHE_AND_BOND)
    plain = [name for name in measures if not (paired and name in TRANCHE_AND_BOND)]
    plain = [name for name in plain if name != NOTIONAL] or plain  # It shows in the others.
    charts: list[tuple[str, str | None]] = [
        (default_kind(dataset, name, View(), True), name) for name in plain
    ]
    varied = SAMPLE in dataset.dims or len(free_axes(dataset[measures[0]], View(col="tranche"))) > 1
    extras = {"stress": paired, "tornado": varied, "sobol": is_saltelli(dataset)}
    return charts[:1] + [(kind, None) for kind, wanted in extras.items() if wanted] + charts[1:]
