"""Price a block of cells, grouped so that neighbours share their work.

Pools are calibrated once for all models. Each model then values all its hazards, contracts and
tranches in one pass, and coupons come last, at no cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Measure, Priced
from gridrunner.products.tranche import rules
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Book, Calibrator
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.valuation import Part, value_book
from gridrunner.status import Status

_INACCURATE = (
    "the integration did not reach the stated accuracy. Try a wider tranche, a correlation "
    "further from 1, or notionals and recoveries with fewer decimals."
)


class _Cases(NamedTuple):
    book: Book
    of_cell: Ints
    obstacles: list[tuple[Ints, str]]


def price_block(block: Grid, measures: Sequence[Measure]) -> Priced:
    rows = block.over(*(name for name in block.settings if name != "tranche"))
    pricer = _BlockPricer(rows.size, Layers(*np.array(block["tranche"].distinct).T), measures)
    for cells in rows.cells().groups(*rules.POOL):
        pricer.price_pool(cells)

    axis = list(block.sizes).index("tranche")
    flat = pricer.priced
    values = {
        name: np.moveaxis(table.reshape(*rows.shape, -1), -1, axis)
        for name, table in flat.values.items()
    }
    return Priced(values, np.moveaxis(flat.status.reshape(*rows.shape, -1), -1, axis), flat.causes)


class _BlockPricer:
    """Fills a table of (row, tranche), where a row is a cell less its tranche."""

    def __init__(self, rows: int, tranches: Layers, measures: Sequence[Measure]) -> None:
        self._tranches = tranches
        self._measures = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
        self.priced = Priced.blank((rows, len(tranches)), measures)

    def price_pool(self, cells: Cells) -> None:
        calibrators: dict[bool, Calibrator] = {}
        books: dict[tuple[bool, bytes], _Cases] = {}
        for group in cells.groups(*rules.MODEL):
            if reason := rules.obstacle(group):
                self._mark(group.index, Status.NOT_APPLICABLE, reason)
                continue
            loaded = rules.uses_loadings(group)
            if loaded not in calibrators:
                calibrators[loaded] = Calibrator(rules.priced_pool(group, loaded))
            keys = group.keys(*CONTRACT, *CREDIT)
            if (key := (loaded, keys.tobytes())) not in books:
                _, first, of_cell = np.unique(keys, return_index=True, return_inverse=True)
                book, obstacles = calibrators[loaded].book(group.take(first))
                books[key] = _Cases(book, of_cell, obstacles)
            self._price_model(group, calibrators[loaded], books[key])

    def _price_model(self, cells: Cells, calibrator: Calibrator, cases: _Cases) -> None:
        for excluded, reason in cases.obstacles:
            self._mark(cells.index[np.isin(cases.of_cell, excluded)], Status.NOT_APPLICABLE, reason)
        valid = self.priced.status[cells.index, 0] == Status.PENDING
        if not valid.any():
            return
        cells, case = cells.take(valid), cases.of_cell[valid]
        pool = calibrator.pool
        factors = cells["copula"].at(rules.correlation(cells, pool))
        loss = Mixture(pool, factors, cells["recovery_model"], cells["engine"])

        amortized = cells.numbers("amortization")[:, None] == 1
        parts = {part for measure in self._measures for part in measure.parts}
        if Part.ANNUITY in parts and not amortized.all():
            parts.add(Part.FULL_ANNUITY)
            if not amortized.any():
                parts.remove(Part.ANNUITY)
        by_case = value_book(loss, cases.book, self._tranches, parts)
        values = {part: table[case] for part, table in by_case.items()}
        if (full := values.get(Part.FULL_ANNUITY)) is not None:
            values[Part.ANNUITY] = np.where(amortized, values.get(Part.ANNUITY, full), full)

        missed = np.any([np.isnan(table) for table in values.values()], axis=0)
        coupon = cells.numbers("coupon_bp")[:, None] / 1e4
        for measure in self._measures:
            result = measure.formula(coupon, *(values[part] for part in measure.parts))
            self.priced.values[measure.name][cells.index] = np.where(missed, np.nan, result)
        self.priced.status[cells.index] = np.where(missed, Status.INACCURATE, Status.DONE)
        if missed.any():
            self.priced.causes[f"{cells.value('copula').label}: {_INACCURATE}"] = Status.INACCURATE

    def _mark(self, rows: Ints, status: Status, cause: str) -> None:
        self.priced.status[rows] = status
        self.priced.causes[cause] = status
