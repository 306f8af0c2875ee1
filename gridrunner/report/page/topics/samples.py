"""How wrong a measure can be when its parameters are only estimates."""

import numpy as np
import xarray as xr

from gridrunner.analysis.risk import parameter_risk
from gridrunner.analysis.samples import drawn_parameters, independent_samples, is_saltelli
from gridrunner.report.page.findings import main_measure
from gridrunner.report.page.section import (
    ChartRequest,
    Part,
    Section,
    cut_to_table,
    fitting,
    row_axis,
    row_labels,
    side_by_side,
)
from gridrunner.report.page.wording import NO_VALUE, joined
from gridrunner.report.selection import with_units
from gridrunner.report.tables import Table
from gridrunner.store.schema import AT_MEAN
from gridrunner.study.uncertainty import DIM as SAMPLE

_COLUMNS = {
    "at_mean": "At the mean parameters",
    "mean": "Mean",
    "bias": "Bias",
    "std": "Standard deviation",
    "q05": "5%",
    "median": "Median",
    "prudent": "Prudent, 90%",
    "q95": "95%",
}
_BIAS = (
    "The bias is what a single valuation at the mean parameters misses. "
    "The percentages are quantiles of the samples."
)


def samples(dataset: xr.Dataset) -> Section | None:
    if dataset.sizes.get(SAMPLE, 0) < 2:
        return None
    name, count = main_measure(dataset), independent_samples(dataset).sizes[SAMPLE]
    parts: list[Part] = [f"{count:,} independent samples of {joined(drawn_parameters(dataset))}."]
    if "flag_meanings" not in dataset[name].attrs:
        down = list(filter(None, [row_axis(dataset)]))
        thin = fitting(dataset[[name, name + AT_MEAN]], down)
        cut = cut_to_table(thin.data, down, averaged=False)
        risk, units = parameter_risk(cut.data, name), dataset[name].attrs["units"]
        columns = {title: risk[x].assign_attrs(units=units) for x, title in _COLUMNS.items()}
        table = side_by_side(xr.Dataset(columns), with_units(dataset[name]) + cut.place, down)
        note = " ".join(filter(None, [_BIAS, risk.attrs.get("note"), thin.note])).replace("`", "")
        parts.append(table._replace(titles=[*down, *columns], note=note))
        parts += [_sobol(risk, down, cut.place)] if is_saltelli(dataset) else []
    drivers = ChartRequest("sobol" if is_saltelli(dataset) else "tornado", name)
    return Section("samples", "Parameter risk", [*parts, ChartRequest("bands", name), drivers])


def _sobol(risk: xr.Dataset, down: list[str], place: str) -> Table:
    drawn = risk["parameter"].values.tolist()
    indices, errors = (
        risk[x].transpose(*down, "parameter").values.reshape(-1, len(drawn))
        for x in ("total_order", "total_order_ci")
    )
    rows = [
        [
            *label,
            *(NO_VALUE if np.isnan(x) else f"{x:.2f} ± {y:.2f}" for x, y in zip(*own, strict=True)),
        ]
        for label, *own in zip(row_labels(risk, down), indices, errors, strict=True)
    ]
    note = "Total Sobol indices, which count interactions, with 95% intervals."
    return Table(
        f"Each parameter's share of the variance{place}", [*down, *drawn], rows, len(down), note
    )
