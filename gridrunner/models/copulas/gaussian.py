from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.limits import Independence
from gridrunner.models.draws import Draws
from gridrunner.numerics.normal import normal_cdf_table
from gridrunner.numerics.probit_rule import Probits


@dataclass(frozen=True)
class Gaussian(Copula):
    """The market standard, with no tail dependence.

    X = aM + √(1 − a²) e with M and e normal, where a is √ρ or the name's own loading.
    """

    name = "gaussian"
    takes_loadings = True
    takes_matrix = True
    sweeps = True

    def tail_dependence(self, correlation: float) -> float:
        return float(correlation == 1)

    def at(self, correlation: Correlation) -> FactorModel:
        independent = correlation.rho == 0 and correlation.matrix_root is None
        return Independence() if independent else GaussianFactor(correlation)

    def at_each(self, rho: Floats) -> FactorModel:
        return _GaussianByRow(rho[:, None])


@dataclass(frozen=True, eq=False)
class _GaussianByRow(FactorModel):
    """Each row carries its slope on the market in an extra column of its thresholds."""

    rho: Floats

    def thresholds(self, p: Floats) -> Floats:
        return np.asarray(np.hstack([ndtri(p), np.sqrt(self.rho)]) / np.sqrt(1 - self.rho))

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        levels, ones = thresholds[:, :-1].copy(), np.ones(thresholds.shape[1] - 1)
        return normal_cdf_table(
            levels, np.ones_like(factors), ones, thresholds[:, -1:] * factors, ones
        )

    def probits(self, thresholds: Floats) -> Probits:
        return Probits(thresholds[:, :-1], thresholds[:, -1:])


@dataclass(frozen=True)
class GaussianFactor(FactorModel):
    correlation: Correlation

    def thresholds(self, p: Floats) -> Floats:
        return ndtri(p)

    def conditional(
        self, thresholds: Floats, factors: Floats, scale: Floats | None = None
    ) -> Floats:
        """P(X < threshold × scale | M)."""
        loadings = self.correlation.loadings(thresholds.shape[1])
        scale = np.ones_like(factors) if scale is None else scale
        return normal_cdf_table(thresholds, scale, loadings, factors, np.sqrt(1 - loadings**2))

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        loadings = self.correlation.loadings(thresholds.shape[1])
        steps = np.abs(loadings) == 1
        return thresholds[:, steps] * loadings[steps] if steps.any() else None

    def probits(self, thresholds: Floats) -> Probits | None:
        loadings = self.correlation.loadings(thresholds.shape[1])
        own = np.sqrt(1 - loadings**2)
        return Probits(thresholds / own, loadings / own) if own.all() else None

    def latent(self, draws: Draws) -> Floats:
        if self.correlation.matrix_root is not None:
            return draws.own @ self.correlation.matrix_root.T
        loadings = self.correlation.loadings(1)
        latent: Floats = np.sqrt(1 - loadings**2) * draws.own
        latent += loadings * draws.market
        return latent
