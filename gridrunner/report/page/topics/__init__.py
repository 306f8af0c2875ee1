"""The sections that only some kinds of study have. Each gives None for any other kind."""

import xarray as xr

from gridrunner.report.charts.choice import kinds_for
from gridrunner.report.charts.view import without_idle_axes
from gridrunner.report.page.findings import main_measure
from gridrunner.report.page.section import ChartRequest, Section, row_axis
from gridrunner.report.page.topics.exposure import exposure
from gridrunner.report.page.topics.fits import fits
from gridrunner.report.page.topics.implied import implied_correlation
from gridrunner.report.page.topics.loan_books import capital, names, tail_risk
from gridrunner.report.page.topics.measures import all_measures
from gridrunner.report.page.topics.models import models
from gridrunner.report.page.topics.positions import positions
from gridrunner.report.page.topics.samples import samples
from gridrunner.report.page.topics.stress import scenarios, sectors, stress
from gridrunner.report.page.topics.tranching import tranching
from gridrunner.store.schema import STATUS

_TOPICS = (
    *(positions, fits, implied_correlation, capital, sectors, stress, exposure, tranching),
    *(scenarios, samples, tail_risk, names, models, all_measures),
)
_MOST_OTHER_CHARTS = 3  # The explorer has every measure.
# How the names start of the measures for which a section's table is enough.
_IN_TABLES = (
    *("fit_", "fitted_", "upfront_low", "upfront_high", "compound_correlation_2"),
    *("pool_capital", "risk_weight", "breaking_stress", "cva"),
)


def topics_of(dataset: xr.Dataset) -> list[Section]:
    """And last, the main charts that none of them has."""
    found = [section for topic in _TOPICS if (section := topic(dataset))]
    shown = [x for section in found for x in section.parts if isinstance(x, ChartRequest)]
    kinds, measures = {x.kind for x in shown} - {"lines"}, {x.measure for x in shown} - {None}
    others = [
        ChartRequest(kind, measure)
        for kind, measure in kinds_for(dataset)
        if kind not in kinds and measure not in measures
        if measure in (None, main_measure(dataset)) or not str(measure).startswith(_IN_TABLES)
        if _is_worth_drawing(kind, dataset[measure or main_measure(dataset)], dataset[STATUS])
    ]
    return [*found, Section("charts", "Charts", others[:_MOST_OTHER_CHARTS])]


def _is_worth_drawing(kind: str, values: xr.DataArray, status: xr.DataArray) -> bool:
    if kind == "tornado":  # It would take a measure's own axis, such as time, for an input.
        # Of two axes, the lines show every cell, and a cut at one cell may rank them wrongly.
        axes = [x for x, size in status.sizes.items() if size > 1 and x != row_axis(status)]
        return values.dims == status.dims and len(axes) > 2
    moving = without_idle_axes(values.to_dataset(), [])  # A constant needs no chart.
    return moving[values.name].size > 1
