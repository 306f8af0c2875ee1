"""Cells that share a loss model, and the tranches to value on it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.losses.base_tranches import BaseTrancheLosses
from gridrunner.losses.baskets import BasketLosses
from gridrunner.losses.books import loss_distribution
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import ExpectedLosses, TrancheLosses
from gridrunner.market.defaults import Defaults
from gridrunner.market.quotes import BaseCurve
from gridrunner.market.tranches import Basket
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import MeasureInputs, Models, Portfolio
from gridrunner.products.tranche.valuation.implied import ImpliedCorrelations
from gridrunner.products.tranche.valuation.legs import Tolerance, expected_payoffs
from gridrunner.products.tranche.valuation.prices import Payoff, Prices
from gridrunner.products.tranche.valuation.scenarios import Scenarios
from gridrunner.products.tranche.valuation.simulation import simulate


@dataclass(frozen=True, eq=False)
class Valuation:
    """To value something else, `replace` a field and ask for `prices` again."""

    portfolio: Portfolio
    models: Models
    model: LossModel
    scenarios: Scenarios
    cells: Cells
    of_cell: Ints  # Its scenario.
    tranches: list[Any]  # All tranches or all baskets, with their original strikes.
    base_curve: BaseCurve | None = None
    implied: ImpliedCorrelations | None = None
    unshocked: "Valuation | None" = None  # What it was, if `shocked.py` made it.
    defaults: Defaults | None = None  # Today's. The model holds the names that survive them.

    def prices(self, payoffs: Collection[Payoff], fineness: float = 1) -> Prices:
        """Those payoffs by (cell, tranche), with `fineness` times the stated error."""
        noise = None
        if payoffs and self.model.engine.simulates:
            expected, covariance = simulate(self.model, self.scenarios, self.remaining)
            noise = covariance[self.of_cell]
        elif payoffs:
            tolerance = Tolerance.of(self.losses, self.scenarios, fineness)
            expected = expected_payoffs(self.losses, self.scenarios, payoffs, tolerance)
        quotes = self.models.quotes.by_tranche if self.models.quotes else {}
        quoted = np.array([quotes.get(x, (np.nan, np.nan)) for x in self.tranches]).T
        by_cell, past = {x: expected[x][self.of_cell] for x in payoffs}, self.model.pool.seasoning
        return Prices(self.cells, by_cell, noise, quoted, self.tranches, past, self.defaults)

    def at_maturity(self, payoff: Payoff) -> Floats:
        """By (cell, tranche): more closely than a price needs, and without noise if possible."""
        return self.noiseless.prices([payoff], fineness=0.1).expected[payoff]

    @cached_property
    def losses(self) -> ExpectedLosses:
        if not isinstance(self.remaining, Tranches):
            return BasketLosses(self.model, self.remaining)
        if self.base_curve is None:
            return TrancheLosses(loss_distribution(self.model), self.remaining)
        strike, ends = self.model.pool.seasoning.strike, np.ravel(self.tranches).tolist()
        correlations = {strike(end): self.base_curve.at(end) for end in ends if strike(end)}
        return BaseTrancheLosses(loss_distribution(self.model), self.remaining, correlations)

    @cached_property
    def remaining(self) -> Tranches | Ints:
        """The tranches on the names that are left, or the n of each basket."""
        moved: list[Any] = list(map(self.model.pool.seasoning.remaining, self.tranches))
        if isinstance(moved[0], Basket):
            return np.array([basket.n for basket in moved])
        return Tranches(*np.array(moved).T.copy())

    @cached_property
    def noiseless(self) -> "Valuation":
        """The same without simulation, unless a correlation matrix needs it."""
        engine = self.model.engine.noiseless
        if engine is self.model.engine or self.model.correlation.matrix_root is not None:
            return self
        return replace(self, model=replace(self.model, engine=engine))

    @property
    def inputs(self) -> MeasureInputs:
        return self.cells.columns(MeasureInputs)

    def take(self, rows: Ints | Flags) -> "Valuation":
        """Of just these cells."""
        kept, of_cell = np.unique(self.of_cell[rows], return_inverse=True)
        scenarios = self.scenarios.take(kept)
        return replace(self, scenarios=scenarios, cells=self.cells.take(rows), of_cell=of_cell)
