"""The correlations that the market's quotes imply."""

import xarray as xr

from gridrunner.report.charts.curves import SKEWS
from gridrunner.report.page.section import ChartRequest, Section, case_by_case, noted, stored
from gridrunner.report.page.wording import NO_VALUE


def implied_correlation(dataset: xr.Dataset) -> Section | None:
    if not (measures := stored(dataset, *SKEWS, "compound_correlation_2")):
        return None
    table = case_by_case(dataset[measures], "The correlations that reprice each quote")
    note = f"{NO_VALUE} means that there is no such correlation, or no quote."
    charts = [ChartRequest(None, name) for name in stored(dataset, *SKEWS)]
    return Section("implied", "Implied correlation", [noted(table, note), *charts])
