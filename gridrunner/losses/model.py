"""A pool, with its copula, recovery model and engine."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base import ConditionalEngine, Engine
from gridrunner.engines.severities import Groups
from gridrunner.losses.factors import (
    FactorIntegral,
    FactorNodes,
    GivenMarket,
    OneFactor,
    TwoFactors,
)
from gridrunner.losses.sector_lines import SectorLines
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.models.sectors import BySector, SectorFactors


class Sweep(NamedTuple):
    """Values that one integration steps through. Each is by step, or None if it does not vary."""

    rho: Floats | None = None
    recovery: Floats | None = None  # Of equal names.
    market: Floats | None = None  # A market score to condition on, instead of averaging over it.


@dataclass(frozen=True, eq=False)
class LossModel:
    pool: Pool
    copula: Copula
    correlation: Correlation
    recovery_model: RecoveryModel
    engine: Engine
    sweep: Sweep = Sweep()
    sectors: SectorFactors | None = None
    groups: Groups | None = None  # These two are set for one profile of a book; see `books`.
    matured: Flags | None = None

    @property
    def has_sectors(self) -> bool:
        """Whether they matter. A lone sector differs from the market only if that is stressed."""
        sectors = self.sectors
        if sectors is None or sectors.omega == 1:
            return False
        under_market = self.sweep.market is not None and sectors.stressed is None
        return sectors.weights.size > 1 or (under_market and sectors.omega is not None)

    @property
    def is_sampled(self) -> bool:
        """Whether the sectors' scores are, so that a result has noise."""
        return bool(self.has_sectors and self.sectors and self.sectors.omega is None)

    @property
    def sector_of_name(self) -> Ints:
        assert self.pool.sectors
        return self.pool.sectors.of_name

    @cached_property
    def factors(self) -> FactorModel:
        if self.has_sectors:
            return BySector(self.copula, self.correlation, self.sector_of_name)
        if self.sweep.rho is not None:
            return self.copula.at_each(self.sweep.rho)
        factors = self.copula.at(self.correlation)
        sees_market = self.recovery_model.uses_market_score or self.sweep.market is not None
        return factors if sees_market else factors.simplified()

    @property
    def has_two_factors(self) -> bool:
        return self.factors.tilt(np.zeros((1, self.pool.weights.size))) is not None

    def at_correlation(self, rho: float) -> "LossModel":
        return replace(self, correlation=Correlation(rho))

    def at_steps(self, steps: Ints) -> "LossModel":
        """For an integration whose rows are these steps of the sweep."""
        if all(values is None for values in self.sweep):
            return self
        return replace(self, sweep=Sweep(*(None if x is None else x[steps] for x in self.sweep)))

    def thresholds(self, p: Floats) -> list[Floats]:
        """Those of default probabilities by (row, name), and then of any companions."""
        swept = self.sweep.recovery
        recoveries = self.pool.recoveries if swept is None else swept[:, None]
        companions = self.recovery_model.companions(p, recoveries)
        return [self.factors.thresholds(x) for x in (p, *companions)]

    def integral(self, thresholds: list[Floats], outputs: int, **hints: Any) -> FactorIntegral:
        if self.sectors and self.has_sectors:
            assert isinstance(self.engine, ConditionalEngine)
            return SectorLines(
                self.factors,
                thresholds,
                outputs,
                sectors=self.sectors,
                seed=self.engine.seed,
                stress=self.sweep.market,
            )
        if self.sweep.market is not None:
            return GivenMarket(self.factors, thresholds, outputs, market=self.sweep.market)
        kind = OneFactor if self.factors.tilt(thresholds[0][:1]) is None else TwoFactors
        return kind(self.factors, thresholds, outputs, **hints)

    def state(self, nodes: FactorNodes) -> State:
        """What the recovery model sees at these nodes."""
        swept = self.sweep.recovery
        recoveries = self.pool.recoveries if swept is None else swept[nodes.row, None]
        if nodes.market.ndim == 2:
            market = nodes.market[:, None, :]
        else:  # By sector. A model that ignores it needs only its shape.
            moves = self.recovery_model.moves_with_market
            market = nodes.market.swapaxes(0, 1)[:, self.sector_of_name if moves else [0]]
        return State(recoveries[..., None], market, self.correlation.rho, nodes.q)
