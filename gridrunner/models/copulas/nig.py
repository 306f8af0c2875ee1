import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import k1e

from gridrunner.errors import InputError
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.limits import limit_at
from gridrunner.models.copulas.sum_of_factors import SumOfFactors
from gridrunner.models.laws.nig import nig_law
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class NormalInverseGaussian(Copula):
    """Normal inverse Gaussian factors: small `alpha` fattens the tails, and `beta` skews them.

    With N(s) the standardised law of parameters (sα, sβ): M ~ N(1), e ~ N(b/a), X ~ N(1/a).
    """

    name = "nig"
    work = 1.5
    set_up_seconds = 0.00042

    alpha: Annotated[float, Number(0.01, 1e4, fit=(0.05, 20))]
    beta: Annotated[float, Number(fit=(-5, 5))] = 0.0

    def __post_init__(self) -> None:
        if abs(self.beta) > 0.999 * self.alpha:
            raise InputError(
                f"beta = {self.beta:g} is too large for alpha = {self.alpha:g}. "
                "Keep it within 0.999 × alpha of 0."
            )

    def tail_dependence(self, correlation: float) -> float:
        """2ρ P(e < e*), where e* has the law of e tilted by the exponent of its lower tail.

        The tails of aM and be fall at one rate, and ρ is the market's share of their jumps.
        """
        if not 1e-18 <= correlation < 1:
            return float(correlation == 1)
        alpha, beta = (math.sqrt(1 / correlation - 1) * x for x in (self.alpha, self.beta))
        gamma = math.sqrt(alpha**2 - beta**2)
        delta, mu = gamma**3 / alpha**2, -beta * gamma**2 / alpha**2
        # The density of asinh((e* − μ) / δ) is smooth, and under 1e-17 beyond these ends.
        angle, step = np.linspace(-40, 40, 4001, retstep=True)
        size = alpha * delta
        density = size / math.pi * k1e(size * np.cosh(angle)) * np.exp(-size * np.exp(angle))
        below = nig_law(alpha, beta).cdf(mu + delta * np.sinh(angle))
        return float(2 * correlation * step * density @ below)

    def at(self, correlation: Correlation) -> FactorModel:
        if limit := limit_at(correlation):
            return limit
        a, b = math.sqrt(correlation.rho), math.sqrt(1 - correlation.rho)
        market, own, both = (nig_law(s * self.alpha, s * self.beta) for s in (1, b / a, 1 / a))
        return SumOfFactors(market, own, both.threshold, np.array([a]), np.array([b]))
