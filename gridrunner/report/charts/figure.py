"""A chart's frame: its panels, titles and legend."""

import math
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridrunner.errors import RunError
from gridrunner.report.charts.scales import brief

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A label with dollar signs is text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "savefig.dpi": 130,
}
VALUE = "value"
_MONEY_UNITS = (1e9, "bn"), (1e6, "m"), (1e3, "k")
_MOST_IN_LEGEND = 21
_LETTERS_AN_INCH = 11
_LONGEST_TITLE = 100
_LETTERS_ACROSS = 44  # Of a panel.
_PANEL_INCHES, _LONE_PANEL_INCHES = (3.9, 2.9), (6.0, 3.9)


class Chart(NamedTuple):
    data: xr.Dataset  # `VALUE`, and whatever else `panel` draws.
    panel: Callable[[Axes, xr.Dataset], None]
    col: str | None
    subtitle: str
    legend_title: str | None = None
    shares_scale: bool = False


def mark_empty(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", color="0.4", transform=axes.transAxes)


def draw(chart: Chart, title: str) -> Figure:
    panels = _panels(chart)
    columns = 2 if len(panels) == 4 else min(len(panels), 3 if len(panels) < 13 else 4)
    rows, width = math.ceil(len(panels) / columns), max(4.0 * columns, 7.5)
    figure = Figure(figsize=(width, max(3.0 * rows + 1.3, 5)), layout="constrained")
    frames = [figure.add_subplot(rows, columns, number + 1) for number in range(len(panels))]
    _fill(frames, panels, chart)
    for number, axes in enumerate(frames):
        if number % columns:
            axes.set_ylabel("")
    _legend(figure, frames, chart.legend_title, "outside lower center")
    lines = (
        textwrap.fill(line, int(_LETTERS_AN_INCH * width))
        for line in (title, chart.subtitle)
        if line
    )
    figure.suptitle("\n".join(lines), fontsize=11)
    return figure


def draw_apart(chart: Chart) -> tuple[list[Figure], Figure | None]:
    """A figure for each panel and one for the legend, so that a page can lay them out to fit."""
    panels = _panels(chart)
    size = _PANEL_INCHES if len(panels) > 1 else _LONE_PANEL_INCHES
    figures = [Figure(figsize=size, layout="constrained") for _ in panels]
    _fill(frames := [figure.add_subplot() for figure in figures], panels, chart)
    key = Figure(figsize=_LONE_PANEL_INCHES)
    _legend(key, frames, chart.legend_title, "center")
    for legend in key.legends:
        legend.set_alignment("left")
    return figures, key if key.legends else None


def _panels(chart: Chart) -> list[xr.Dataset]:
    data, col = chart.data, chart.col
    if data[VALUE].isnull().all():
        raise RunError(
            f"there is no value to draw for: {chart.subtitle}. See `gridrunner status`, or choose "
            "other values with --sel."
        )
    return [data.isel({col: i}) for i in range(data.sizes[col])] if col else [data]


def _fill(frames: list[Axes], panels: list[xr.Dataset], chart: Chart) -> None:
    for axes, panel in zip(frames, panels, strict=True):
        chart.panel(axes, panel)
        if panel[VALUE].isnull().all():
            mark_empty(axes, "no value")
        _abbreviate_money(axes)
        axes.set_ylabel(textwrap.fill(axes.get_ylabel(), 32))
        # Names up the side push the panel's middle to the right, so less fits above and below.
        beside = max((len(label.get_text()) for label in axes.get_yticklabels()), default=0)
        letters = _LETTERS_ACROSS - beside // 2
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), letters))
        if col := chart.col:
            title = f"{col} = {brief(panel[col].values[()], _LONGEST_TITLE)}"
            axes.set_title(textwrap.fill(title, letters), fontsize=10)
    if chart.shares_scale:
        _share_scale([axes for axes in frames if axes.axison])


def _abbreviate_money(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        if "currency" in axis.get_label_text():
            axis.set_major_formatter(money_tick)


def money_tick(value: float, _position: object = None) -> str:
    size, suffix = next((x for x in _MONEY_UNITS if abs(value) >= x[0]), (1, ""))
    return f"{value / size:g}{suffix}"


def _share_scale(panels: list[Axes]) -> None:
    if {axes.get_yscale() for axes in panels} == {"linear"}:
        lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
        for axes in panels:
            axes.set_ylim(min(lows), max(highs))


def _legend(figure: Figure, frames: list[Axes], title: str | None, place: Any) -> None:
    # Marks carry their label as `gid`, since Matplotlib hides one that starts with an underscore.
    marks = [mark for mark in (*frames[0].lines, *frames[0].patches) if mark.get_gid()]
    drawn = {
        line.get_gid()
        for axes in frames
        for line in axes.lines
        if np.isfinite(line.get_ydata()).any()
    }
    marks = [mark for mark in marks if mark.get_gid() in drawn or mark not in frames[0].lines]
    if not marks:
        return
    marks = marks[:: math.ceil(len(marks) / _MOST_IN_LEGEND)]
    letters = int(_LETTERS_AN_INCH * figure.get_figwidth())
    labels = [textwrap.fill(brief(mark.get_gid(), 3 * letters), letters) for mark in marks]
    columns = max(min(len(marks), letters // (max(map(len, labels)) + 8)), 1)
    figure.legend(marks, labels, title=title, loc=place, ncols=columns, frameon=False)
