"""Copulas of the form X = aM + be, with any laws for M and e."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import FactorModel
from gridrunner.models.draws import Draws
from gridrunner.models.laws.tabulated import TabulatedLaw
from gridrunner.numerics.octave_table import cdf_table


@dataclass(frozen=True, eq=False)
class SumOfFactors(FactorModel):
    market: TabulatedLaw
    own: TabulatedLaw
    quantile_of_sum: Callable[[Floats], Floats]
    a: Floats  # By name, or one for all.
    b: Floats

    def thresholds(self, p: Floats) -> Floats:
        return self.quantile_of_sum(p)

    def factors(self, market: Floats, mixing: Floats | None) -> Floats:
        return self.market.quantile(market)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        return cdf_table(self.own.cdf, thresholds, self.a, factors, 1 / np.maximum(self.b, 1e-100))

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        steps = np.broadcast_to(self.b == 0, thresholds.shape[1:])
        signs = np.broadcast_to(self.a, steps.shape)[steps]
        return self.market.score(thresholds[:, steps] * signs) if steps.any() else None

    def latent(self, draws: Draws) -> Floats:
        return self.a * self.market.quantile(draws.market) + self.b * self.own.quantile(draws.own)
