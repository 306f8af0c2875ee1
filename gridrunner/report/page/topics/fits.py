"""How well the models match the market's quotes, and how far apart that leaves them."""

import xarray as xr

from gridrunner.analysis.model_risk import BOUNDS, is_held_to_quotes, model_axes, model_risk
from gridrunner.report.charts.curves import SKEWS
from gridrunner.report.charts.fits import QUOTE_ERROR
from gridrunner.report.page.findings import main_measure
from gridrunner.report.page.section import (
    ChartRequest,
    Part,
    Section,
    crosstab,
    cut_to_table,
    fitting,
    noted,
    row_axis,
    side_by_side,
    stored,
)
from gridrunner.report.page.wording import NO_VALUE
from gridrunner.report.selection import with_units
from gridrunner.report.tables import Table
from gridrunner.store.schema import AT_MEAN

_RANGE = {
    BOUNDS[0]: "Lower bound",
    "low": "Lowest model",
    "prudent_low": "Prudent, 10%",
    "prudent_high": "Prudent, 90%",
    "high": "Highest model",
    BOUNDS[1]: "Upper bound",
}
_PRUDENT = "The prudent values are the 10% and 90% quantiles across the models."


def fits(dataset: xr.Dataset) -> Section | None:
    if not (is_held_to_quotes(dataset) or QUOTE_ERROR in dataset):
        return None
    main, parts = main_measure(dataset), list[Part]()
    models = model_axes(dataset[main])
    free = [x for x in map(str, dataset) if x.startswith("fitted_") and not x.endswith(AT_MEAN)]
    if found := [*stored(dataset, "fit_error", "fit_outcome"), *free]:
        dates = [dim for dim in ("valuation_date", "quotes") if dim in dataset.dims]
        one_tranche = dataset[found].isel({row_axis(dataset): 0})  # They all share the fit.
        parts.append(side_by_side(one_tranche, "What was fitted", [*dates, *models]))
    if QUOTE_ERROR in dataset:
        errors = (
            crosstab(dataset, QUOTE_ERROR, models)
            if models
            else side_by_side(dataset[[QUOTE_ERROR]], "Error on each quote", [row_axis(dataset)])
        )
        parts.append(noted(errors, f"{NO_VALUE} marks a tranche with no quote, or no price."))
        parts += [ChartRequest("fit", QUOTE_ERROR)] * bool(models)
    bounded = len(stored(dataset, "upfront", *BOUNDS)) == 3
    name = "upfront" if bounded else main
    is_a_price = (
        name not in (QUOTE_ERROR, *found, *SKEWS) and "flag_meanings" not in dataset[name].attrs
    )
    if (models or bounded) and is_a_price:
        parts += [_range(dataset[[name, *BOUNDS * bounded]], name), ChartRequest("models", name)]
    elif bounds := stored(dataset, *BOUNDS):
        parts.append(side_by_side(dataset[bounds], "What the quotes allow", [row_axis(dataset)]))
    return Section("fits", "Fit to the market", parts)


def _range(dataset: xr.Dataset, name: str) -> Table:
    down, values = list(filter(None, [row_axis(dataset)])), dataset[name]
    thin = fitting(dataset, down)
    cut = cut_to_table(thin.data, [*down, *model_axes(values)])
    risk, units = model_risk(cut.data, name), values.attrs["units"]
    columns = {y: risk[x].assign_attrs(units=units) for x, y in _RANGE.items() if x in risk}
    table = side_by_side(
        xr.Dataset(columns), f"{with_units(values)} across the models{cut.place}", down
    )
    bounds = "A model lies outside the bounds only if it misses some quote." * (BOUNDS[0] in risk)
    note = " ".join(filter(None, [_PRUDENT, bounds, thin.note, cut.note]))
    return table._replace(titles=[*down, *columns], note=note)
