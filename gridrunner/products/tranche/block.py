"""Price a block of cells, grouped so that neighbours share their work.

Pools are calibrated once for all models. Each model then values all its hazards, contracts and
tranches in one pass, and coupons come last, at no cost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.pool import Pool
from gridrunner.market.tranches import Basket
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Measure, Priced
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.base_curves import base_curves
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Book, Calibrator
from gridrunner.products.tranche.implied import Implied
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.scene import Scene
from gridrunner.products.tranche.sensitivities import on_axis
from gridrunner.products.tranche.sweeps import sweeps
from gridrunner.status import Status

_CAUSES = {
    Status.INACCURATE: "the integration did not reach the stated accuracy. Try a wider tranche, "
    "less extreme parameters, or engine monte_carlo.",
    Status.ARBITRAGE: "a tranche's expected loss is negative or falls in time, because the base "
    "curve is too steep across it. Its numbers are kept; treat them with care.",
}


class _Cases(NamedTuple):
    pool: Pool
    book: Book
    of_cell: Ints
    obstacles: list[tuple[Ints, str]]


def price_block(block: Grid, measures: Sequence[Measure]) -> Priced:
    rows = block.over(*(name for name in block.settings if name != "tranche"))
    flat = Priced.blank(
        Grid({"row": rows.size, "tranche": block.sizes["tranche"]}, block.settings), measures
    )
    tranches, cells = block["tranche"].distinct, rows.cells()
    for scene in sweeps(cells, tranches, measures):
        _record(flat, measures, np.arange(len(tranches)), scene)
    for group in cells.take(flat.status[:, 0] == Status.PENDING).groups(*resolve.POOL):
        _PoolPricer(flat, tranches, measures).price(group)

    def shaped(table: Any) -> Any:
        table = table.reshape(*rows.shape, *table.shape[1:])
        return np.moveaxis(table, len(rows.shape), list(block.sizes).index("tranche"))

    return Priced(
        {name: shaped(table) for name, table in flat.values.items()},
        shaped(flat.status),
        flat.causes,
    )


class _PoolPricer:
    """Fills one pool's part of a table of (row, tranche); a row is a cell less its tranche."""

    def __init__(self, priced: Priced, tranches: list[Any], measures: Sequence[Measure]) -> None:
        self._priced, self._tranches = priced, tranches
        self._measures = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
        self._rules = rules.for_measures(measures)
        self._parts = frozenset(part for measure in self._measures for part in measure.parts)
        self._uses_curve = bool(self._parts) or not all(m.implies for m in self._measures)
        self._calibrators: dict[bool, Calibrator] = {}
        self._books: dict[tuple[bool, bytes], _Cases] = {}
        self._implied: dict[object, Implied] = {}

    def price(self, cells: Cells) -> None:
        for group in cells.groups(*resolve.MODEL):
            if reason := next((reason for rule, _ in self._rules if (reason := rule(group))), None):
                self._exclude(group.index, reason)
                continue
            cases = self._cases(group, resolve.uses_loadings(group))
            for excluded, reason in cases.obstacles:
                self._exclude(group.index[np.isin(cases.of_cell, excluded)], reason)
            for columns, scene in self._scenes(group, cases):
                _record(self._priced, self._measures, columns, scene)

    def _cases(self, cells: Cells, loaded: bool) -> _Cases:
        keys = cells.keys(*CONTRACT, *CREDIT)
        if (key := (loaded, keys.tobytes())) not in self._books:
            if loaded not in self._calibrators:
                self._calibrators[loaded] = Calibrator(resolve.priced_pool(cells, loaded))
            calibrator = self._calibrators[loaded]
            _, first, of_cell = np.unique(keys, return_index=True, return_inverse=True)
            book, obstacles = calibrator.book(cells.take(first))
            self._books[key] = _Cases(calibrator.pool, book, of_cell, obstacles)
        return self._books[key]

    def _implied_for(self, cells: Cells) -> Implied | None:
        """Shared between the values of the correlation axis, on which it does not depend."""
        if not any(measure.implies for measure in self._measures):
            return None
        cases = self._cases(cells, loaded=False)
        key = (
            id(cases),
            *(cells.value(name).label for name in resolve.MODEL if name != "correlation"),
        )
        if key not in self._implied:
            model = resolve.flat_model(cells, cases.pool)
            self._implied[key] = Implied(
                model, cells["engine"], cases.book, cells["quotes"], cells["amortization"]
            )
        return self._implied[key]

    def _scenes(self, cells: Cells, cases: _Cases) -> Iterator[tuple[Ints, Scene]]:
        valid = self._priced.status[cells.index, 0] == Status.PENDING
        if not valid.any():
            return
        model, implied = resolve.pool_model(cells, cases.pool), self._implied_for(cells)
        whole = Scene(
            cells.take(valid), model, cases.book, cases.of_cell[valid], [], self._parts, implied
        )
        for scene in self._with_base_curves(whole):
            families: dict[bool, list[int]] = {}
            for column, tranche in enumerate(self._tranches):
                if reason := rules.tranche_obstacle(scene.cells, tranche, scene.base_curve):
                    self._exclude((scene.cells.index, column), reason)
                else:
                    families.setdefault(isinstance(tranche, Basket), []).append(column)
            for columns in families.values():
                yield (
                    np.array(columns),
                    replace(scene, tranches=[self._tranches[i] for i in columns]),
                )

    def _with_base_curves(self, scene: Scene) -> Iterator[Scene]:
        if not isinstance(scene.cells["correlation"], BaseCorrelation) or not self._uses_curve:
            yield scene
            return
        for rows, curve in base_curves(scene.cells):
            if isinstance(curve, str):
                self._exclude(scene.cells.index[rows], curve)
                continue
            book = scene.book.only(np.isin(np.arange(scene.book.size), scene.case[rows]))
            yield replace(
                scene,
                cells=scene.cells.take(rows),
                book=book,
                case=scene.case[rows],
                base_curve=curve,
            )

    def _exclude(self, where: Any, cause: str) -> None:
        self._priced.status[where] = Status.NOT_APPLICABLE
        self._priced.causes[cause] = Status.NOT_APPLICABLE


def _record(priced: Priced, measures: Sequence[Any], columns: Ints, scene: Scene) -> None:
    where = np.ix_(scene.cells.index, columns)
    results = [measure.compute(scene) for measure in measures]
    missed = scene.inaccurate()
    for measure, result in zip(measures, results, strict=True):
        if not measure.if_missing:
            missed |= np.isnan(result).reshape(*missed.shape, -1).any(axis=2)
    status = np.where(
        missed, Status.INACCURATE, np.where(scene.arbitrage(), Status.ARBITRAGE, Status.DONE)
    )
    for measure, result in zip(measures, results, strict=True):
        values = on_axis(result, scene, measure.axis) if measure.by_name else result
        priced.values[measure.name][where] = values
        if missed.any():
            rows, tranches = np.nonzero(missed)
            priced.values[measure.name][scene.cells.index[rows], columns[tranches]] = np.nan
    priced.status[where] = status
    for outcome, cause in _CAUSES.items():
        if (status == outcome).any():
            names = ("copula", "correlation", "recovery_model", "engine")
            model = ", ".join(str(scene.cells.value(name).label) for name in names)
            priced.causes[f"{model}: {cause}"] = outcome
