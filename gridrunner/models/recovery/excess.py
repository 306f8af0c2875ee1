"""A function of another model's loss, as a recovery model. It is not for studies to name."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State

_OWN_SCORES = np.asarray(ndtri((np.arange(2000) + 0.5) / 2000), float)


@dataclass(frozen=True)
class Excess(RecoveryModel):
    """The share of [low, high] that the loss fills; with no `high`, whether it is above `low`."""

    inner: RecoveryModel
    low: float
    high: float | None

    uses_market_score = True

    @classmethod
    def of(cls, inner: RecoveryModel, low: float, high: float | None) -> "Excess":
        return (cls if inner.moves_with_market else _FixedExcess)(inner, low, high)

    def companions(self, p: Floats, recovery: Floats) -> list[Floats]:
        return self.inner.companions(p, recovery)

    def _payoff(self, lost: Floats) -> Floats:
        if self.high is None:
            return (lost > self.low + 1e-12).astype(float)
        return np.clip((lost - self.low) / (self.high - self.low), 0, 1)

    def loss_given_default(self, state: State) -> Floats:
        if not self.inner.is_random(state.recovery):
            return self._payoff(self.inner.loss_given_default(state))
        outcomes = State(state.recovery[..., None], state.market[..., None], state.rho)
        return np.asarray(
            self._payoff(self.inner.realised_loss(outcomes, _OWN_SCORES)).mean(axis=-1)
        )


@dataclass(frozen=True)
class _FixedExcess(Excess):
    moves_with_market = False
    uses_market_score = False
