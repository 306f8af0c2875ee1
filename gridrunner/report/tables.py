"""A slice as a table for people."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.samples import (
    average_name,
    fewest_samples,
    has_every_sample,
    independent_samples,
    sample_average,
)
from gridrunner.arrays import Floats
from gridrunner.report.money import MONEY, amounts
from gridrunner.report.selection import (
    Caveats,
    cut_to,
    is_numeric,
    largest_along,
    short,
    with_status,
    with_units,
)
from gridrunner.status import PRICED, UNSETTLED, Status
from gridrunner.store.schema import STATUS
from gridrunner.study.uncertainty import DIM as SAMPLE

_MOST_COLUMNS = 12
_NAME, _LARGEST_NAMES = "name", 20
_WHOLE_MONEY = 10_000  # From here, a table of amounts needs no decimals.
_NOT_DONE: dict[int, str] = {status: status.label for status in Status} | {
    Status.NOT_APPLICABLE: "n/a"
}


def aligned(rows: list[list[str]], text_columns: int) -> str:
    """Columns of text to the left, and then columns of numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if position < text_columns else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


class Table(NamedTuple):
    """For the terminal or a page."""

    heading: str
    titles: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    note: str = ""

    def __str__(self) -> str:
        body = aligned([self.titles, *self.rows], self.text_columns)
        return "\n\n".join(filter(None, [self.heading, body, self.note]))


class Pivot(NamedTuple):
    text: str
    cut: list[str]  # The axes that were cut or thinned to make it fit.
    unfinished: int  # Of the cells behind it.


def pivot(dataset: xr.Dataset, measure: str, most_rows: int) -> Pivot:
    """One measure with tranches across, and again in money if their notionals are known.

    Samples are averaged, unless some have been chosen.
    """
    table = _pivot(dataset, measure, most_rows)
    if (money := amounts(dataset).get(measure)) is None:
        return table
    again = _pivot(dataset.assign({measure: money.variable}), measure, most_rows)
    return table._replace(text=f"{table.text}\n\n{again.text}")


def _pivot(dataset: xr.Dataset, measure: str, most_rows: int) -> Pivot:
    dataset = with_status(dataset, measure)
    averaged = [SAMPLE] if has_every_sample(dataset) else []
    sizes = {str(dim): size for dim, size in dataset[measure].sizes.items() if dim not in averaged}
    across = [x for x in ("tranche", "position") if sizes.get(x, math.inf) <= _MOST_COLUMNS][:1]
    down = [dim for dim, size in sizes.items() if size > 1 and dim not in across]
    dropped, notes = [], []
    # Contributions are read for the largest. Other measures list every name that fits.
    largest = min(_LARGEST_NAMES, most_rows - 1)
    ranked = sizes.get(_NAME, 0) > (largest + 1 if measure == "name_es" else most_rows)
    if ranked:
        dropped, down = [dim for dim in down if dim != _NAME], [_NAME]
    while len(down) > 1 and math.prod(sizes[dim] for dim in down) > most_rows:
        dropped.append(max(down, key=lambda dim: (is_numeric(dataset[dim]), sizes[dim])))
        down.remove(dropped[-1])
    if down and not ranked and sizes[down[0]] > most_rows:
        dropped.append(down[0])
        notes.append(f"These are {most_rows} of the {sizes[down[0]]:,} values of {down[0]}.")
        thinned = np.linspace(0, sizes[down[0]] - 1, most_rows).round().astype(int)
        dataset = dataset.isel({down[0]: thinned})

    cut, fixed = cut_to(independent_samples(dataset), down + across + averaged)
    heading = with_units(dataset[measure])
    if averaged:
        heading += f", {average_name(cut[measure])} of {cut.sizes[SAMPLE]:,} samples"
    unfinished = Caveats.of(cut := cut.load()).unfinished
    if averaged:
        if fewest := fewest_samples(cut[measure]):
            notes.append(
                f"Some samples have no value, so some figures rest on as few as {fewest:,}. "
                "See `gridrunner risk`."
            )
        cut = _averaged(cut, measure)
    if ranked:
        cut = _largest_names(cut, measure, largest)
        notes.append(
            f"These are the largest {largest} of {sizes[_NAME]:,} names. Choose others with "
            "--sel name=..., or save them all with --out."
        )
    cut = xr.broadcast(cut)[0].transpose(*down, *across)
    columns = [short(value) for value in cut[across[0]].values] if across else [measure]
    values, status = (cut[name].values.reshape(-1, len(columns)) for name in (measure, STATUS))
    labels = itertools.product(*([short(value) for value in cut[dim].values] for dim in down))
    written = _writer(dataset[measure], values)
    rows = [
        [*row, *(_cell(value, code, written) for value, code in zip(numbers, codes, strict=True))]
        for row, numbers, codes in zip(labels, values, status, strict=True)
    ]
    heading += f" at {fixed}" if fixed else ""
    if (np.isnan(values) & np.isin(status, PRICED)).any():
        notes.append(f"none: {dataset[measure].attrs.get('comment', 'there is no such value.')}")
    if (status == Status.ARBITRAGE).any():
        notes.append("*: the inputs admit arbitrage here; see `gridrunner status`.")
    text = "\n\n".join([heading, aligned([[*down, *columns], *rows], len(down)), *notes])
    return Pivot(text, dropped, unfinished)


def _largest_names(dataset: xr.Dataset, measure: str, count: int) -> xr.Dataset:
    """With the sum of the others last."""
    values = dataset[measure].transpose(_NAME, ...)
    largest = largest_along(values, _NAME, count)
    others = xr.Variable(values.dims, np.delete(values.values, largest, axis=0))
    rows = [*values.values[largest], others.sum(_NAME, min_count=1).values]
    labels = [*values[_NAME].values[largest], f"({others.sizes[_NAME]:,} others)"]
    kept = dataset.drop_dims(_NAME).assign({measure: (values.dims, np.array(rows))})
    return kept.assign_coords({_NAME: labels}).assign({STATUS: _status_of_all_names(dataset)})


def _status_of_all_names(dataset: xr.Dataset) -> xr.Variable:
    status = dataset[STATUS].variable
    return status.max(_NAME) if _NAME in status.dims else status


def _averaged(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """A cell counts as priced if any of its samples is."""
    status = xr.full_like(dataset[STATUS].max(SAMPLE), Status.NOT_APPLICABLE)
    for outcome in (*UNSETTLED, *PRICED):
        status = status.where((dataset[STATUS] != outcome).all(SAMPLE), outcome)
    return xr.Dataset({measure: sample_average(dataset[measure]), STATUS: status})


def _writer(measure: xr.DataArray, values: Floats) -> Callable[[float], str]:
    if meanings := measure.attrs.get("flag_meanings"):
        return lambda rank: str(meanings.split()[int(rank)])
    if measure.attrs.get("units") == MONEY and (np.abs(values) >= _WHOLE_MONEY).any():
        return lambda value: f"{value:,.0f}"
    if measure.attrs.get("units") == "bp":
        return lambda value: f"{value:,.2f}" if abs(value) < 1e9 else f"{value:.3g}"
    # Sensitivities are small, but their digits count.
    return lambda value: f"{value:.2e}" if 1e-8 <= abs(value) < 1e-3 else f"{value:,.5f}"


def _cell(value: float, status: int, written: Callable[[float], str]) -> str:
    if status not in PRICED and (status != Status.INACCURATE or np.isnan(value)):
        return _NOT_DONE[status]
    if np.isnan(value):
        return "none"
    return f"{written(value)}*" if status == Status.ARBITRAGE else written(value)
