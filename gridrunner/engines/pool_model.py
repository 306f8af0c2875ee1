"""A pool, with its copula and recovery model."""

from dataclasses import dataclass
from functools import cached_property

from gridrunner.arrays import Floats
from gridrunner.engines.market_average import States
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.recovery.base import RecoveryModel, State


@dataclass(frozen=True, eq=False)
class PoolModel:
    pool: Pool
    copula: Copula
    correlation: Correlation
    recovery_model: RecoveryModel

    @cached_property
    def factors(self) -> FactorModel:
        factors = self.copula.at(self.correlation)
        return factors if self.recovery_model.uses_market_score else factors.simplified()

    def thresholds(self, p: Floats) -> list[Floats]:
        """Those of the default probabilities, and then of the recovery model's companions."""
        companion = self.recovery_model.companion(p, self.pool.recoveries)
        return [self.factors.thresholds(x) for x in (p, companion) if x is not None]

    def condition(self, thresholds: list[Floats], states: States) -> tuple[Floats, State]:
        """Conditional default probabilities, and what the recovery model sees."""
        q = [states.conditional(c) for c in thresholds]
        recoveries, market = self.pool.recoveries[:, None], states.market[:, None, :]
        return q[0], State(recoveries, market, self.correlation.rho, *q)
