"""What is drawn inside one panel."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gridrunner.report.charts.figure import COLOURS, VALUE
from gridrunner.report.charts.view import View
from gridrunner.report.selection import is_numeric, short, with_units

_DASHES = ("-", "--", ":")
_MOST_MARKED_POINTS = 12
_MOST_TICK_LABELS = 15
_LEAST_LOG_VALUE = 1e-6


def _positions(axes: Axes, name: str, coordinate: xr.DataArray) -> Any:
    """Where a coordinate's values go along the x or y axis, which is also labelled."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_label_text(with_units(coordinate))
    if not is_numeric(coordinate):
        positions, step = np.arange(coordinate.size), math.ceil(coordinate.size / _MOST_TICK_LABELS)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if name == "x" else {}
        axis.set_ticks(
            positions[::step], [short(value) for value in coordinate.values[::step]], **slant
        )
        return positions
    values = coordinate.values
    if values.size > 3 and values[0] > 0 and values[-1] > 8 * values[0]:
        ratios, steps = np.diff(np.log(values)), np.diff(values)
        if ratios.std() / ratios.mean() < steps.std() / steps.mean():  # More even in logarithms.
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    return values


def lines(view: View, axes: Axes, panel: xr.Dataset, log: bool = False) -> None:
    """With a band from `low` to `high`, if the panel has them."""
    x, hue = _positions(axes, "x", panel[view.x]), view.hue
    count = panel.sizes[hue] if hue else 1
    graded = hue and is_numeric(panel[hue]) and count > len(COLOURS)
    for i in range(count):
        line = panel.isel({hue: i}) if hue else panel
        colour = mpl.colormaps["viridis"](i / count) if graded else COLOURS[i % len(COLOURS)]
        axes.plot(
            x,
            line[VALUE].where(line[VALUE] >= _LEAST_LOG_VALUE) if log else line[VALUE],
            color=colour,
            linestyle="-" if graded else _DASHES[i // len(COLOURS) % len(_DASHES)],
            marker="o" if x.size <= _MOST_MARKED_POINTS else None,
            markersize=4,
            gid=short(line[hue].values[()]) if hue else None,
        )
        if "low" in line:
            axes.fill_between(x, line["low"], line["high"], color=colour, alpha=0.2, linewidth=0)
    if log and (panel[VALUE] >= _LEAST_LOG_VALUE).any():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:.2g}" if np.divide(*axes.get_ylim()) > 0.12 else "")
    if meanings := panel[VALUE].attrs.get("flag_meanings"):
        ranks = np.unique(panel[VALUE].values[panel[VALUE].notnull().values]).astype(int)
        axes.set_yticks(ranks, [meanings.split()[rank] for rank in ranks])
        axes.invert_yaxis()
    axes.set_ylabel(with_units(panel[VALUE]))
    axes.grid(alpha=0.25)


def heat_map(view: View, axes: Axes, panel: xr.Dataset) -> None:
    x, y = _positions(axes, "x", panel[view.x]), _positions(axes, "y", panel[view.y])
    values = panel[VALUE].transpose(view.y, view.x).values
    axes.figure.colorbar(axes.pcolormesh(x, y, values, shading="nearest", rasterized=True), ax=axes)


def histogram(axes: Axes, panel: xr.Dataset) -> None:
    values = panel[VALUE].values[panel[VALUE].notnull().values]
    if values.size:
        span = (values.min() - 1e-9, values.max() + 1e-9)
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
    axes.set_yticks(rows, panel["parameter"].values)
    axes.set_xlabel(with_units(panel[VALUE]))
    axes.locator_params(axis="x", nbins=5)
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
