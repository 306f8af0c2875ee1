"""A function of another model's loss, as a recovery model. It is not for studies to name."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State, own_score_at

_REACH, _HALVINGS = 6.0, 30  # Of a name's own score, which leaves out a chance of 2e-9.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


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
        loss = partial(
            self.inner.realised_loss, State(state.recovery, state.market, state.rho).of_alike
        )
        last = own_score_at(self.low + 1e-12, loss, _REACH, _HALVINGS)
        if self.high is None:
            return ndtr(last)
        first = own_score_at(self.high, loss, _REACH, _HALVINGS)
        mean, half = ndtr(first), (last - first) / 2
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            own = first + half * (1 + node)
            density = np.exp(-own * own / 2) / np.sqrt(2 * np.pi)
            mean = mean + weight * half * density * self._payoff(loss(own))
        return np.asarray(mean)


@dataclass(frozen=True)
class _FixedExcess(Excess):
    moves_with_market = False
    uses_market_score = False
