from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.limits import limit_at
from gridrunner.models.copulas.sum_of_factors import SumOfFactors
from gridrunner.models.laws.skewed_stable import shift_of_sum, stable_law
from gridrunner.parameters.number import Number

_MOST_SKEWS = 200  # Each needs a table, which takes 0.1 s, and all must fit the tables' cache.


@dataclass(frozen=True)
class Stable(Copula):
    """Stable factors, from Cauchy's at `alpha` = 1 to the normal at 2; `beta` skews them.

    X = aM + (1 − |a|^α)^(1/α) e has the law of M and e, but for a shift. A negative loading turns
    the market's skew round, so X then has the skew β (1 − 2|a|^α).
    """

    name = "stable"
    takes_loadings = True
    work = 2.1

    alpha: Annotated[float, Number(1, 2)]
    beta: Annotated[float, Number(-1, 1)] = 0.0

    @property
    def _is_normal(self) -> bool:
        return self.alpha > 2 - 1e-10

    def obstacle(self, loadings: Floats) -> str | None:
        if not self.beta or np.unique(loadings[loadings < 0]).size <= _MOST_SKEWS:
            return None
        return (
            f"stable with a beta takes up to {_MOST_SKEWS} distinct negative loadings. "
            "Round them to two decimals, or remove beta."
        )

    def at(self, correlation: Correlation) -> FactorModel:
        if self._is_normal:
            return Gaussian().at(correlation)
        if limit := limit_at(correlation):
            return limit
        alpha, beta, a = self.alpha, self.beta, correlation.loadings(1)
        b = (1 - np.abs(a) ** alpha) ** (1 / alpha)
        skews, which = np.unique(beta * (1 - 2 * np.maximum(-a, 0) ** alpha), return_inverse=True)
        laws = [stable_law(alpha, x) for x in skews.tolist()]
        shift = shift_of_sum(alpha, beta, a, b)

        def quantile_of_sum(p: Floats) -> Floats:
            thresholds = np.empty_like(p)
            for number, law in enumerate(laws):
                names = np.broadcast_to(which == number, p.shape[1:])
                thresholds[:, names] = law.threshold(p[:, names])
            return thresholds + shift

        return SumOfFactors(stable_law(alpha, beta), stable_law(alpha, beta), quantile_of_sum, a, b)

    def tail_dependence(self, correlation: float) -> float:
        """The market's share of the power tail, which `beta` = 1 leaves only on the good side."""
        if self._is_normal or self.beta == 1:
            return float(correlation == 1)
        return float(correlation ** (self.alpha / 2))
