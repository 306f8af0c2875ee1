"""Tranche quotes and base-correlation curves, from tables."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located
from gridrunner.market.table.columns import Columns, Role
from gridrunner.market.table.dates import spell_date
from gridrunner.market.table.source import Source
from gridrunner.market.tranches import Tranche, parse_tranche
from gridrunner.parameters.base import Value
from gridrunner.parameters.number import Number

_STRIKE = Number(0, 1, advice="Write 3% as 0.03 or 3%.")
_ENDS = {
    "tranche": Role("tranche(name)? name"),
    "attachment": Role("attach(ment)?(point)? lower|from", _STRIKE),
    "detachment": Role("detach(ment)?(point)? upper|to|strike", _STRIKE),
}
_QUOTE_ROLES = _ENDS | {
    "upfront": Role(
        "upfront(fee|mid|quote)?|pointsupfront|p?uf",
        Number(-1, 1, advice="Write 10.34% as 0.1034 or 10.34%."),
        guarded=True,
    ),
    "spread": Role(
        "running(spread|coupon)? (par|mid)?spread(mid)? coupon|premium", Number(0, 1e6), unit="bp"
    ),
}
_CURVE_ROLES = _ENDS | {
    "correlation": Role(
        "base(correlation|corr) correlation|corr|rho",
        Number(0, 1, advice="Write 30% as 0.3 or 30%."),
    ),
}
_MOST_ROWS = 500


class Quote(NamedTuple):
    upfront: float
    running: float  # As a fraction.


@dataclass(frozen=True, eq=False)
class Quotes:
    source: str
    tranches: tuple[Value, ...]
    by_tranche: dict[Tranche, Quote]
    description: str

    def ladder(self) -> list[Tranche]:
        """The quoted tranches that lie end to end from 0, taking the thinnest at each step."""
        ladder, top = [], 0.0
        for tranche in sorted(self.by_tranche):
            if tranche.attachment == top:
                ladder.append(tranche)
                top = tranche.detachment
        return ladder


def read_quotes(source: Source) -> Quotes:
    with located(source.file):
        columns = Columns(source, _QUOTE_ROLES, _MOST_ROWS)
        columns.refuse_several_dates()
        upfront, spread = columns.find("upfront"), columns.require("spread")
        numeric = [spread] if upfront is None else [spread, upfront]
        column, tranches = _read_tranches(columns, numeric)
        columns.refuse_repeats(column, [str(tranche.label) for tranche in tranches])
        running = columns.complete("spread", spread)
        if 0 < running.max() < 1 and columns.is_bare("spread", spread):
            remedy = source.remedy('units="spread=fraction"')
            raise columns.table.fault(
                int(running.argmax()),
                spread,
                f"looks like a fraction, not bp. If so, write {remedy}.",
            )
        upfronts = (
            np.zeros(len(tranches))
            if upfront is None
            else np.nan_to_num(columns.numbers("upfront", upfront))
        )
    quotes = map(Quote, upfronts.tolist(), (running / 1e4).tolist())
    by_tranche = {tranche.content: quote for tranche, quote in zip(tranches, quotes, strict=True)}
    return Quotes(
        source.file, tuple(tranches), by_tranche, columns.description(f"{len(tranches)} quotes")
    )


def _read_tranches(columns: Columns, numeric: list[int]) -> tuple[int, list[Value]]:
    low, high = columns.find("attachment"), columns.find("detachment")
    if low is not None and high is not None:
        columns.use([*numeric, low, high], [])
        ends = zip(
            columns.strikes("attachment", low, high),
            columns.strikes("detachment", high, low),
            strict=True,
        )
        column, texts = high, [f"{100 * a:.10f}-{100 * d:.10f}%" for a, d in ends]
    else:
        column = columns.require("tranche")
        columns.use(numeric, [column])
        texts = columns.table.text(column)
    tranches = []
    for row, text in zip(columns.table.rows, texts, strict=True):
        with located(f"line {row.line}"):
            tranches.append(_typed_tranche(text))
    return column, tranches


def _typed_tranche(cell: str) -> Value:
    if (spell_date(cell) and not re.search("[%,]", cell)) or re.fullmatch(
        r"\d+[-. ][A-Za-z]{3}\w*|[A-Za-z]{3}[-. ]\d+", cell
    ):
        raise InputError(
            f"a spreadsheet seems to have made the tranche into a date, {cell!r}. "
            'Write it with %, as "3-7%".'
        )
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.removeprefix("'")).lower().replace(" to ", "-")
    bare = re.fullmatch(r"[\d.]+\s*[-–]\s*(\d+(?:\.\d*)?)", text)
    return parse_tranche(text + "%" * bool(bare and float(bare[1]) > 1))


class BaseCurve(NamedTuple):
    """Linear in the detachment between its points, and flat outside them."""

    detachments: Floats
    correlations: Floats  # NaN from the first quote that has no solution.

    def at(self, strike: float) -> float:
        solved = ~np.isnan(self.correlations)
        if strike == 1 and solved.any():  # Correlation has no effect on the whole pool.
            return float(self.correlations[solved][-1])
        if solved.any() and strike <= self.detachments[solved][-1]:
            return float(np.interp(strike, self.detachments[solved], self.correlations[solved]))
        return float(self.correlations[-1])


def read_base_curve(source: Source) -> tuple[BaseCurve, str]:
    with located(source.file):
        columns = Columns(source, _CURVE_ROLES, _MOST_ROWS)
        columns.refuse_several_dates()
        correlation, column = columns.require("correlation"), columns.find("detachment")
        if column is None and columns.find("tranche") is not None:
            column, tranches = _read_tranches(columns, [correlation])
            detachments = np.array([tranche.content.detachment for tranche in tranches])
        else:
            column = columns.require("detachment")
            columns.use([correlation, column], [])
            detachments = columns.strikes("detachment", column)
        columns.refuse_repeats(column, list(map(str, detachments)))
        order = np.argsort(detachments)
        curve = BaseCurve(detachments[order], columns.fractions("correlation", correlation)[order])
    return curve, columns.description(f"{order.size} points")
