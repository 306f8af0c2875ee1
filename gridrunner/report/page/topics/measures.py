"""Every measure with one value a cell, since the findings are about only the first."""

import xarray as xr

from gridrunner.analysis.extremes import extremes
from gridrunner.report.page.section import TRANCHE, Section, fitting, row_axis
from gridrunner.report.page.wording import figure
from gridrunner.report.selection import pick_measures, short, with_units
from gridrunner.report.tables import Table
from gridrunner.store.schema import STATUS

_OF_A_FIT = "fit_", "fitted_"  # All tranches share them, and the section on fits has each.


def all_measures(dataset: xr.Dataset) -> Section | None:
    status, by = dataset[STATUS], row_axis(dataset)
    measures = [x for x in pick_measures(dataset, []) if dataset[x].dims == status.dims]
    measures = [x for x in measures if not x.startswith(_OF_A_FIT)]
    varies = status.size > status.sizes.get(by, 1)
    is_a_book = by not in (None, TRANCHE)  # Its own section adds up the positions.
    if measures in ([], pick_measures(dataset, [])[:1]) or (varies and is_a_book):
        return None
    thin = fitting(dataset[measures], [], by)
    titles = list(map(short, thin.data[by].values)) if by else ["Value"]
    found = [(x, *_ends(x, by)) for x in thin.data.values()]
    if not varies:
        table = Table("", ["Measure", *titles], [[with_units(x), *y] for x, y, _ in found], 1)
    elif not by:
        rows = [[with_units(x), *low, *high] for x, low, high in found]
        table = Table("The range over all cells", ["Measure", "Lowest", "Highest"], rows, 1)
    else:
        rows = [row for one in found for row in _range_rows(*one)]
        table = Table("The range over all cells", ["Measure", "", *titles], rows, 2)
    return Section("measures", "All measures", [table._replace(note=thin.note)])


def _ends(values: xr.DataArray, by: str | None) -> tuple[list[str], list[str]]:
    low, high = ([figure(x, values.attrs) for x in end] for end in extremes(values, by))
    return low, high


def _range_rows(values: xr.DataArray, low: list[str], high: list[str]) -> list[list[str]]:
    if low == high:
        return [[with_units(values), "", *low]]
    first, last = ("best", "worst") if "flag_meanings" in values.attrs else ("lowest", "highest")
    return [[with_units(values), first, *low], ["", last, *high]]
