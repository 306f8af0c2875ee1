"""A block's results, in a table by (row, tranche). A row is a cell less its tranche."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, equal_runs
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Measure, Priced
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.kinds import BASEL
from gridrunner.products.tranche.measures.base import ModelMeasure, PriceMeasure, TrancheMeasure
from gridrunner.products.tranche.parameters import Marks, Models
from gridrunner.products.tranche.pricers.measuring import measured, sampled
from gridrunner.products.tranche.pricers.workload import Workload
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.arbitrage import arbitrages
from gridrunner.products.tranche.valuation.calibrator import Calibrator, calibrator_of
from gridrunner.products.tranche.valuation.prices import Payoff, Prices
from gridrunner.products.tranche.valuation.shocked import under_shocks
from gridrunner.status import Status, one_for_each_reason

Calibrators = dict[object, Calibrator]
_MISSED = (
    "did not reach the stated accuracy, and the cell keeps its other measures. Try a wider "
    "tranche, less extreme parameters, or for a price, engine monte_carlo."
)


class Results:
    def __init__(
        self, block: Grid, measures: Sequence[Measure], calibrators: Calibrators | None = None
    ) -> None:
        self._block, self._measures = block, measures
        self.rows = block.over(*(name for name in block.settings if name != "tranche"))
        self.tranches: list[Tranche | Basket] = block["tranche"].distinct
        self._columns = {tranche: column for column, tranche in enumerate(self.tranches)}
        table = Grid({"row": self.rows.size, "tranche": len(self.tranches)}, block.settings)
        self._table = Priced.blank(table, measures)
        self.calibrators = {} if calibrators is None else calibrators

    def pending(self, cells: Cells) -> Cells:
        return cells.take((self._table.status[cells.index] == Status.PENDING).any(axis=1))

    def exclude(self, rows: Ints, columns: Any, cause: str) -> None:
        if (self._table.status[rows, columns] == Status.PENDING).any():
            self._table.status[rows, columns] = Status.NOT_APPLICABLE
            self._table.causes[cause] = Status.NOT_APPLICABLE

    def caution(self, models: Models, cause: str, status: Status | None) -> None:
        """With the status of the cells that it concerns, unless they are excluded for it."""
        if status is not None:
            self._table.causes[cause := f"{_named(models)}: {cause}"] = status
        self._table.cautions.add(cause)

    def valuations(self, work: Workload, marks: Marks, cells: Cells) -> Iterator[Valuation]:
        """One for tranches and one for baskets. Cells that have no curves are excluded."""
        key = (
            work.portfolio,
            marks.recovery,
            resolve.uses_loadings(work.models, marks),
            work.has_sectors,
        )
        if key not in self.calibrators:
            self.calibrators[key] = calibrator_of(*key)
        calibrator = self.calibrators[key]
        scenarios, of_cell, obstacles = calibrator.calibrate(cells)
        for rows, reason in obstacles:
            self.exclude(cells.index[rows], slice(None), reason)
        cells, of_cell = cells.take(of_cell >= 0), of_cell[of_cell >= 0]
        model = resolve.loss_model(work.portfolio, work.models, marks, calibrator.pool)
        left = (self._table.status[cells.index[:1]] == Status.PENDING).any(axis=0)
        for kind in (Tranche, Basket):
            found = [x for x in self.tranches if isinstance(x, kind) and left[self._columns[x]]]
            whole = Valuation(work.portfolio, work.models, model, scenarios, cells, of_cell, found)
            if found and marks.correlation == BASEL:
                yield from _at_basel_loadings(whole, calibrator)
            elif found:
                yield whole

    def shocked(self, valuations: Sequence[Valuation]) -> Iterator[Valuation]:
        """One for each set of shocks, with the tranches that are still at risk."""
        for valuation in chain.from_iterable(map(under_shocks, valuations)):
            if (left := self._settle(valuation) if valuation.defaults else valuation).tranches:
                yield left

    def columns(self, tranches: Sequence[Tranche | Basket]) -> Ints:
        return np.array([self._columns[tranche] for tranche in tranches], np.intp)

    def record(self, valuation: Valuation, prices: Prices | None) -> None:
        if prices is None:
            found = sampled(valuation, self._measures)
        else:
            found = measured(valuation, prices, self._measures)
        where = np.ix_(valuation.cells.index, self.columns(valuation.tranches))
        status = np.full((len(valuation.cells), len(valuation.tranches)), Status.DONE, np.int8)

        def flag(cells: Flags, outcome: Status, cause: str) -> None:
            if cells.any():
                self._table.causes[f"{_named(valuation.models)}: {cause}"] = outcome
                status[cells] = outcome

        for cells, cause in arbitrages(valuation):
            flag(cells, Status.ARBITRAGE, f"{cause}. Its numbers are kept; treat them with care.")
        for find in {x.arbitrages for x in self._measures if isinstance(x, ModelMeasure)}:
            for rows, cause in find(valuation) if find else ():
                status[rows] = self._table.causes[cause] = Status.ARBITRAGE
                self._table.cautions.add(cause)
        for measure in self._measures:
            values, missed = found[measure.name]
            self._table.values[measure.name][where] = _on_axis(values, measure, valuation)
            if missed.any():
                missed = np.asarray(missed.reshape(*status.shape, -1).any(axis=2))
                name = "the prices" if isinstance(measure, PriceMeasure) else measure.name
                flag(missed, Status.INACCURATE, f"{name} {_MISSED}")
        self._table.status[where] = status

    def _settle(self, valuation: Valuation) -> Valuation:
        """Record the tranches that today's defaults leave at no risk, and return the others."""
        assert valuation.defaults
        past, cells = valuation.defaults.after, valuation.cells
        at_risk = [x for x in valuation.tranches if past.defaulted < 1 and past.remaining(x)]
        if settled := [x for x in valuation.tranches if x not in at_risk]:
            annuity = valuation.scenarios.each(lambda x: x.annuity_without_defaults)
            annuity = np.outer(annuity[valuation.of_cell], np.ones(len(settled)))
            legs = {Payoff.PROTECTION: 0 * annuity, Payoff.ANNUITY: annuity}
            prices = Prices(cells, legs, None, np.empty(0), settled, past, valuation.defaults)
            where = np.ix_(cells.index, self.columns(settled))
            for x in (x for x in self._measures if isinstance(x, TrancheMeasure)):
                in_money = isinstance(x, PriceMeasure) and x.per_notional and x.compute
                self._table.values[x.name][where] = in_money(prices) if in_money else x.if_wiped_out
            self._table.status[where] = Status.DONE
        return replace(valuation, tranches=at_risk)

    def priced(self) -> Priced:
        def shaped(table: Any) -> Any:
            table = table.reshape(*self.rows.shape, *table.shape[1:])
            return np.moveaxis(
                table, len(self.rows.shape), list(self._block.sizes).index("tranche")
            )

        values = {name: shaped(table) for name, table in self._table.values.items()}
        causes = one_for_each_reason(self._table.causes)
        return Priced(values, shaped(self._table.status), causes, cautions=self._table.cautions)


def _named(models: Models) -> str:
    return ", ".join(str(models.labels[x]) for x in ("copula", "recovery_model", "engine"))


def _at_basel_loadings(whole: Valuation, calibrator: Calibrator) -> Iterator[Valuation]:
    """They follow from the curves before any scaling, so each set of those has its own model."""
    unscaled, of_cell, _ = calibrator.calibrate(whole.cells.with_values(**UNSHOCKED))
    for rows in equal_runs(of_cell):
        correlation = resolve.basel_correlation(unscaled.one_year_pd(of_cell[rows[0]]))
        yield replace(whole.take(rows), model=replace(whole.model, correlation=correlation))


def _on_axis(values: Floats, measure: Measure, valuation: Valuation) -> Floats:
    """Values by distinct name, or by sector, go along those of all the study's pools."""
    if not (
        isinstance(measure, ModelMeasure)
        and (measure.by_name or measure.by_sector)
        and measure.axis
    ):
        return values
    if measure.by_sector:
        labels = resolve.sectors(valuation.portfolio).labels
    else:
        labels = resolve.name_labels(resolve.live_pool(valuation.portfolio))
        labels = (
            tuple(compress(labels, ~valuation.defaults.names)) if valuation.defaults else labels
        )
    if labels == measure.axis.labels:
        return values
    position = {label: index for index, label in enumerate(measure.axis.labels)}
    own = [position[name] for name in labels]
    spread = np.full((*values.shape[:2], len(position)), np.nan)
    spread[..., own] = values
    return spread
