"""The law of a pool's loss or recovery: an engine's conditional payoffs, averaged over states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.amounts import Amount, Sizes
from gridrunner.engines.base import ConditionalEngine, Method
from gridrunner.engines.layers import Layers
from gridrunner.engines.market_average import States
from gridrunner.engines.pool_model import PoolModel
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

# The quadrature's error estimate allows for hidden kinks. Without any, it is far too cautious.
_ANALYTIC_SLACK = 6
_WIDTH_A_LOADING, _WIDEST = 3.5, 2.5  # Fitted to the degrees that interpolants need.


@dataclass(frozen=True, eq=False)
class Mixture:
    model: PoolModel
    engine: ConditionalEngine
    recovered: bool = False

    @cached_property
    def amount(self) -> Amount:
        return Amount(
            self.model.pool, self.model.recovery_model, self.recovered, self.model.variants.recovery
        )

    @cached_property
    def method(self) -> Method:
        return self.engine.method(self.amount)

    def feature_widths(self, variant: Ints) -> Floats:
        """Roughly, in log hazard. A normal market smooths payoffs, the more so as loadings rise."""
        widths, factors = np.ones(variant.size), self.model.rows(variant).factors
        if not self.method.analytic or self.model.variants.market is not None:
            return widths
        even_odds = np.full((variant.size, self.amount.names), 0.5)
        if (events := factors.probits(factors.thresholds(even_odds))) is None:
            return widths
        slope = np.abs(np.atleast_2d(events.slopes)).min(axis=1)
        return np.asarray(np.clip(_WIDTH_A_LOADING * slope / np.hypot(1, slope), widths, _WIDEST))

    def conditional_payoffs(
        self, layers: Layers, states: States, q: Floats, sizes: Sizes
    ) -> Ordinates:
        shape = (len(q), layers.strikes.levels.size, WIDTH)
        out = Ordinates.plain(np.empty(shape), self.method.smooth)
        self.method.fill(states.panels, q, sizes, layers.strikes, out)
        return layers.payoffs(out)

    def expect(self, layers: Layers, p: Floats, variant: Ints, tolerance: float) -> Floats:
        """Expected payoffs by (row, layer), for default probabilities by (row, name)."""
        rows = self.model.rows(variant)
        thresholds = rows.thresholds(p)
        # An amount that rises and falls again could hide between two nodes. The default rate
        # cannot, so integrating it too brings nodes to wherever anything moves.
        watch_defaults = self.recovered and self.model.recovery_model.moves_with_market

        def integrand(states: States) -> Ordinates:
            q, state = rows.condition(thresholds, states)
            payoffs = self.conditional_payoffs(layers, states, q, Sizes(self.amount, state))
            return (
                payoffs.beside(Ordinates.plain(q.mean(axis=1, keepdims=True)))
                if watch_defaults
                else payoffs
            )

        outputs = len(layers) + watch_defaults
        if self.method.analytic and not layers.digital:
            tolerance *= _ANALYTIC_SLACK
        copies = self.model.pool.copies if self.method.analytic else None
        means = rows.average(
            thresholds, integrand, outputs, tolerance, self.method.reuses_market, copies
        )
        return means[:, : len(layers)]
