"""Cells that share a pool and a model, and the tranches to value on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base_tranches import BaseTranches
from gridrunner.engines.baskets import Baskets
from gridrunner.engines.exact import Exact
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.pool_model import PoolModel
from gridrunner.engines.tranches import Tranches
from gridrunner.market.quotes import BaseCurve
from gridrunner.market.tranches import Basket
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.implied import Implied
from gridrunner.products.tranche.parts import Part, Valued
from gridrunner.products.tranche.simulation import simulate_book
from gridrunner.products.tranche.valuation import Structure, admits_arbitrage, value_book


@dataclass(frozen=True, eq=False)
class Scene:
    """What a measure is computed from. Results are by (cell, tranche)."""

    cells: Cells
    model: PoolModel
    book: Book
    case: Ints  # Of each cell, in the book.
    tranches: list[Any]  # All tranches or all baskets, with their original strikes.
    parts: frozenset[Part]  # What the study's measures need of the valuation.
    implied: Implied | None
    base_curve: BaseCurve | None = None
    fineness: float = 1  # Scales the error that a valuation may have.
    simulate: bool = True
    known: Valued | None = None  # Its valuation, if that has been found some other way.

    @cached_property
    def engine(self) -> Any:
        """Unless asked to `simulate`, the same finite pool without noise wherever that exists."""
        engine = self.cells["engine"]
        avoidable = isinstance(engine, MonteCarlo) and self.model.correlation.matrix_root is None
        return Exact() if avoidable and not self.simulate else engine

    @cached_property
    def smooth(self) -> "Scene":
        return replace(self, simulate=False)

    @cached_property
    def remaining(self) -> Layers | Ints:
        """The tranches on the names that are left, or the n of each basket."""
        moved: list[Any] = [
            self.model.pool.seasoning.remaining(tranche) for tranche in self.tranches
        ]
        if isinstance(moved[0], Basket):
            return np.array([basket.n for basket in moved])
        return Layers(*np.array(moved).T.copy())

    @cached_property
    def amortized(self) -> bool:
        """A basket's premium stops at its default, whatever the study says."""
        return bool(self.cells["amortization"]) or not isinstance(self.remaining, Layers)

    @cached_property
    def structure(self) -> Structure:
        if not isinstance(self.remaining, Layers):
            return Baskets(self.model, self.remaining)
        loss = Mixture(self.model, self.engine)
        if self.base_curve is None:
            return Tranches(loss, self.remaining)
        strike = self.model.pool.seasoning.strike
        correlations = {
            strike(end): self.base_curve.at(end)
            for ends in self.tranches
            for end in ends
            if strike(end)
        }
        return BaseTranches(loss, self.remaining, correlations)

    @cached_property
    def valued(self) -> Valued:
        if self.known or not self.parts:
            return self.known or Valued({})
        if isinstance(engine := self.engine, MonteCarlo):
            parts, covariance = simulate_book(
                self.model, engine, self.book, self.remaining, self.amortized
            )
        else:
            parts, covariance = (
                value_book(self.structure, self.book, self.parts, self.amortized, self.fineness),
                None,
            )
        by_cell = {part: table[self.case] for part, table in parts.items()}
        return Valued(by_cell, None if covariance is None else covariance[self.case])

    @cached_property
    def coupon(self) -> Floats:
        return np.asarray(self.cells.numbers("coupon_bp")[:, None] / 1e4)

    def inaccurate(self) -> Flags:
        missed = np.zeros((len(self.cells), len(self.tranches)), bool)
        for table in self.valued.parts.values():
            missed |= np.isnan(table)
        if self.implied:
            missed |= self.implied.inaccurate[self.case, None]
        return missed

    def arbitrage(self) -> Flags | bool:
        if self.base_curve is None:
            return False
        return admits_arbitrage(self.structure, self.book)[self.case]
