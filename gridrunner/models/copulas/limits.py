"""The exact limits that most copulas reach at ρ = 0 and ρ = 1."""

import numpy as np
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Correlation, FactorModel
from gridrunner.models.draws import Draws


class Independence(FactorModel):
    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return np.repeat(thresholds[:, :, None], factors.shape[1], axis=2)

    def latent(self, draws: Draws) -> Floats:
        return ndtr(draws.own)


class Comonotonicity(FactorModel):
    def thresholds(self, p: Floats) -> Floats:
        return ndtri(p)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return (factors[:, None, :] < thresholds[:, :, None]).astype(float)

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats:
        return thresholds

    def latent(self, draws: Draws) -> Floats:
        return draws.market.repeat(draws.names, axis=1)


def limit_at(correlation: Correlation) -> FactorModel | None:
    """The limit, if the correlation is too close to one to tell the difference."""
    if correlation.rho < 1e-18:
        return Independence()
    return Comonotonicity() if correlation.rho == 1 and correlation.by_name is None else None
