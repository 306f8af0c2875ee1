"""A pool's capital, the tail of its losses, and the names behind that."""

import xarray as xr

from gridrunner.analysis.capital import capital_cover
from gridrunner.market.basel import FULL_WEIGHT
from gridrunner.report.charts.curves import AGAINST_CAPITAL
from gridrunner.report.money import NOTIONAL, in_money
from gridrunner.report.page.section import (
    ChartRequest,
    Part,
    Section,
    case_by_case,
    crosstab,
    cut_to_table,
    fitting,
    row_axis,
    stored,
)
from gridrunner.report.selection import largest_along, short
from gridrunner.report.tables import Table

_WEIGHT = "risk_weight"
_MOST_LISTED = 10


def capital(dataset: xr.Dataset) -> Section | None:
    if not (measures := stored(dataset, "pool_capital", _WEIGHT)):
        return None
    table = case_by_case(dataset[stored(dataset, NOTIONAL) + measures], "Regulatory capital")
    note = f"A risk weight of {FULL_WEIGHT} is 1250%: capital for the whole tranche."
    parts: list[Part] = [
        table._replace(note=f"{note * (_WEIGHT in measures)} {table.note}".strip())
    ]
    by, losses = row_axis(dataset), stored(dataset, *AGAINST_CAPITAL)
    if _WEIGHT in dataset and by and losses:
        parts.append(_cover(dataset, losses, by))
        parts += [ChartRequest("capital", loss) for loss in losses[:2]]
    return Section("capital", "Capital", parts)


def tail_risk(dataset: xr.Dataset) -> Section | None:
    parts: list[Part] = []
    if tail := stored(dataset, "loss_var", "loss_es", "loss_sd"):
        heading = "The tail of the loss"
        if not dataset["confidence"].dims and tail != ["loss_sd"]:
            heading += f", at a confidence of {100 * float(dataset['confidence']):g}%"
        parts.append(case_by_case(in_money(dataset)[tail], heading))
    parts += [ChartRequest("exceedance", "exceedance")] * ("exceedance" in dataset)
    return Section("tail", "Tail risk", parts) if parts else None


def _cover(dataset: xr.Dataset, losses: list[str], by: str) -> Table:
    thin = fitting(dataset[[*losses, _WEIGHT]], [by])
    covers = [capital_cover(thin.data, loss, by) for loss in losses]
    rows = [
        [
            short(label),
            *(f"{x['uncovered'].values[i]:,} of {x['cells'].values[i]:,}" for x in covers),
        ]
        for i, label in enumerate(thin.data[by].values)
    ]
    titles = [by, *(dataset[loss].attrs["long_name"] for loss in losses)]
    return Table("Cells in which the loss exceeds the capital", titles, rows, 1, thin.note)


def names(dataset: xr.Dataset) -> Section | None:
    if dataset.sizes.get("name", 0) < 2:
        return None
    measures = stored(dataset, "name_es", "name_cs01", "jump_to_default")
    parts: list[Part] = [largest(in_money(dataset), name) for name in measures]
    charts = [ChartRequest("names", name) for name in measures[:1]]
    return Section("names", "Largest names", [*parts, *charts])


def largest(dataset: xr.Dataset, measure: str) -> Table:
    """The names or sectors that matter most to any tranche."""
    dim, by = str(dataset[measure].dims[-1]), row_axis(dataset)
    thin = fitting(dataset[[measure]], [], by)
    cut = cut_to_table(thin.data, [dim, by])
    kept = largest_along(cut.data[measure].load(), dim, _MOST_LISTED)
    table = crosstab(cut.data.isel({dim: kept}), measure, [dim])
    size = dataset.sizes[dim]
    note = f"These are the largest {kept.size} of {size:,} {dim}s." * (kept.size < size)
    notes = " ".join(filter(None, [note, thin.note, cut.note]))
    return table._replace(heading=table.heading + cut.place, note=notes)
