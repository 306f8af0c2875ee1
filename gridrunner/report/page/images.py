"""A page's charts, as an image for each panel, within a limit on their size."""

import base64
import io
import re
import warnings
from typing import Any, NamedTuple

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from gridrunner.errors import InputError, RunError
from gridrunner.report.charts import chart_of
from gridrunner.report.charts.figure import STYLE, draw_apart
from gridrunner.report.charts.view import View
from gridrunner.report.page.section import ChartRequest, some_of
from gridrunner.report.selection import is_numeric
from gridrunner.store.schema import STATUS
from gridrunner.study.uncertainty import DIM as SAMPLE

_MOST_BYTES = 1_500_000
_MOST_POINTS = 200  # Along an axis: about as many as a panel resolves.
_MOST_POINTS_BY_SAMPLES = 200_000  # Of one line. This bounds the memory that a chart takes.
_FEWEST_POINTS = 5
_OF_EVERY_CASE = ("worst", "tornado")
# Text stays text, and the same store gives the same page.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "gridrunner"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Drawing(NamedTuple):
    caption: str
    panels: list[str]  # As data URLs.
    legend: str


class Gallery:
    """It draws charts until there is no room for more."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._room = dataset, _MOST_BYTES
        self._shown: list[list[str]] = []
        most = _MOST_POINTS_BY_SAMPLES // dataset.sizes.get(SAMPLE, 1)
        most = max(min(most, _MOST_POINTS), _FEWEST_POINTS)
        self._kept = {
            dim: dataset[dim].values.argsort()[some_of(size, most)]
            for dim, size in dataset[STATUS].sizes.items()
            if size > most and dim != SAMPLE and is_numeric(dataset[dim])
        }

    def draw(self, request: ChartRequest) -> Drawing | str | None:
        """A note if there is no room, and None if the result gives no such chart, or no new one."""
        kind, measure = request
        kept = {} if kind in _OF_EVERY_CASE else self._kept
        notes = [f"Drawn from {len(x)} of the values of {dim}" for dim, x in kept.items()]
        try:
            chart = chart_of(self._dataset.isel(kept), kind, measure, View(), notes)
            # The browser has its own fonts, and a label too long for its panel is no error.
            with mpl.rc_context(STYLE | _SVG), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s)Glyph|constrained_layout", UserWarning)
                figures, key = draw_apart(chart)
                panels = [_data_url(figure) for figure in figures]
                legend = _data_url(key, cropped=True) if key else ""
        except (
            RunError,
            InputError,
        ):  # Nothing is priced there, or there is nothing to draw along.
            return None
        if panels in self._shown:  # Two sections may ask for the same chart by different names.
            return None
        self._shown.append(panels)
        if (size := sum(map(len, [legend, *panels]))) > self._room:
            return f"To keep this page small, it has no chart of: {chart.subtitle}."
        self._room -= size
        return Drawing(f"{chart.subtitle}.", panels, legend)


def _data_url(figure: Figure, cropped: bool = False) -> str:
    text = io.StringIO()
    edges = "tight" if cropped else None
    figure.savefig(text, format="svg", bbox_inches=edges, metadata={"Date": None, "Creator": None})
    image = re.sub(r"\n\s+", "\n", _NOT_XML.sub(" ", text.getvalue()))
    return f"data:image/svg+xml;base64,{base64.b64encode(image.encode()).decode()}"
