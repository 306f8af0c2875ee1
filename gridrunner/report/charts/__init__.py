"""Charts of a result. Each tranche has its own scale, since they differ by orders of size."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from gridrunner.analysis.samples import independent_samples, selection_note
from gridrunner.errors import InputError, located, unknown
from gridrunner.report.charts.choice import default_kind
from gridrunner.report.charts.figure import STYLE, Chart, draw
from gridrunner.report.charts.kinds import IN_FRACTIONS, KINDS, refuse_idle_options
from gridrunner.report.charts.view import View
from gridrunner.report.files import replacing
from gridrunner.report.money import NOTIONAL, in_money
from gridrunner.report.selection import pick_measures
from gridrunner.store.schema import AT_MEAN

FORMATS = (".png", ".svg", ".pdf")


def make_chart(
    dataset: xr.Dataset,
    kind: str | None,
    measure: str | None,
    view: View,
    out: Path | None = None,
    notes: Sequence[str] = (),
    fractions: bool = False,
) -> Figure:
    if out is not None and out.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell the format of {out}. End it with {', '.join(FORMATS)}.")
    chart = chart_of(dataset, kind, measure, view, notes, fractions)
    with mpl.rc_context(STYLE):
        figure = draw(chart, str(dataset.attrs.get("title", "")))
        if out is not None:
            with replacing(out) as draft:
                figure.savefig(draft)
    return figure


def chart_of(
    dataset: xr.Dataset,
    kind: str | None,
    measure: str | None,
    view: View,
    notes: Sequence[str] = (),
    fractions: bool = False,
) -> Chart:
    """What to draw."""
    if kind is not None and kind not in KINDS:
        with located("--kind"):
            raise unknown("kind", kind, KINDS)
    notes = [*filter(None, [selection_note(dataset)]), *notes]
    if kind != "sobol":
        dataset = independent_samples(dataset)
    name = pick_measures(dataset, [measure] if measure else [])[0]
    kind = kind or default_kind(dataset, name, view, chosen=measure is not None)
    refuse_idle_options(kind, measure, view)
    if fractions and name != NOTIONAL:
        dataset = dataset.drop_vars([NOTIONAL, NOTIONAL + AT_MEAN], errors="ignore")
    elif kind not in IN_FRACTIONS:
        dataset = in_money(dataset)
    chart = KINDS[kind](dataset, name if measure else None, view)
    return chart._replace(subtitle=". ".join([chart.subtitle, *notes]))
