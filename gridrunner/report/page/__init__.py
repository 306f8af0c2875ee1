"""One HTML file that works offline."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from plotly.offline import get_plotlyjs

from gridrunner._version import __version__
from gridrunner.analysis.book import book_measure
from gridrunner.errors import InputError, RunError
from gridrunner.report.book_tables import book_text
from gridrunner.report.charts import make_chart
from gridrunner.report.charts.choice import kinds_for
from gridrunner.report.charts.figure import COLOURS
from gridrunner.report.charts.view import View
from gridrunner.report.files import replacing
from gridrunner.report.page.slicer import slicer_data
from gridrunner.report.summary import causes, failed_values, listing
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey, survey

_FOLDER = Path(__file__).parent
_MOST_CHARTS = 10
_MOST_CHART_BYTES = 2_000_000


def write_report(store: Store, out: Path) -> Survey:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is not the name of a page. End it with .html.")
    study, found = store.study, survey(store)
    with store.reading() as dataset:
        data, thinned = slicer_data(dataset)
        charts, undrawn = _charts(dataset)
        measure = book_measure(dataset)
        book = measure and book_text(dataset, measure, causes=causes(store))
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True)
    page = environment.get_template("page.html").render(
        title=study.title or study.name,
        outcome=str(found),
        complete=found.complete,
        settings=[
            (name, setting.dim, len(setting.values), listing(setting.labels))
            for name, setting in study.grid.settings.items()
            if setting.labels != [None]
        ],
        uncertainty=study.uncertainty.section if study.uncertainty else {},
        inputs=study.product.describe_inputs(study.grid),
        book=book,
        charts=charts,
        undrawn=undrawn,
        thinned=thinned,
        causes=causes(store),
        failed=failed_values(store, found),
        versions=json.loads(dataset.attrs["versions"]),
        digests=study.inputs.digests(),
        store=Path(store.location.url).name,
        version=__version__,
        data=data | {"colours": COLOURS},
        plotly=get_plotlyjs(),
    )
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")
    return found


def _charts(dataset: xr.Dataset) -> tuple[list[dict[str, Any]], list[str]]:
    """The charts, and what there was no room for."""
    charts: list[dict[str, Any]] = []
    size, wanted = 0, kinds_for(dataset)
    for position, (kind, measure) in enumerate(wanted):
        undrawn = [name or other for other, name in wanted[position:]]
        if len(charts) == _MOST_CHARTS:
            return charts, undrawn
        try:
            figure = make_chart(dataset.assign_attrs(title=""), kind, measure, View())
        except (RunError, InputError):  # Nothing is priced there, or it is no number.
            continue
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        if (size := size + image.tell()) > _MOST_CHART_BYTES:
            return charts, undrawn
        charts.append(
            {"text": figure.get_suptitle(), "png": base64.b64encode(image.getvalue()).decode()}
        )
    return charts, []
