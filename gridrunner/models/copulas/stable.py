from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.limits import limit_at
from gridrunner.models.copulas.sum_of_factors import SumOfFactors
from gridrunner.models.laws.stable import symmetric_stable_law
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class Stable(Copula):
    """Symmetric stable factors, from Cauchy's at `alpha` = 1 to the normal at 2.

    X = aM + (1 − |a|^α)^(1/α) e, which has the same law as M and e.
    """

    name = "stable"
    takes_loadings = True
    work = 5.1

    alpha: Annotated[float, Number(1, 2)]

    def at(self, correlation: Correlation) -> FactorModel:
        if self.alpha > 2 - 1e-10:
            return Gaussian().at(correlation)
        if limit := limit_at(correlation):
            return limit
        law, a = symmetric_stable_law(self.alpha), correlation.loadings(1)
        b = (1 - np.abs(a) ** self.alpha) ** (1 / self.alpha)
        return SumOfFactors(law, law, law.threshold, a, b)
