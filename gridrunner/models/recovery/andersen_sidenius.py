import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.numerics.normal import normal_cdf
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class AndersenSidenius(RecoveryModel):
    """Random recovery that falls with the market. It keeps the mean recovery, not the mean loss.

    Recovery is Φ(μ + cZ + noise·ξ), with c = loading + per_correlation·ρ and ξ the name's own.
    """

    name = "andersen_sidenius"
    uses_market_score = True

    loading: Annotated[float, Number(-10, 10, fit=(-1, 3))] = 0.0
    per_correlation: Annotated[float, Number(-10, 10, fit=(-1, 3))] = 0.0
    noise: Annotated[float, Number(0, 10, fit=(0, 3))] = 1.0

    @property
    def uses_correlation(self) -> bool:
        return self.per_correlation != 0

    def _centre(self, state: State) -> Floats:
        c = self.loading + self.per_correlation * state.rho
        return ndtri(state.recovery) * math.sqrt(1 + c**2 + self.noise**2) + c * state.market

    def loss_given_default(self, state: State) -> Floats:
        return ndtr(-self._centre(state) / math.hypot(1, self.noise))

    def is_random(self, recovery: Floats) -> bool:
        return self.noise > 0 and bool(((recovery > 0) & (recovery < 1)).any())

    def loss_variance(self, state: State) -> Floats:
        h = self._centre(state) / math.hypot(1, self.noise)
        variance = ndtr(h) * ndtr(-h) - 2 * owens_t(h, (1 + 2 * self.noise**2) ** -0.5)
        return np.asarray(np.maximum(variance, 0))

    def realised_loss(self, state: State, own: Floats) -> Floats:
        return normal_cdf(-self._centre(state) - self.noise * own)
