"""What a book of positions may lose."""

import xarray as xr

from gridrunner.analysis.book import book_measure
from gridrunner.report.book_tables import book_summary
from gridrunner.report.charts.books import book_kind
from gridrunner.report.charts.view import View
from gridrunner.report.page.section import ChartRequest, Section


def positions(dataset: xr.Dataset) -> Section | None:
    if not (measure := book_measure(dataset)):
        return None
    kinds = dict.fromkeys([book_kind(dataset, measure, View()), "worst"])
    subject, *tables = book_summary(dataset, measure)
    charts = (ChartRequest(kind, measure) for kind in kinds)
    return Section("positions", "The book", [f"{subject}.", *charts, *tables])
