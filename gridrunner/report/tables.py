"""A slice as a table for people."""

import itertools
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from gridrunner.report.selection import cut_to, is_numeric, short, with_status, with_units
from gridrunner.status import PRICED, Status
from gridrunner.store.schema import STATUS

_MOST_COLUMNS = 12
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


def pivot(dataset: xr.Dataset, measure: str, most_rows: int) -> tuple[str, list[str]]:
    """One measure with tranches across. Returns the table, and the axes cut to make it fit."""
    dataset = with_status(dataset, measure)
    sizes = {str(dim): size for dim, size in dataset[measure].sizes.items()}
    across = ["tranche"] if sizes.get("tranche", math.inf) <= _MOST_COLUMNS else []
    down = [dim for dim, size in sizes.items() if size > 1 and dim not in across]
    dropped = []
    while len(down) > 1 and math.prod(sizes[dim] for dim in down) > most_rows:
        dropped.append(max(down, key=lambda dim: (is_numeric(dataset[dim]), sizes[dim])))
        down.remove(dropped[-1])
    if down and sizes[down[0]] > most_rows:
        dropped.append(down[0])
        thinned = np.linspace(0, sizes[down[0]] - 1, most_rows).round().astype(int)
        dataset = dataset.isel({down[0]: thinned})

    cut, fixed = cut_to(dataset, down + across)
    cut = xr.broadcast(cut.load())[0].transpose(*down, *across)
    columns = [short(value) for value in cut[across[0]].values] if across else [measure]
    values, status = (cut[name].values.reshape(-1, len(columns)) for name in (measure, STATUS))
    labels = itertools.product(*([short(value) for value in cut[dim].values] for dim in down))
    written = _writer(dataset[measure])
    rows = [
        [*row, *(_cell(value, code, written) for value, code in zip(numbers, codes, strict=True))]
        for row, numbers, codes in zip(labels, values, status, strict=True)
    ]
    heading = with_units(dataset[measure]) + (f" at {fixed}" if fixed else "")
    notes = []
    if (np.isnan(values) & np.isin(status, PRICED)).any():
        notes.append(f"none: {dataset[measure].attrs.get('comment', 'there is no such value.')}")
    if (status == Status.ARBITRAGE).any():
        notes.append("*: the inputs admit arbitrage here; see `gridrunner status`.")
    return "\n\n".join([heading, aligned([[*down, *columns], *rows], len(down)), *notes]), dropped


def _writer(measure: xr.DataArray) -> Callable[[float], str]:
    if meanings := measure.attrs.get("flag_meanings"):
        return lambda rank: str(meanings.split()[int(rank)])
    if measure.attrs.get("units") == "bp":
        return lambda value: f"{value:,.2f}" if abs(value) < 1e9 else f"{value:.3g}"
    # Sensitivities are small, but their digits count.
    return lambda value: f"{value:.2e}" if 1e-8 <= abs(value) < 1e-3 else f"{value:,.5f}"


def _cell(value: float, status: int, written: Callable[[float], str]) -> str:
    if status not in PRICED:
        return _NOT_DONE[status]
    if np.isnan(value):
        return "none"
    return written(value) + "*" * bool(status == Status.ARBITRAGE)
