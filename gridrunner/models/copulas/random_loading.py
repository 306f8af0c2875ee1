import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.draws import Draws
from gridrunner.models.laws.tabulated import TabulatedLaw
from gridrunner.numerics.normal import bivariate_normal_cdf, normal_cdf_table
from gridrunner.numerics.roots import solve_rising
from gridrunner.parameters.number import FRACTION, Number

_REACH = 12.0  # X has unit variance, so this brackets every threshold.
_TABLE_REACH = 5.0  # Further out, rounding in the distribution function would show.
_PROBES, _TABLE_ERROR = 101, 1e-8  # A probe in every piece of the table.
_LEAST_TABULATED_OWN = 0.05  # With less, the law nearly has corners.


@dataclass(frozen=True)
class RandomLoading(Copula):
    """Gaussian, but with correlation `stressed` where the market is below `threshold`.

    X = A(M) M + v e, with v set so that X has unit variance.
    """

    name = "random_loading"
    work = 1.4
    set_up_seconds = 0.0015

    stressed: Annotated[float, FRACTION]
    threshold: Annotated[float, Number(-6, 6, advice="It is in standard deviations.", fit=(-4, 2))]

    def tail_dependence(self, correlation: float) -> float:
        """In any other case, each name has a normal part of its own."""
        return float(self.stressed == correlation == 1)

    def at(self, correlation: Correlation) -> FactorModel:
        if self.stressed == correlation.rho:
            return Gaussian().at(correlation)
        low, high, edge = math.sqrt(self.stressed), math.sqrt(correlation.rho), self.threshold
        density = math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi)
        square_below, square_above = ndtr(edge) - edge * density, ndtr(-edge) + edge * density
        own_variance = (1 - low**2) * square_below + (1 - high**2) * square_above
        own_variance += ((high - low) * density) ** 2
        return _TwoLoadings(low, high, edge, math.sqrt(max(own_variance, 1e-14)))


@dataclass(frozen=True)
class _TwoLoadings(FactorModel):
    below: float
    above: float
    edge: float
    own: float

    def _cdf(self, x: Floats) -> Floats:
        def part(loading: float, side: int) -> Floats:
            deviation = math.hypot(loading, self.own)
            return bivariate_normal_cdf(x / deviation, side * self.edge, side * loading / deviation)

        return part(self.below, 1) + part(self.above, -1)

    def _score(self, x: Floats) -> Floats:
        return np.asarray(ndtri(np.clip(self._cdf(x), 1e-15, 1 - 1e-15)))

    @cached_property
    def _table(self) -> tuple[TabulatedLaw, float, float] | None:
        """With the scores that it covers. None if the law is too sharp or too noisy for one."""
        if self.own < _LEAST_TABULATED_OWN:
            return None
        exact = self._score(probes := np.linspace(-_TABLE_REACH, _TABLE_REACH, _PROBES))
        probes, exact = (x[np.abs(exact) < _TABLE_REACH] for x in (probes, exact))
        law = TabulatedLaw(self._score, probes[0], probes[-1])
        accurate = np.abs(law.quantile(exact) - probes).max() < _TABLE_ERROR
        return (law, exact[0], exact[-1]) if accurate else None

    def thresholds(self, p: Floats) -> Floats:
        thresholds = ndtri(p)
        left = np.isfinite(thresholds)
        if self._table:
            law, low, high = self._table
            covered = (thresholds >= low) & (thresholds <= high)
            thresholds[covered] = law.quantile(thresholds[covered])
            left &= ~covered
        if left.any():
            # The distribution function has no relative accuracy beyond this, and needs none.
            scores = np.clip(thresholds[left], -7.3, 7.3)
            reach = np.full(scores.size, _REACH)
            thresholds[left] = solve_rising(
                lambda x, which: self._score(x) - scores[which], -reach, reach, scores, 1e-10
            )
        return thresholds

    def factors(self, market: Floats, mixing: Floats | None) -> Floats:
        return np.where(market < self.edge, self.below, self.above) * market

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        ones = np.ones(thresholds.shape[1])
        return normal_cdf_table(thresholds, np.ones_like(factors), ones, factors, self.own * ones)

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats:
        return np.full((len(thresholds), 1), self.edge)

    def latent(self, draws: Draws) -> Floats:
        return self.factors(draws.market, None) + self.own * draws.own
