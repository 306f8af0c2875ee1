"""Charts of a book of positions."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from gridrunner.analysis.book import book_measure, by_book, total_of, worst_cases
from gridrunner.analysis.ladder import ladder as find_ladder
from gridrunner.errors import InputError
from gridrunner.parameters.grid import POSITION
from gridrunner.report.book_tables import MISSING, behind, case_name, ladder_place, one_valuation
from gridrunner.report.charts import scales
from gridrunner.report.charts.figure import COLOURS, VALUE, Chart, money_tick
from gridrunner.report.charts.view import View

_MOST_BARS, _MOST_TICKS, _MOST_WRITTEN = 20, 12, 150
_LIGHT_CELL = 0.6  # Of the largest amount: black text can be read up to here.


def book_kind(dataset: xr.Dataset, measure: str | None, view: View) -> str | None:
    """The chart that suits a book, unless the view asks for single positions."""
    name = book_measure(dataset, measure)
    if not name or view.hue or view.col or {view.x, view.y} & {POSITION, "sample"}:
        return None
    blank = dataset[name].isel({POSITION: 0}, drop=True)
    return "ladder" if view.axes or find_ladder(blank) else "worst"


def _measure(dataset: xr.Dataset, asked: str | None, kind: str) -> str:
    if name := book_measure(dataset, asked):
        return name
    raise InputError(f"a {kind} chart shows the pnl or value of positions. Use --kind lines.")


def ladder(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    name = _measure(dataset, measure, "ladder")
    total = total_of(by_book(dataset[name]))
    if not (found := find_ladder(total, view.x, view.y)):
        raise InputError(
            "a ladder needs shocks to step through. Make axes of two, such as hazard_scale and "
            "correlation_shift, or name columns of the scenarios with --x and --y."
        )
    data = xr.Dataset({VALUE: found.totals, "exists": (found.totals.dims, found.exists)})
    subtitle = f"{total.attrs.get('long_name', name)} of the book{ladder_place(found, total)}"
    return Chart(data, _heat_map, None, subtitle)


def _amount(value: float) -> str:
    return MISSING if np.isnan(value) else money_tick(float(f"{value:.3g}"))


def _heat_map(axes: Axes, panel: xr.Dataset) -> None:
    """Losses are red and gains blue, on one scale."""
    cells, exists = (np.atleast_2d(panel[name].values) for name in (VALUE, "exists"))
    reach = float(np.nanmax(np.abs(cells))) or 1.0
    image = axes.imshow(
        cells, cmap="RdBu", norm=Normalize(-reach, reach), aspect="auto", origin="lower"
    )
    axes.figure.colorbar(image, ax=axes, format=money_tick)
    axes.set(facecolor="0.8", yticks=[])
    for row, column in np.argwhere(exists) if cells.size <= _MOST_WRITTEN else ():
        value = cells[row, column]
        colour = "white" if abs(value) > _LIGHT_CELL * reach else "black"
        axes.text(column, row, _amount(value), ha="center", va="center", fontsize=8, color=colour)
    for axis, dim in zip((axes.xaxis, axes.yaxis), panel[VALUE].dims[::-1], strict=False):
        ticks = np.arange(panel.sizes[dim])[:: -(-panel.sizes[dim] // _MOST_TICKS)]
        axis.set_ticks(ticks, scales.briefly(panel[dim].values[ticks], 20))
        axis.set_label_text(str(dim))


def worst(dataset: xr.Dataset, measure: str | None, view: View) -> Chart:
    name = _measure(dataset, measure, "worst")
    dataset, fixed = one_valuation(dataset, name)
    total = total_of(by_book(dataset[name]))
    (case,), gaps = worst_cases(total, 1), int(total.isnull().sum())
    labels, amounts = behind(dataset[name].isel(case), _MOST_BARS)
    subtitle = f"The worst case, {case_name(total, case)}{f', at {fixed}' if fixed else ''}"
    subtitle += f": {_amount(total.isel(case).item())} in all"
    subtitle += f". {gaps:,} cases have no total" * bool(gaps)
    data = xr.Dataset({VALUE: (POSITION, amounts)}, {POSITION: labels})
    return Chart(data, partial(_bars, total.attrs.get("long_name", name)), None, subtitle)


def _bars(title: str, axes: Axes, panel: xr.Dataset) -> None:
    amounts = panel[VALUE].values
    colours = [COLOURS[int(x < 0)] for x in amounts]
    bars = axes.barh(range(amounts.size), np.nan_to_num(amounts), color=colours)
    axes.bar_label(bars, list(map(_amount, amounts)), padding=3, fontsize=8)
    axes.set_yticks(range(amounts.size), scales.briefly(panel[POSITION].values, 36))
    axes.set(ylim=(amounts.size - 0.5, -0.5), xlabel=title)
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    axes.axvline(0, color="0.3", linewidth=1)
    axes.xaxis.set_major_formatter(money_tick)
