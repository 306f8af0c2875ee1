from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import log_ndtr

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.limits import Comonotonicity, Independence
from gridrunner.models.draws import Draws
from gridrunner.models.laws.gamma import log_gamma_over_mean
from gridrunner.numerics.exponential import double_exponential_table
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class Clayton(Copula):
    """Lower-tail dependence: early defaults cluster. `theta` overrides the correlation.

    q = exp(−V (p^−θ − 1)) with V ~ Gamma(1/θ), and θ = 2τ / (1 − τ).
    """

    name = "clayton"

    theta: Annotated[float | None, Number(low=0, infinite=True, fit=(0.005, 20))] = None

    @property
    def uses_correlation(self) -> bool:
        return self.theta is None

    def tail_dependence(self, correlation: float) -> float:
        tau = Correlation(correlation).kendall_tau
        if self.theta is not None:
            return 2 ** (-1 / self.theta) if self.theta else 0.0
        return 2 ** ((tau - 1) / (2 * tau)) if tau else 0.0

    def at(self, correlation: Correlation) -> FactorModel:
        theta = self.theta
        if theta is None:
            tau = correlation.kendall_tau
            theta = 2 * tau / (1 - tau) if tau < 1 else np.inf
        # Past these bounds the copula equals its limit to well within rounding of the prices.
        if theta < 1e-14:
            return Independence()
        return Comonotonicity() if theta > 1e12 else _ClaytonFrailty(theta)


@dataclass(frozen=True)
class _ClaytonFrailty(FactorModel):
    """Works in logarithms, since p^−θ overflows and V underflows at high correlation."""

    theta: float

    def thresholds(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            exponent = -self.theta * np.log(p)
            return np.asarray(-exponent - np.log(-np.expm1(-exponent) / self.theta))

    def factors(self, market: Floats, mixing: Floats | None) -> Floats:
        return log_gamma_over_mean(1 / self.theta)(market)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return double_exponential_table(-thresholds, np.ascontiguousarray(factors), False)

    def latent(self, draws: Draws) -> Floats:
        return self.factors(draws.market, None) - np.log(-log_ndtr(draws.own))
