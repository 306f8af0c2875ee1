import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import stdtr, stdtrit

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import Gaussian, GaussianFactor
from gridrunner.models.copulas.limits import Comonotonicity
from gridrunner.models.draws import Draws
from gridrunner.models.laws.gamma import log_gamma_over_mean
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class StudentT(Copula):
    """The true t copula: names share their tail events, even at ρ = 0.

    The Gaussian X is divided by S = √(W / df), with one chi-square W for all names.
    """

    name = "student_t"
    takes_loadings = True
    takes_matrix = True
    work = 12.0

    df: Annotated[float, Number(low=0.1, infinite=True, fit=(1, 100))]

    def tail_dependence(self, correlation: float) -> float:
        if correlation == 1 or math.isinf(self.df):
            return float(correlation == 1)
        distance = math.sqrt((self.df + 1) * (1 - correlation) / (1 + correlation))
        return float(2 * stdtr(self.df + 1, -distance))

    def at(self, correlation: Correlation) -> FactorModel:
        if math.isinf(self.df):
            return Gaussian().at(correlation)
        return _StudentFactors(self.df, correlation)


@dataclass(frozen=True)
class _StudentFactors(FactorModel):
    df: float
    correlation: Correlation

    def thresholds(self, p: Floats) -> Floats:
        # SciPy's quantile overflows far in the tail, where it makes no difference.
        tail = np.minimum(p, 1 - p)
        distance = np.where(tail > 0, -stdtrit(self.df, np.clip(tail, 1e-14, 0.5)), np.inf)
        return np.where(p < 0.5, -distance, distance)

    def _log_scale(self, mixing: Floats) -> Floats:
        return log_gamma_over_mean(self.df / 2)(mixing) / 2

    def _scale(self, mixing: Floats | None) -> Floats:
        assert mixing is not None
        return np.exp(np.maximum(self._log_scale(mixing), -600))

    def factors(self, market: Floats, mixing: Floats | None) -> tuple[Floats, Floats]:
        return market, self._scale(mixing)

    def conditional(self, thresholds: Floats, factors: tuple[Floats, Floats]) -> Floats:
        return GaussianFactor(self.correlation).conditional(thresholds, *factors)

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        jumps = GaussianFactor(self.correlation).jumps(thresholds, None)
        return None if jumps is None else jumps * self._scale(mixing)

    def simplified(self) -> FactorModel:
        together = self.correlation.rho == 1 and self.correlation.by_name is None
        return Comonotonicity() if together else self

    def latent(self, draws: Draws) -> Floats:
        return GaussianFactor(self.correlation).latent(draws) / self._scale(draws.mixing)

    def tilt(self, thresholds: Floats) -> Floats:
        if (np.abs(self.correlation.loadings(1)) == 1).any():
            return np.zeros(len(thresholds))
        # Tranches are hit where threshold × S is about −2, however far out the threshold is.
        level = _signed_size(np.clip(thresholds, -2, 2))
        slope = np.diff(self._log_scale(np.array([-1.5, -0.5])))
        loading = _signed_size(self.correlation.loadings(thresholds.shape[1]))
        return np.arctan2(-level * slope, loading)


def _signed_size(values: Floats) -> Floats:
    """The root mean square over names, with the sign of their mean."""
    return np.asarray(np.copysign(np.sqrt((values**2).mean(axis=-1)), values.mean(axis=-1)))
