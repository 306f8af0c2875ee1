"""A pool, with its copula and recovery model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.market_average import MarketAverage, States
from gridrunner.engines.variants import Variants
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.numerics.quadrature import Ordinates


@dataclass(frozen=True, eq=False)
class PoolModel:
    pool: Pool
    copula: Copula
    correlation: Correlation
    recovery_model: RecoveryModel
    variants: Variants = field(default_factory=Variants)

    @cached_property
    def factors(self) -> FactorModel:
        factors = self.copula.at(self.correlation)
        sees_market = self.recovery_model.uses_market_score or self.variants.market is not None
        return factors if sees_market else factors.simplified()

    @property
    def sweeps(self) -> bool:
        """Whether its correlation may be a variant."""
        recovery = self.recovery_model
        return self.copula.sweeps and not (
            recovery.uses_market_score or recovery.is_random(self.pool.recoveries)
        )

    def given_market(self, scores: Floats) -> "PoolModel":
        return replace(self, variants=Variants(market=scores))

    def rows(self, variant: Ints) -> "Rows":
        return Rows(self, self.variants.take(variant))


@dataclass(frozen=True, eq=False)
class Rows:
    """A model as it applies to each row of one integration."""

    model: PoolModel
    variants: Variants = field(default_factory=Variants)

    @cached_property
    def factors(self) -> FactorModel:
        rho = self.variants.rho
        return self.model.factors if rho is None else self.model.copula.at_each(rho)

    @property
    def recoveries(self) -> Floats:
        """By name, or by (row, 1)."""
        return (
            self.model.pool.recoveries
            if self.variants.recovery is None
            else self.variants.recovery[:, None]
        )

    def thresholds(self, p: Floats) -> list[Floats]:
        """Those of the default probabilities, and then of the recovery model's companions."""
        companion = self.model.recovery_model.companion(p, self.recoveries)
        return [self.factors.thresholds(x) for x in (p, companion) if x is not None]

    def condition(self, thresholds: list[Floats], states: States) -> tuple[Floats, State]:
        """Conditional default probabilities, and what the recovery model sees."""
        q = [states.conditional(c) for c in thresholds]
        recoveries = (
            self.recoveries if self.variants.recovery is None else self.recoveries[states.row]
        )
        return q[0], State(
            recoveries[..., None], states.market[:, None, :], self.model.correlation.rho, *q
        )

    def average(
        self,
        thresholds: list[Floats],
        integrand: Callable[[States], Ordinates],
        outputs: int,
        tolerance: Floats | float,
        few_markets: bool = False,
        copies: int | None = None,
    ) -> Floats:
        """The integrand's mean by (row, output). `thresholds` lists all that it conditions."""
        average = MarketAverage(self.factors, thresholds, integrand, outputs, few_markets, copies)
        tolerances, market = np.full(len(thresholds[0]), tolerance), self.variants.market
        return average(tolerances) if market is None else average.given_market(market, tolerances)
