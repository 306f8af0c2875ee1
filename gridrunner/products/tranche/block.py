"""Price a block of cells, grouped so that neighbours share their work.

Pools are calibrated once for all models. Each model then values all its hazards, contracts and
tranches in one pass, and coupons come last, at no cost.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.baskets import Baskets
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.pool_model import PoolModel
from gridrunner.engines.tranches import Tranches
from gridrunner.market.tranches import Basket
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Measure, Priced
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Book, Calibrator
from gridrunner.products.tranche.measures import PriceMeasure
from gridrunner.products.tranche.parts import Part, Valued
from gridrunner.products.tranche.simulation import simulate_book
from gridrunner.products.tranche.valuation import value_book
from gridrunner.status import Status

_INACCURATE = (
    "the integration did not reach the stated accuracy. Try a wider tranche, less extreme "
    "parameters, or engine monte_carlo."
)


class _Cases(NamedTuple):
    book: Book
    of_cell: Ints
    obstacles: list[tuple[Ints, str]]


def price_block(block: Grid, measures: Sequence[Measure]) -> Priced:
    rows = block.over(*(name for name in block.settings if name != "tranche"))
    pricer = _BlockPricer(rows.size, block["tranche"].distinct, measures)
    for cells in rows.cells().groups(*resolve.POOL):
        pricer.price_pool(cells)

    def shaped(table: Any) -> Any:
        return np.moveaxis(table.reshape(*rows.shape, -1), -1, list(block.sizes).index("tranche"))

    flat = pricer.priced
    return Priced(
        {name: shaped(table) for name, table in flat.values.items()},
        shaped(flat.status),
        flat.causes,
    )


class _BlockPricer:
    """Fills a table of (row, tranche), where a row is a cell less its tranche."""

    def __init__(self, rows: int, tranches: list[Any], measures: Sequence[Measure]) -> None:
        self._tranches = tranches
        is_basket = np.array([isinstance(tranche, Basket) for tranche in tranches])
        self._layer_columns, self._basket_columns = (
            np.flatnonzero(~is_basket),
            np.flatnonzero(is_basket),
        )
        ends = np.array([tranches[column] for column in self._layer_columns]).reshape(-1, 2)
        self._layers = Layers(*ends.T.copy())
        self._measures = [measure for measure in measures if isinstance(measure, PriceMeasure)]
        self.priced = Priced.blank((rows, len(tranches)), measures)

    def price_pool(self, cells: Cells) -> None:
        calibrators: dict[bool, Calibrator] = {}
        books: dict[tuple[bool, bytes], _Cases] = {}
        for group in cells.groups(*resolve.MODEL):
            if reason := rules.model_obstacle(group):
                self._mark(group.index, Status.NOT_APPLICABLE, reason)
                continue
            loaded = resolve.uses_loadings(group)
            if loaded not in calibrators:
                calibrators[loaded] = Calibrator(resolve.priced_pool(group, loaded))
            keys = group.keys(*CONTRACT, *CREDIT)
            if (key := (loaded, keys.tobytes())) not in books:
                _, first, of_cell = np.unique(keys, return_index=True, return_inverse=True)
                book, obstacles = calibrators[loaded].book(group.take(first))
                books[key] = _Cases(book, of_cell, obstacles)
            self._price_model(
                group, resolve.pool_model(group, calibrators[loaded].pool), books[key]
            )

    def _price_model(self, cells: Cells, model: PoolModel, cases: _Cases) -> None:
        for excluded, reason in cases.obstacles:
            self._mark(cells.index[np.isin(cases.of_cell, excluded)], Status.NOT_APPLICABLE, reason)
        valid = self.priced.status[cells.index, 0] == Status.PENDING
        if not valid.any():
            return
        cells, case = cells.take(valid), cases.of_cell[valid]
        if len(self._layers):
            amortized = cells.numbers("amortization") == 1
            valued = self._value(cells, model, cases.book, self._layers, amortized)
            self._record(cells, self._layer_columns, _by_cell(valued, case, amortized))
        if (columns := self._valid_baskets(cells)).size:
            orders, always = (
                np.array([self._tranches[column].n for column in columns]),
                np.ones(len(cells), bool),
            )
            valued = self._value(cells, model, cases.book, orders, always)
            self._record(cells, columns, _by_cell(valued, case, always))

    def _valid_baskets(self, cells: Cells) -> Ints:
        valid = []
        for column in self._basket_columns:
            if reason := rules.basket_obstacle(cells, self._tranches[column]):
                self._mark((cells.index, column), Status.NOT_APPLICABLE, reason)
            else:
                valid.append(column)
        return np.array(valid, np.intp)

    def _value(
        self, cells: Cells, model: PoolModel, book: Book, structure: Layers | Ints, amortized: Any
    ) -> Valued:
        engine = cells["engine"]
        if isinstance(engine, MonteCarlo):
            return simulate_book(model, engine, book, structure)
        parts = {part for measure in self._measures for part in measure.parts}
        if Part.ANNUITY in parts and not amortized.all():
            parts.add(Part.FULL_ANNUITY)
            if not amortized.any():
                parts.remove(Part.ANNUITY)
        if isinstance(structure, Layers):
            return value_book(Tranches(Mixture(model, engine), structure), book, parts)
        return value_book(Baskets(model, structure), book, parts)

    def _record(self, cells: Cells, columns: Ints, valued: Valued) -> None:
        where = np.ix_(cells.index, columns)
        missed = np.any([np.isnan(table) for table in valued.parts.values()], axis=0)
        coupon: Floats = cells.numbers("coupon_bp")[:, None] / 1e4
        for measure in self._measures:
            self.priced.values[measure.name][where] = np.where(
                missed, np.nan, measure.evaluate(coupon, *valued)
            )
        self.priced.status[where] = np.where(missed, Status.INACCURATE, Status.DONE)
        if missed.any():
            model = ", ".join(str(cells.value(name).label) for name in resolve.MODEL)
            self.priced.causes[f"{model}: {_INACCURATE}"] = Status.INACCURATE

    def _mark(self, where: Any, status: Status, cause: str) -> None:
        self.priced.status[where] = status
        self.priced.causes[cause] = status


def _by_cell(valued: Valued, case: Ints, amortized: Any) -> Valued:
    """Each cell's own case, with `ANNUITY` as its amortization makes it."""
    parts = {part: table[case] for part, table in valued.parts.items()}
    if (full := parts.get(Part.FULL_ANNUITY)) is not None:
        parts[Part.ANNUITY] = np.where(amortized[:, None], parts.get(Part.ANNUITY, full), full)
    if valued.covariance is None:
        return Valued(parts)
    covariance = valued.covariance[case]
    covariance[~amortized, :, Part.ANNUITY] = covariance[~amortized, :, Part.FULL_ANNUITY]
    covariance[~amortized, :, :, Part.ANNUITY] = covariance[~amortized, :, :, Part.FULL_ANNUITY]
    return Valued(parts, covariance)
