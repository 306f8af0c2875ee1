"""Cells whose values come from their quotes: each is fitted, and then priced like any other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Cells, Grid, Setting
from gridrunner.parameters.stage import names
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.fitting.free import Space, free_values
from gridrunner.products.tranche.fitting.implied_copula import implied_copula
from gridrunner.products.tranche.fitting.values import fit_values
from gridrunner.products.tranche.measures.fit import FIT_ERROR, FIT_OUTCOME, FITTED
from gridrunner.products.tranche.measures.price import QUOTE_ERROR
from gridrunner.products.tranche.parameters import STAGES, CreditLevel, Marks, Models, Terms
from gridrunner.products.tranche.pricers.block_shape import BlockShape
from gridrunner.products.tranche.pricers.each_model import EachModel
from gridrunner.products.tranche.pricers.results import Calibrators, Results
from gridrunner.products.tranche.pricers.workload import Workload
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import LEGS
from gridrunner.status import Status
from gridrunner.units import BASIS_POINT

# Cells that agree in these, beside their portfolio and models, share a fit.
_FITTED_BY = [x for x in names(Marks, CreditLevel, Terms) if x not in UNSHOCKED]
_VALUATIONS = (1, 25, 55, 150, 300)  # Usual, by the number of free values.
_IMPLIED_SECONDS = 0.5
_NO_PRICE = "no values within the bounds give every quote a price. Change the bounds."


class Fitted:
    def cost(self, work: Workload) -> float:
        shape = work.shape
        fits = -(-shape.count(*_FITTED_BY) // shape.workloads)
        marked = {
            x: Value(None, shape.grid[x].distinct[-1])
            for x in ("correlation", "hazard", "spread_bp")
        }
        models = {x: Value(None, getattr(work.models, x)) for x in ("copula", "recovery_model")}
        valuations = _VALUATIONS[min(len(free_values(marked | models)), len(_VALUATIONS) - 1)]
        noiseless = replace(work, models=replace(work.models, engine=work.models.engine.noiseless))
        each = valuations * (work.set_up_seconds + noiseless.seconds(1))
        each += _IMPLIED_SECONDS * work.models.copula.needs_quotes
        return fits * (each + EachModel().cost(work) / shape.marks)

    def price(self, work: Workload, cells: Cells, results: Results) -> None:
        for group in map(cells.take, cells.split(*_FITTED_BY)):
            found, caveat = _fit(_QuotedCell(work, group, results.calibrators))
            if found is None:
                results.exclude(group.index, slice(None), caveat)
            if caveat:
                results.caution(work.models, caveat, None if found is None else Status.DONE)
            # Here the fitted values become the cells' own. The cells keep their shocks, which
            # everything from here on applies, and every sensitivity holds what was fitted.
            for models, fitted in (
                () if found is None else group.with_values(**found).groups(Models)
            ):
                EachModel().price(replace(work, models=models), fitted, results)


class _QuotedCell:
    """The first of some cells, before its shocks, with its quoted tranches in place of its own."""

    def __init__(self, work: Workload, cells: Cells, calibrators: Calibrators) -> None:
        self._portfolio, self._calibrators = work.portfolio, calibrators
        self.values = {name: cells.shared(name) for name in names(*STAGES) if name != "tranche"}
        self.values |= UNSHOCKED
        self.values["engine"] = self.values["engine"]._replace(content=work.models.engine.noiseless)
        self.quotes = work.models.quotes
        self.pool = resolve.priced_pool(work.portfolio, self.values["recovery"].content)
        quoted = self.quotes.by_tranche if self.quotes else ()
        self.tranches: list[Tranche] = list(filter(self.pool.seasoning.remaining, quoted))
        self.reasons: list[str] = []  # Why some trial had no price.

    def _start(
        self, values: dict[str, Value], tranches: Sequence[Tranche]
    ) -> tuple[Workload, Cells, Results]:
        settings = {name: Setting(None, (x,)) for name, x in (self.values | values).items()}
        settings["tranche"] = Setting("tranche", tuple(Value(str(x), x) for x in tranches))
        grid = Grid.of(settings)
        results = Results(grid, [QUOTE_ERROR], self._calibrators)
        ((models, cells),) = results.rows.cells().groups(Models)
        for exclusion in rules.exclusions(
            self._portfolio, models, cells, results.tranches, [QUOTE_ERROR]
        ):
            results.exclude(*exclusion)
        work = Workload(self._portfolio, models, BlockShape(grid, grid.sizes, [QUOTE_ERROR]))
        return work, results.pending(cells), results

    def errors(self, values: dict[str, Value]) -> Floats:
        work, cells, results = self._start(values, self.tranches)
        EachModel().price(work, cells, results)
        priced = results.priced()
        self.reasons += priced.causes
        return priced.values[QUOTE_ERROR.name]

    def valuation(self, tranches: Sequence[Tranche]) -> Valuation | None:
        work, cells, results = self._start({}, tranches)
        each = (results.valuations(work, *x) for x in cells.groups(Marks))
        found = next((x for valuations in each for x in valuations), None)
        self.reasons += results.priced().causes
        return found


def _fit(cell: _QuotedCell) -> tuple[dict[str, Value] | None, str]:
    """The values to give the cell, and a caveat; or None, and the reason."""
    found: dict[str, Value] = {}
    notes: dict[str, float] = {}
    free, quotes, caveat = free_values(cell.values), cell.quotes, ""
    if not (quotes and cell.tranches):  # The rules have excluded any cell that needs them.
        return found, caveat
    if not (valuation := cell.valuation(cell.tranches)):
        return None, cell.reasons[0]
    annuity = valuation.scenarios.each(lambda x: x.annuity_without_defaults)[0]
    sizes, scales = (x / BASIS_POINT for x in quotes.sizes_and_scales(cell.tranches, annuity))
    if valuation.model.copula.needs_quotes:
        binding = replace(valuation, tranches=quotes.binding(cell.pool.seasoning))
        copula = implied_copula(binding, lambda x: QUOTE_ERROR.compute(x.prices(LEGS))[0])
        if isinstance(copula, str):
            return None, copula
        found["copula"] = cell.values["copula"]._replace(content=copula)
    if free:
        space = Space(cell.values, free, cell.pool.recoveries)
        if not (fitted := fit_values(space, cell.errors, scales, sizes)):
            return None, cell.reasons[0] if cell.reasons else _NO_PRICE
        found, caveat = space.values(fitted.numbers), fitted.caveat
        notes = {FITTED + x.name: y for x, y in zip(free, fitted.numbers, strict=True)}
        notes[FIT_OUTCOME.name] = float(fitted.outcome)
    notes[FIT_ERROR.name] = float(np.sqrt(np.mean((cell.errors(found) / scales) ** 2)))
    return found | {name: Value(x, x) for name, x in notes.items()}, caveat
