"""The exact limits that most copulas reach at ρ = 0 and ρ = 1."""

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import FactorModel


class Independence(FactorModel):
    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return np.repeat(thresholds[:, :, None], factors.shape[1], axis=2)


class Comonotonicity(FactorModel):
    def thresholds(self, p: Floats) -> Floats:
        return ndtri(p)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return (factors[:, None, :] < thresholds[:, :, None]).astype(float)

    def jumps(self, thresholds: Floats) -> Floats:
        return thresholds
