"""How far the models of a plain grid disagree."""

import xarray as xr

from gridrunner.analysis.book import book_measure, by_book, total_of
from gridrunner.analysis.grid_risk import MODEL_AXES, grid_risk
from gridrunner.analysis.model_risk import is_held_to_quotes
from gridrunner.report.page.findings import main_measure
from gridrunner.report.page.section import Section, crosstab, fitting, row_axis, side_by_side
from gridrunner.report.page.wording import joined
from gridrunner.report.selection import with_units
from gridrunner.store.schema import STATUS

_COLUMNS = {
    "mean": "Mean of all cells",
    "model_range_mean": "Mean gap",
    "model_range_max": "Widest gap",
}


def models(dataset: xr.Dataset) -> Section | None:
    values = dataset[name := main_measure(dataset)]
    axes = [dim for dim in MODEL_AXES if values.sizes.get(dim, 0) > 1]
    if not axes or is_held_to_quotes(dataset):
        return None
    of_cells = values.dims == dataset[STATUS].dims
    if book_measure(dataset):
        values = total_of(by_book(values))
        values.attrs["long_name"] += " of the whole book"
        dataset = values.to_dataset(name=name).assign_attrs(dataset.attrs)
    tables = [crosstab(dataset, name, axes)]
    if "flag_meanings" not in values.attrs and of_cells:
        down = list(filter(None, [row_axis(values)]))
        risk = grid_risk(fitting(dataset[[name]], down).data, name)
        gaps = xr.Dataset(
            {
                title: risk[x].assign_attrs(units=values.attrs["units"])
                for x, title in _COLUMNS.items()
            }
        )
        heading = f"{with_units(values)}: the gap between the highest model and the lowest"
        tables.append(side_by_side(gaps, heading, down)._replace(titles=[*down, *gaps]))
    lead = f"What changes with the choice of {joined(axes)} alone, with every other input held."
    return Section("models", "Model risk", [lead, *tables])
