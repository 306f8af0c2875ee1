from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import GaussianFactor
from gridrunner.models.draws import Draws
from gridrunner.parameters.number import FRACTION


@dataclass(frozen=True)
class StochasticCorrelation(Copula):
    """Gaussian, but each name independently has correlation `stressed` with some `probability`."""

    name = "stochastic_correlation"
    work = 1.4

    stressed: Annotated[float, FRACTION]
    probability: Annotated[float, FRACTION]

    def tail_dependence(self, correlation: float) -> float:
        """The chance that both names have a correlation of 1."""
        chance = self.probability
        return (chance * (self.stressed == 1) + (1 - chance) * (correlation == 1)) ** 2

    def at(self, correlation: Correlation) -> FactorModel:
        regimes = GaussianFactor(correlation), GaussianFactor(Correlation(self.stressed))
        return _TwoRegimes(*regimes, self.probability)


@dataclass(frozen=True)
class _TwoRegimes(FactorModel):
    calm: GaussianFactor
    stressed: GaussianFactor
    probability: float

    def thresholds(self, p: Floats) -> Floats:
        return ndtri(p)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        calm, stressed = (x.conditional(thresholds, factors) for x in (self.calm, self.stressed))
        return (1 - self.probability) * calm + self.probability * stressed

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        jumps = self.calm.jumps(thresholds, None)
        return self.stressed.jumps(thresholds, None) if jumps is None else jumps

    def latent(self, draws: Draws) -> Floats:
        is_stressed = draws.regime < ndtri(self.probability)
        return np.where(is_stressed, self.stressed.latent(draws), self.calm.latent(draws))
