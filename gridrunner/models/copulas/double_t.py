import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import expit, logit

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.limits import limit_at
from gridrunner.models.copulas.sum_of_factors import SumOfFactors
from gridrunner.models.laws.student import StudentFactor, student_law, sum_law
from gridrunner.parameters.number import Number

_WITH_VARIANCE = Number(
    low=2,
    exclude_low=True,
    infinite=True,
    advice="For 2 or less, write double_t(df=...).",
    fit=(2.05, 100),
)


@dataclass(frozen=True)
class DoubleT(Copula):
    """Hull and White's independent t factors. Give `df`, or `df_market` and `df_name`.

    X = aM + be, with M and e scaled to unit variance; `inf` is normal.
    """

    name = "double_t"
    takes_loadings = True
    set_up_seconds = 0.007

    df: Annotated[float | None, Number(low=0.5, infinite=True, fit=(1, 100))] = None
    df_market: Annotated[float | None, _WITH_VARIANCE] = None
    df_name: Annotated[float | None, _WITH_VARIANCE] = None

    def __post_init__(self) -> None:
        given = [df is not None for df in (self.df, self.df_market, self.df_name)]
        if given not in ([True, False, False], [False, True, True]):
            raise InputError("give either df, or both df_market and df_name.")

    def tail_dependence(self, correlation: float) -> float:
        """The market's share of the power tail of X, where the fewer degrees of freedom win."""
        market, name = (df or self.df or 0 for df in (self.df_market, self.df_name))
        if correlation in (0, 1):
            return float(correlation)
        if market != name or math.isinf(market):
            return float(market < name)
        return float(expit(market / 2 * logit(correlation)))

    def at(self, correlation: Correlation) -> FactorModel:
        market, name = (StudentFactor(df or self.df or 0) for df in (self.df_market, self.df_name))
        if math.isinf(market.df) and math.isinf(name.df):
            return Gaussian().at(correlation)
        if limit := limit_at(correlation):
            return limit
        loadings = correlation.loadings(1)
        distinct, which = np.unique(np.abs(loadings), return_inverse=True)
        laws = [sum_law(market, name, loading) for loading in distinct]

        def quantile_of_sum(p: Floats) -> Floats:
            thresholds = np.empty_like(p)
            for number, law in enumerate(laws):
                names = np.broadcast_to(which == number, p.shape[1:])
                thresholds[:, names] = law.threshold(p[:, names])
            return thresholds

        own_weights = np.sqrt(1 - loadings**2)
        return SumOfFactors(
            student_law(market), student_law(name), quantile_of_sum, loadings, own_weights
        )
