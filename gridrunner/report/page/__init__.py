"""One HTML file that works offline: the findings first, and what they rest on after."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import jinja2
import xarray as xr
from plotly.offline import get_plotlyjs

from gridrunner.errors import InputError
from gridrunner.report.files import replacing
from gridrunner.report.page.attention import flagged_cells
from gridrunner.report.page.explorer import explorer_data, extract
from gridrunner.report.page.findings import findings_of, main_measure
from gridrunner.report.page.images import Drawing, Gallery
from gridrunner.report.page.packing import packed
from gridrunner.report.page.section import ChartRequest, Section
from gridrunner.report.page.setup import methods, provenance, setup
from gridrunner.report.page.topics import topics_of
from gridrunner.report.tables import Table
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey, survey

_ASSETS = Path(__file__).parent / "assets"
_MOST_BYTES_HELD = 1 << 25  # A small store is read once, and a larger one in parts as needed.


def write_report(store: Store, out: Path) -> Survey:
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is not the name of a page. End it with .html.")
    study, found = store.study, survey(store)
    with store.reading() as dataset:
        if dataset.nbytes <= _MOST_BYTES_HELD:
            dataset.load()
        explorer = explorer_data(extract(dataset), study.product.name)
        findings = findings_of(dataset, study.product.name)
        flagged = flagged_cells(store, found, dataset, main_measure(dataset))
        topics = list(_drawn(topics_of(dataset), dataset))
    page = _template().render(
        title=study.title or study.name,
        survey=found,
        findings=findings,
        flagged=flagged,
        topics=topics,
        explorer=explorer,
        appendices=[setup(study), methods(study), provenance(store)],
        plotly=packed(get_plotlyjs().encode()),
    )
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")
    return found


def _drawn(sections: Iterable[Section], dataset: xr.Dataset) -> Iterator[dict[str, object]]:
    """With their charts in place. A section that is left with nothing is dropped."""
    gallery = Gallery(dataset)
    for section in sections:
        parts = (gallery.draw(x) if isinstance(x, ChartRequest) else x for x in section.parts)
        if shown := list(filter(None, parts)):
            yield section._asdict() | {"parts": shown}


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["drawing"] = lambda part: isinstance(part, Drawing)
    return environment.get_template("page.html")
