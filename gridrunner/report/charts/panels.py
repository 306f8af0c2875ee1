"""What is drawn inside one panel."""

import math

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridrunner.report.charts import scales
from gridrunner.report.charts.figure import COLOURS, VALUE, mark_empty, money_tick
from gridrunner.report.charts.view import View
from gridrunner.report.money import MONEY
from gridrunner.report.selection import is_dated, is_numeric, largest_along, short, with_units
from gridrunner.study.uncertainty import DIM as SAMPLE

_DASHES = ("-", "--", ":")
_MOST_MARKED_POINTS = 12
MOST_NAMES = 15
_FLAT = 1e-5
LEAST_LOG_VALUE = 1e-6


def lines(view: View, axes: Axes, panel: xr.Dataset, log: bool = False) -> None:
    """With a band from `low` to `high`, if the panel has them."""
    along, hue, values = panel[view.x], view.hue, panel[VALUE]
    x = scales.positions(axes, "x", along)
    count = panel.sizes[hue] if hue else 1
    graded = hue and is_numeric(panel[hue]) and count > len(COLOURS)
    # A line through many names or samples would suggest an order that they lack.
    drawn = SAMPLE in along.coords and bool(along[SAMPLE].dims)
    ordered = (is_numeric(along) and not drawn) or is_dated(along) or view.x == "tranche"
    # Between models or scenarios, a line only serves to tell one hue from another.
    joined = ordered or (bool(hue) and x.size <= _MOST_MARKED_POINTS and not drawn)
    for i in range(count):
        line = panel.isel({hue: i}) if hue else panel
        if log:
            line = line.where(line[VALUE] >= LEAST_LOG_VALUE).clip(LEAST_LOG_VALUE)
        colour = mpl.colormaps["viridis"](i / count) if graded else COLOURS[i % len(COLOURS)]
        dash = "-" if graded else _DASHES[i // len(COLOURS) % len(_DASHES)]
        axes.plot(
            x,
            line[VALUE],
            color=colour,
            linestyle=dash if joined else "none",
            marker="o" if x.size <= _MOST_MARKED_POINTS or not joined else None,
            markersize=4 if joined or x.size > _MOST_MARKED_POINTS else 6,
            gid=short(line[hue].values[()]) if hue else None,
        )
        if "low" in line:
            if ordered:
                axes.fill_between(
                    x, line["low"], line["high"], color=colour, alpha=0.2, linewidth=0
                )
            else:
                axes.vlines(x, line["low"], line["high"], color=colour, alpha=0.4, linewidth=4)
    least, most = float(values.min()), float(values.max())
    if "flag_meanings" in values.attrs:
        axes.set_yticks(*_ranks(values))
        axes.invert_yaxis()
    elif log and most < LEAST_LOG_VALUE:
        mark_empty(axes, f"below {LEAST_LOG_VALUE:g}")
    elif log or ("tranche" in (view.x, hue) and _spans_orders(values)):
        scales.use_logarithms(axes, "y", axes.dataLim.minposy, axes.dataLim.y1)
    elif most - least < _FLAT * abs(most) and "low" not in panel:  # Do not magnify rounding.
        axes.set_ylim(most - abs(most) / 20, most + abs(most) / 20)
    axes.set_ylabel(with_units(values))
    axes.grid(alpha=0.25)


def _spans_orders(values: xr.DataArray) -> bool:
    """A simulated senior tranche may be 0, which must not flatten the others."""
    return bool(values.min() >= 0 and 100 * values.where(values > 0).min() < values.max())


def _ranks(values: xr.DataArray) -> tuple[list[int], list[str]]:
    """Those that occur, and their names."""
    ranks = np.unique(values.values[values.notnull().values]).astype(int).tolist()
    ranks = ranks[:: max(math.ceil(len(ranks) / scales.MOST_TICK_LABELS), 1)]
    return ranks, [values.attrs["flag_meanings"].split()[rank] for rank in ranks]


def heat_map(view: View, axes: Axes, panel: xr.Dataset) -> None:
    x, y = scales.cell_edges(axes, "x", panel[view.x]), scales.cell_edges(axes, "y", panel[view.y])
    values = panel[VALUE].transpose(view.y, view.x)
    bar = axes.figure.colorbar(axes.pcolormesh(x, y, values.values, rasterized=True), ax=axes)
    if values.attrs.get("units") == MONEY:
        bar.ax.yaxis.set_major_formatter(money_tick)
    if "flag_meanings" in values.attrs:
        ranks, names = _ranks(values)
        bar.set_ticks(ranks, labels=names)
        bar.ax.invert_yaxis()


def largest(dim: str, axes: Axes, panel: xr.Dataset) -> None:
    values = panel[VALUE][largest_along(panel[VALUE], dim, MOST_NAMES)].dropna(dim)
    rows = np.arange(values.size)
    axes.barh(rows, values, color=COLOURS[0])
    axes.set_yticks(rows, scales.briefly(values[dim].values, 22), fontsize=8)
    axes.invert_yaxis()
    axes.set_xlabel(values.attrs.get("units", ""))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.locator_params(axis="x", nbins=2)
    axes.grid(axis="x", alpha=0.25)


def histogram(axes: Axes, panel: xr.Dataset) -> None:
    values = panel[VALUE].values[panel[VALUE].notnull().values]
    if values.size:
        margin = 1e-9 * max(np.abs(values).max(), 1)
        span = (values.min() - margin, values.max() + margin)
        axes.hist(values, bins=30, range=span, color=COLOURS[5])
    marks = {
        "at the mean parameters": panel["at_mean"],
        "mean": panel[VALUE].mean(),
        "prudent 90%": panel["prudent"],
    }
    for (label, value), colour, dash in zip(
        marks.items(), (COLOURS[6], COLOURS[0], COLOURS[1]), _DASHES, strict=True
    ):
        axes.axvline(float(value), color=colour, linestyle=dash, gid=label)
    axes.set(xlabel=with_units(panel[VALUE]), ylabel="Samples")
    axes.locator_params(axis="x", nbins=5)


def tornado(axes: Axes, panel: xr.Dataset) -> None:
    panel = panel.sortby((panel["high"] - panel["low"]).fillna(0))
    base, rows = float(panel[VALUE]), np.arange(panel.sizes["parameter"])
    axes.barh(rows, panel["high"] - panel["low"], left=panel["low"], height=0.6, color=COLOURS[0])
    axes.axvline(base, color=COLOURS[6], gid="base value")
    axes.use_sticky_edges = False
    if not (panel["high"] - panel["low"] > _FLAT * abs(base)).any():
        axes.set_xlim(base - (abs(base) or 1), base + (abs(base) or 1))
    axes.set_yticks(rows, panel["parameter"].values)
    axes.set_xlabel(with_units(panel[VALUE]))
    axes.locator_params(axis="x", nbins=5)
    if names := panel[VALUE].attrs.get("flag_meanings", "").split():
        low, high = axes.get_xlim()
        ranks = [rank for rank in range(len(names)) if low <= rank <= high]
        ranks = ranks[:: max(math.ceil(len(ranks) / 5), 1)]
        axes.set_xticks(ranks, [names[rank] for rank in ranks])
    axes.grid(axis="x", alpha=0.25)


def sobol_bars(axes: Axes, panel: xr.Dataset) -> None:
    rows = np.arange(panel.sizes["parameter"])
    orders = (
        ("first_order", "by itself (first order)", -0.19),
        ("total_order", "with interactions (total)", 0.19),
    )
    for (name, label, offset), colour in zip(orders, COLOURS, strict=False):
        bars = axes.barh(rows + offset, panel[name], 0.36, xerr=panel[f"{name}_ci"], color=colour)
        bars[0].set_gid(label)
    axes.set_yticks(rows, panel["parameter"].values)
    axes.invert_yaxis()
    axes.set(xlabel="Share of the variance", xlim=(-0.02, 1.1))
    axes.grid(axis="x", alpha=0.25)
