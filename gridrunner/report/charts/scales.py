"""Where a coordinate's values go along a chart's axis, and how they are labelled."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from gridrunner.arrays import Floats
from gridrunner.report.selection import is_dated, is_numeric, short, with_units

MOST_TICK_LABELS = 12
_FEW_VALUES = 8


def brief(value: Any, longest: int = 34) -> str:
    text = short(value)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def briefly(values: Iterable[Any], longest: int = 34) -> list[str]:
    """Labels that start alike, as one model's do, keep their ends too."""
    texts, half = list(map(short, values)), longest // 2
    if len(set(starts := [brief(text, longest) for text in texts])) == len(texts):
        return starts
    return [x if len(x) <= longest else f"{x[:half]}…{x[1 - half :]}" for x in texts]


def _axis(axes: Axes, name: str, coordinate: xr.DataArray) -> Axis:
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_label_text(with_units(coordinate))
    return axis


def _evenly(axis: Axis, values: Any) -> Floats:
    positions, step = np.arange(values.size, dtype=float), math.ceil(values.size / MOST_TICK_LABELS)
    labels = briefly(values[::step])
    crowded = isinstance(axis, XAxis) and max(map(len, labels)) * len(labels) > 30
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(positions[::step], labels, fontsize=9, **(slant if crowded else {}))
    return positions


def is_geometric(values: Floats) -> bool:
    """Whether ascending values are more evenly spaced in logarithms."""
    if values.size <= 3 or values[0] <= 0 or values[-1] <= 8 * values[0]:
        return False
    ratios, steps = np.diff(np.log(values)), np.diff(values)
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def use_logarithms(axes: Axes, name: str, least: float, most: float) -> None:
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    if most < 4 * least:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif most < 300 * least:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _are_apart(places: Floats) -> bool:
    """Whether each has room for its label."""
    return bool(np.diff(places).min() > np.ptp(places) / MOST_TICK_LABELS)


def positions(axes: Axes, name: str, coordinate: xr.DataArray) -> Floats:
    axis, values = _axis(axes, name, coordinate), coordinate.values
    if is_dated(coordinate):
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return np.asarray(dates.date2num(values.astype("datetime64[D]")))
    if not is_numeric(coordinate):
        return _evenly(axis, values)
    if is_geometric(values):
        use_logarithms(axes, name, values[0], values[-1])
        if values.size <= _FEW_VALUES and _are_apart(np.log(values)):
            axis.set_ticks(values)  # Or the first might lie before any tick.
    return np.asarray(values)


def cell_edges(axes: Axes, name: str, coordinate: xr.DataArray) -> Floats:
    """For a heat map. A few values get a cell each; many never reach beyond their own range."""
    if not is_numeric(coordinate) or coordinate.size <= _FEW_VALUES:
        centres = _evenly(_axis(axes, name, coordinate), coordinate.values)
        return np.linspace(-0.5, centres.size - 0.5, centres.size + 1)
    x = positions(axes, name, coordinate)
    between = np.sqrt(x[1:] * x[:-1]) if is_geometric(x) else (x[1:] + x[:-1]) / 2
    return np.concatenate([x[:1], between, x[-1:]])
