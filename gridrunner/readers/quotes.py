"""Tranche quotes, from a table."""

import datetime
import math
from functools import partial
from itertools import chain

import numpy as np

from gridrunner.errors import InputError, located
from gridrunner.market.history import (
    History,
    Maturity,
    maturity_label,
    neighbours,
    same_contract,
    years_to,
)
from gridrunner.market.quotes import IndexQuotes, Quote, Quotes, upfronts_or_par
from gridrunner.parameters.base import Value
from gridrunner.readers.quote_rows import QUOTE_ROLES, quote_columns, read_quote_rows
from gridrunner.readers.quote_sides import SIDE_ROLES, read_margins
from gridrunner.readers.tranche_rows import ACROSS, KEY_ROLES, MOST_ROWS, Slices, read_tranches
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.layout import Layout
from gridrunner.tables.source import Source, forgiving

_LAYOUT = Layout(
    KEY_ROLES | QUOTE_ROLES | SIDE_ROLES,
    MOST_ROWS,
    across=ACROSS,
    bare="tranche quote",
    bare_bp="spread",
)
Blend = tuple[IndexQuotes, ...]


@forgiving
def read_quotes(source: Source) -> Quotes | History[Quotes]:
    file = _QuoteFile(source)
    return file.slices.picked(file.entries, file.at, *file.needs)


@forgiving
def read_index_quotes(source: Source, index_maturity: Value | None) -> Blend | History[Blend]:
    """The quotes behind a base curve: at the index's maturity, or else around the cell's."""
    file = _QuoteFile(source)
    return file.slices.picked(file.entries, partial(file.around, index_maturity), *file.needs)


class _QuoteFile:
    def __init__(self, source: Source) -> None:
        self._source = source
        with located(source.file):
            columns = Columns(source, _LAYOUT)
            found, pairs = quote_columns(columns)
            column, self._tranches = read_tranches(
                columns, [*found.values(), *chain(*pairs.values())]
            )
            self.slices = Slices(columns, column, self._tranches)
            equity = np.array([tranche.content.attachment == 0 for tranche in self._tranches])
            allow_gaps = self.slices.are_several or source.drops_missing
            self._rows = read_quote_rows(columns, found, pairs, equity, allow_gaps)
            self._margins = np.array(read_margins(columns, pairs, *self._rows[:2]))
            if not (count := int((~np.isnan(self._rows.running)).sum())):
                raise InputError("no row has a whole quote. Give each a spread, or a coupon.")
        self.entries = f"{count:,} quotes"
        self.needs = ("coupon_bp",) if self._rows.at_par.any() else ()
        if self.needs:
            self.entries += (
                " with par spreads, which stand alone unless the upfronts imply coupon_bp"
            )
        self._description = self.slices.description(self.entries)
        self._distinct = tuple(dict.fromkeys(self._tranches))
        self._made: dict[tuple[object, ...], Quotes] = {}

    def at(
        self,
        valuation_date: datetime.date | None = None,
        maturity: Maturity = math.nan,
        coupon_bp: float | None = None,
    ) -> Quotes:
        today, rows = self.slices.on(valuation_date)
        quoted = None
        if maturities := list(filter(None, rows)):
            with located(self._source.file):
                quoted = same_contract(maturities, maturity, today)
            if quoted is None:
                return self._none(self._absence(maturities))
        with located(self._source.file):
            years = years_to(maturity, today) if self.needs else 0
        key = (today if self.slices.dates else None, quoted, years, coupon_bp)
        if key not in self._made:
            where = self.slices.label(today, quoted)
            self._made[key] = self._quotes(rows[quoted], where, years, coupon_bp)
        return self._made[key]

    def around(
        self,
        index_maturity: Value | None,
        valuation_date: datetime.date | None = None,
        maturity: Maturity = math.nan,
        coupon_bp: float | None = None,
    ) -> Blend:
        today, rows = self.slices.on(valuation_date)
        quotes_at = partial(self.at, valuation_date, coupon_bp=coupon_bp)
        # A tenor with no quote at all that day is as good as absent.
        quoted = [x for x in rows if x and not np.isnan(self._rows.running[rows[x]]).all()]
        if index_maturity or not quoted:
            quotes = quotes_at(index_maturity.content if index_maturity else maturity)
            if index_maturity and quotes.absence and index_maturity.content not in rows:
                raise InputError(quotes.absence)
            return (IndexQuotes(quotes, index_maturity, 1.0),)
        with located(self._source.file):
            if same_contract(quoted, maturity, today) is not None:
                return (IndexQuotes(quotes_at(maturity), None, 1.0),)
            weights = neighbours(quoted, maturity, today)
        return tuple(IndexQuotes(quotes_at(x), _value(x), weight) for x, weight in weights.items())

    def _quotes(self, rows: list[int], where: str, years: float, coupon_bp: float | None) -> Quotes:
        upfronts, running, at_par = self._rows
        by_tranche, lacking = {}, []
        for row in rows:
            quote = Quote(float(upfronts[row]), float(running[row]) / 1e4)
            if math.isnan(quote.running):
                lacking.append(self._tranches[row])
            else:
                by_tranche[self._tranches[row].content] = quote
        if par := [self._tranches[row].content for row in rows if at_par[row]]:
            both = {tranche: by_tranche[tranche] for tranche in par if tranche in by_tranche}
            by_tranche |= zip(
                both, upfronts_or_par([*both.values()], coupon_bp, years), strict=True
            )
        if lacking:
            listed = counted([str(tranche.label) for tranche in lacking], "tranche")
            self._source.report(f"left out {listed} with no quote{where}")
        if not by_tranche:
            return self._none(f"{self._source.file} has no quotes{where}. Fill them in.")
        unquoted = () if self._source.drops_missing else tuple(x.content for x in lacking)
        margins = {
            self._tranches[row].content: (Quote(*below), Quote(*above))
            for row in rows
            for below, above in [(self._margins[..., row].T / [1, 1e4]).tolist()]
            if not math.isnan(below[0])
        }
        return Quotes(
            self._source.file, self._distinct, by_tranche, self._description, "", unquoted, margins
        )

    def _none(self, absence: str) -> Quotes:
        return Quotes(self._source.file, self._distinct, {}, self._description, absence)

    def _absence(self, quoted: list[Maturity]) -> str:
        """It does not name the study's maturity or date, so that it is one cause for all cells."""
        labels = ", ".join(map(maturity_label, self.slices.maturities))
        example = f"{quoted[0]:g}" if isinstance(quoted[0], float) else str(quoted[0])
        message = (
            f"{self._source.file} has quotes at {labels}, but none at this maturity. "
            f"Set maturity to one of those, as in maturity = {example}"
        )
        if len(self.slices.maturities) == 1:
            title = self.slices.tenor_title
            remedy = f"write {self._source.remedy(ignore=title)}" if title else "delete it there"
            message += f"; or if that was the tenor of an older index when it began, {remedy}"
        return f"{message}."


def _value(maturity: Maturity) -> Value:
    return Value(maturity if isinstance(maturity, float) else str(maturity), maturity)
