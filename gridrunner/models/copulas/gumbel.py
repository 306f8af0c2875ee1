from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import log_ndtr

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.limits import Comonotonicity, Independence
from gridrunner.models.draws import Draws
from gridrunner.models.laws.stable import log_positive_stable_law
from gridrunner.numerics.exponential import double_exponential_table
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class Gumbel(Copula):
    """Gumbel's copula on survival: early defaults cluster. `theta` overrides the correlation.

    1 − q = exp(−V (−ln(1 − p))^θ), where V is positive stable of index 1/θ = 1 − τ.
    """

    name = "gumbel"
    set_up_seconds = 0.0014

    theta: Annotated[float | None, Number(low=1, infinite=True, fit=(1, 10))] = None

    @property
    def uses_correlation(self) -> bool:
        return self.theta is None

    def tail_dependence(self, correlation: float) -> float:
        tau = Correlation(correlation).kendall_tau if self.theta is None else 1 - 1 / self.theta
        return 2 - 2 ** (1 - tau)

    def at(self, correlation: Correlation) -> FactorModel:
        tau = correlation.kendall_tau if self.theta is None else 1 - 1 / self.theta
        if tau < 1e-11:
            return Independence()
        return Comonotonicity() if tau > 1 - 1e-7 else _GumbelFrailty(tau)


@dataclass(frozen=True)
class _GumbelFrailty(FactorModel):
    tau: float

    def thresholds(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(-np.log1p(-p)) / (1 - self.tau)

    def factors(self, market: Floats, mixing: Floats | None) -> Floats:
        """log V, which is high in a bad market."""
        law = log_positive_stable_law(1 - self.tau, self.tau)
        return law.quantile(-market) * (self.tau / (1 - self.tau))

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return double_exponential_table(thresholds, np.ascontiguousarray(factors), True)

    def latent(self, draws: Draws) -> Floats:
        return np.log(-log_ndtr(-draws.own)) - self.factors(draws.market, None)
