"""Panels about a portfolio: its loss distribution, its capital, and what its sectors do."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from gridrunner.market.basel import FULL_WEIGHT
from gridrunner.report.charts import panels, scales
from gridrunner.report.charts.figure import VALUE
from gridrunner.report.charts.view import View
from gridrunner.report.money import MONEY, NOTIONAL

TAIL_MARKS = {"loss_var": ("VaR", "v"), "loss_es": ("ES", "D")}
MOST_SECTORS = 20
_LIGHT_CELL = 0.6  # Of the colour map: black text can be read up to here.


def loss_distribution(view: View, axes: Axes, panel: xr.Dataset) -> None:
    """VaR and ES are marked at the height of their tail's probability."""
    sizes = np.unique(panel[NOTIONAL].values) if NOTIONAL in panel else np.array([])
    sizes, unit = sizes[~np.isnan(sizes)], 1.0
    if sizes.size == 1:
        unit, loss = sizes[0], panel["loss"]
        panel = panel.assign_coords(loss=(loss * unit).assign_attrs(loss.attrs, units=MONEY))
    panels.lines(view, axes, panel, log=True)
    curves = list(axes.lines)
    for name, (label, marker) in TAIL_MARKS.items():
        if name not in panel:
            continue
        style: dict[str, Any] = {"marker": marker, "linestyle": "none", "markeredgecolor": "black"}
        for i, curve in enumerate(curves if axes.axison else ()):
            own = panel.isel({view.hue: i}) if view.hue else panel
            point = unit * float(own[name]), 1 - float(own["confidence"])
            axes.plot(*point, color=curve.get_color(), clip_on=False, **style)
        axes.plot([np.nan], [1], color="white", gid=label, **style)


def against_capital(view: View, axes: Axes, panel: xr.Dataset) -> None:
    """Capital is one dashed line, or one for each of the others if it differs between them."""
    capital = panel["risk_weight"] / FULL_WEIGHT
    if panel[VALUE].attrs.get("units") == MONEY:
        capital = capital * panel[NOTIONAL]
    panels.lines(view, axes, panel)
    curves = list(axes.lines)
    each = capital.transpose(..., view.x).values.reshape(len(curves), -1)
    common = np.fmax.reduce(each)
    style: dict[str, Any] = {"linestyle": "--", "marker": "_"}
    if ((each == common) | np.isnan(each)).all():
        axes.plot(curves[0].get_xdata(), common, color="black", gid="capital", **style)
    else:
        for curve, own in zip(curves, each, strict=True):
            axes.plot(curve.get_xdata(), own, color=curve.get_color(), **style)
        axes.plot([np.nan], [np.nanmax(common)], color="black", gid="capital", **style)
    axes.autoscale(axis="y")


def sector_map(axes: Axes, panel: xr.Dataset) -> None:
    """A row for each stressed factor, the most harmful first. Darker is worse."""
    values = panel[VALUE].transpose("stress_factor", "tranche")
    harm = (values / values.max("stress_factor")).fillna(0).sum("tranche")
    values = values[np.argsort(-harm.values, kind="stable")[:MOST_SECTORS]]
    cells = values.values
    if not (positive := cells[cells > 0]).size:
        positive = np.ones(1)
    norm = Normalize(min(np.nan_to_num(cells).min(), 0), positive.max())
    if values.attrs.get("units") == "1" and positive.max() > 100 * positive.min():
        norm = LogNorm(positive.min(), positive.max())
    axes.figure.colorbar(
        axes.imshow(cells, cmap="Reds", norm=norm, aspect="auto"), ax=axes, format="%g"
    )
    for (row, column), value in np.ndenumerate(cells):
        is_dark = value > 0 and norm(value) > _LIGHT_CELL
        text = "none" if np.isnan(value) else f"{value:.3g}"
        colour = "white" if is_dark else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    for axis, dim in ((axes.xaxis, "tranche"), (axes.yaxis, "stress_factor")):
        labels = scales.briefly(values[dim].values, 24)
        axis.set_ticks(range(len(labels)), labels, fontsize=9)
    axes.set(xlabel="Tranche", ylabel="Stressed factor")
