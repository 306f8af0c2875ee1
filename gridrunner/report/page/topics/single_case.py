"""Every measure of a study that has no axis to draw them along."""

import xarray as xr

from gridrunner.report.page.section import Section, column, fitting, row_axis
from gridrunner.report.selection import pick_measures, short, with_units
from gridrunner.report.tables import Table
from gridrunner.store.schema import STATUS


def single_case(dataset: xr.Dataset) -> Section | None:
    status, by = dataset[STATUS], row_axis(dataset)
    measures = [x for x in pick_measures(dataset, []) if dataset[x].dims == status.dims]
    if status.size > status.sizes.get(by, 1) or len(measures) < 2:
        return None
    thin = fitting(dataset[measures], [], by)
    rows = [[with_units(x), *column(x, list(map(str, x.dims)))] for x in thin.data.values()]
    titles = list(map(short, thin.data[by].values)) if by else ["Value"]
    return Section(
        "measures", "All measures", [Table("", ["Measure", *titles], rows, 1, thin.note)]
    )
