"""Lines and heat maps. Each panel has its own scale, since tranches differ by orders of size."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridrunner.errors import InputError, RunError, writing
from gridrunner.report.selection import cut_to, is_numeric, short, with_units
from gridrunner.report.view import View

FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":")
_MOST_IN_LEGEND = 21
_MOST_MARKED_POINTS = 12
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A label with dollar signs is text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "savefig.dpi": 130,
}


def save_plot(dataset: xr.Dataset, measure: str, view: View, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell the format of {path}. End it with {', '.join(FORMATS)}.")
    with mpl.rc_context(_STYLE):
        figure = draw(dataset, measure, view)
        with writing(path):
            figure.savefig(path)


def draw(dataset: xr.Dataset, measure: str, view: View) -> Figure:
    cut, fixed = cut_to(dataset, view.axes)
    values = cut[measure].load()
    values = values.where(np.isfinite(values))
    if values.isnull().all():
        raise RunError(
            f"no cell of this slice ({fixed or 'the whole store'}) is priced. "
            "See `gridrunner status`, or choose other values with --sel."
        )
    values = values.sortby([axis for axis in (view.x, view.y) if axis and is_numeric(cut[axis])])
    panels = (
        [values.isel({view.col: i}) for i in range(cut.sizes[view.col])] if view.col else [values]
    )
    columns = 2 if len(panels) == 4 else min(len(panels), 3 if len(panels) < 13 else 4)
    rows = math.ceil(len(panels) / columns)
    width = max(4.0 * columns, 7.5)
    figure = Figure(figsize=(width, max(3.0 * rows + 1.3, 5)), layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        (_heat_map if view.y else _lines)(axes, panel, view)
        if view.col:
            axes.set_title(f"{view.col} = {short(panel[view.col].values[()])}", fontsize=10)
        if not view.y and number % columns == 1 % columns:
            axes.set_ylabel(textwrap.fill(with_units(cut[measure]), 30))
    if view.hue:
        _legend(figure, view.hue, width)
    title = dataset.attrs.get("title") or with_units(cut[measure])
    subtitle = with_units(cut[measure]) + (f" at {fixed}" if fixed else "")
    lines = dict.fromkeys([title, subtitle])
    figure.suptitle("\n".join(textwrap.fill(line, int(11 * width)) for line in lines), fontsize=11)
    return figure


def _positions(axes: Axes, name: str, coordinate: xr.DataArray) -> Any:
    """Where a coordinate's values go along the x or y axis, which is also labelled."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_label_text(with_units(coordinate))
    if not is_numeric(coordinate):
        positions = np.arange(coordinate.size)
        step = math.ceil(coordinate.size / 15)
        labels = [short(value) for value in coordinate.values[::step]]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if name == "x" else {}
        axis.set_ticks(positions[::step], labels, **slant)
        return positions
    values = coordinate.values
    if (
        values.size > 3
        and values[0] > 0
        and np.allclose(values[1:] / values[:-1], values[1] / values[0])
    ):
        axes.set(**{f"{name}scale": "log"})
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("{x:g}" if values[-1] < 10 * values[0] else "")
    return values


def _lines(axes: Axes, panel: xr.DataArray, view: View) -> None:
    x = _positions(axes, "x", panel[view.x])
    count = panel.sizes[view.hue] if view.hue else 1
    graded = view.hue and is_numeric(panel[view.hue]) and count > len(_COLOURS)
    for i in range(count):
        line = panel.isel({view.hue: i}) if view.hue else panel
        axes.plot(
            x,
            line.values,
            color=mpl.colormaps["viridis"](i / count) if graded else _COLOURS[i % len(_COLOURS)],
            linestyle="-" if graded else _DASHES[i // len(_COLOURS) % len(_DASHES)],
            marker="o" if x.size <= _MOST_MARKED_POINTS else None,
            markersize=4,
            label=short(line[view.hue].values[()]) if view.hue else None,
        )
    axes.grid(alpha=0.25)


def _heat_map(axes: Axes, panel: xr.DataArray, view: View) -> None:
    assert view.y
    x, y = _positions(axes, "x", panel[view.x]), _positions(axes, "y", panel[view.y])
    values = panel.transpose(view.y, view.x).values
    axes.figure.colorbar(axes.pcolormesh(x, y, values, shading="nearest", rasterized=True), ax=axes)


def _legend(figure: Figure, title: str, width: float) -> None:
    lines = list(figure.axes[0].lines)
    lines = lines[:: math.ceil(len(lines) / _MOST_IN_LEGEND)]
    labels = [str(line.get_label()) for line in lines]
    columns = max(min(len(lines), int(11 * width) // (max(map(len, labels)) + 8)), 1)
    figure.legend(
        lines, labels, title=title, loc="outside lower center", ncols=columns, frameon=False
    )
