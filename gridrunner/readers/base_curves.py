"""Base-correlation curves, from a table."""

import datetime
import math

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located
from gridrunner.market.history import History, Maturity, neighbours
from gridrunner.market.quotes import BaseCurve, blended
from gridrunner.parameters.number import Number
from gridrunner.readers.tranche_rows import ACROSS, KEY_ROLES, MOST_ROWS, Slices, read_tranches
from gridrunner.tables.columns import Columns
from gridrunner.tables.layout import Layout
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source, forgiving

_CORRELATION = Role(
    "base(correlation|corr) correlation|corr|rho",
    Number(0, 1, advice="Write 30% as 0.3 or 30%."),
    usual=(0.01, 1),
)
_INDEX = r"BASE_CORRELATION/(?P<index>[^/]+)/(?P<term>\w+)/(?P<detachment>[\d.]+)"
_LAYOUT = Layout(
    KEY_ROLES | {"correlation": _CORRELATION},
    MOST_ROWS,
    across=ACROSS | {"detachment": r"(?<![\w.])\d+(?:[.,]\d+)?(?:\s*%|(?![\w.]))"},
    bare="correlation",
    lines=dict.fromkeys((f"CDS_INDEX/{_INDEX}", f"INDEX_CDS_TRANCHE/{_INDEX}"), "correlation"),
)


@forgiving
def read_base_curve(source: Source) -> tuple[BaseCurve | History[BaseCurve], str]:
    with located(source.file):
        columns = Columns(source, _LAYOUT)
        correlation = columns.require("correlation")
        column, detachments = _detachments(columns, correlation)
        slices = Slices(columns, column, detachments.tolist())
        # Correlation has no effect on the whole pool, so desks leave that one out.
        needed = (detachments < 1) & (not slices.are_several and not source.drops_missing)
        correlations = columns.fractions("correlation", correlation, needed)
        given = ~np.isnan(correlations)
        if not given.any():
            raise columns.gap(0, correlation, "correlation")

    def curve(rows: list[int], where: str) -> BaseCurve:
        rows = sorted((x for x in rows if given[x] or detachments[x] < 1), key=detachments.item)
        for row in (row for row in rows if not given[row]):
            source.report(f"left out {detachments[row] * 100:g}%{where}, which has no correlation")
        if source.drops_missing:
            rows = [row for row in rows if given[row]]
        known = np.logical_and.accumulate(given[rows])
        return BaseCurve(detachments[rows], np.where(known, correlations[rows], np.nan))

    def read(
        valuation_date: datetime.date | None = None, maturity: Maturity = math.nan
    ) -> BaseCurve:
        today, by_maturity = slices.on(valuation_date)
        rows = {x: own for x, own in by_maturity.items() if given[own].any()}
        with located(source.file):
            if not rows:
                raise InputError(f"it has no correlations on {today}. Leave that date out.")
            if None in rows:
                return curve(rows[None], slices.label(today, None))
            weights = neighbours(list(filter(None, rows)), maturity, today)
        curves = [curve(rows[x], slices.label(today, x)) for x in weights]
        return blended(curves, list(weights.values()))

    entries = f"{given.sum():,} points"
    return slices.picked(entries, read), slices.description(entries)


def _detachments(columns: Columns, correlation: int) -> tuple[int, Floats]:
    if columns.find("detachment") is None and columns.find("tranche") is not None:
        column, tranches = read_tranches(columns, [correlation])
        return column, np.array([tranche.content.detachment for tranche in tranches])
    column = columns.require("detachment")
    columns.use([correlation, column], [])
    return column, columns.strikes("detachment", column)
