"""The kinds of chart. Each takes a dataset, the measure that was asked for, if any, and a view."""

from collections.abc import Callable

import xarray as xr

from gridrunner.errors import InputError
from gridrunner.report.charts import books, contributions, curves, fits, uncertainty
from gridrunner.report.charts.curves import TRANCHE_AND_BOND
from gridrunner.report.charts.figure import Chart
from gridrunner.report.charts.view import View

# What each kind settles for itself.
_IDLE_OPTIONS = {
    "skew": ("x",),
    "stress": ("measure", "hue"),
    "exceedance": ("x",),
    "capital": ("y",),
    "ladder": ("hue", "col"),
    "worst": ("x", "y", "hue", "col"),
    **dict.fromkeys(("names", "sectors", "sector_stress", "tornado", "sobol"), ("x", "y", "hue")),
    **dict.fromkeys(("models", "fit"), ("x", "y", "hue")),
}
# One converts for itself. The other has one scale for all tranches, which money would not suit.
IN_FRACTIONS = ("exceedance", "sector_stress")


KINDS: dict[str, Callable[[xr.Dataset, str | None, View], Chart]] = {
    kind.__name__: kind
    for kind in (
        curves.lines,
        curves.skew,
        curves.stress,
        curves.exceedance,
        curves.capital,
        contributions.names,
        contributions.sectors,
        contributions.sector_stress,
        uncertainty.bands,
        uncertainty.tornado,
        uncertainty.sobol,
        books.ladder,
        books.worst,
        fits.models,
        fits.fit,
    )
}


def refuse_idle_options(kind: str, measure: str | None, view: View) -> None:
    given = view._asdict() | {"measure": None if measure in TRANCHE_AND_BOND else measure}
    if idle := [option for option in _IDLE_OPTIONS.get(kind, ()) if given[option]]:
        raise InputError(f"a {kind} chart takes no --{idle[0]}. Drop it, or use --kind lines.")
    if kind == "exceedance" and measure not in (None, kind):
        raise InputError(f"an exceedance chart cannot show {measure}. Use --kind lines.")
