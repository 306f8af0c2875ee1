"""What a recovery model must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.parameters.model import Model


@dataclass(frozen=True)
class State:
    """What a loss on default may depend on. The arrays broadcast against one another."""

    recovery: Floats  # Each name's mean.
    market: Floats  # The market's normal score, Z.
    rho: float
    # The conditional default probability, and then those of the model's `companions`.
    q: Sequence[Floats] = ()

    @property
    def of_alike(self) -> "State":
        """With one recovery for all names, if they have the same: functions of it can be dear."""
        alike = self.recovery.ndim == 2 and (self.recovery == self.recovery[:1]).all()
        return replace(self, recovery=self.recovery[:1]) if alike else self

    @cached_property
    def chances(self) -> Floats:
        """For a discrete model: of a default with each outcome, along a new first axis."""
        return np.maximum(-np.diff([*self.q, 0 * self.q[0]], axis=0), 0)


@dataclass(frozen=True)
class RecoveryModel(Model, ABC):
    moves_with_market: ClassVar[bool] = True
    uses_market_score: ClassVar[bool] = False
    keeps_expected_loss: ClassVar[bool] = False
    is_discrete: ClassVar[bool] = False  # If so it has `outcomes`, and no `realised_loss`.

    @property
    def uses_correlation(self) -> bool:
        return False

    def obstacle(self, recovery: Floats) -> str | None:
        """Why the model does not admit these mean recoveries, if it does not."""
        return None

    def loss_range(self, recovery: Floats) -> tuple[Floats, Floats]:
        """The least and most that each name can lose on default."""
        return np.zeros_like(recovery), np.ones_like(recovery)

    def companions(self, p: Floats, recovery: Floats) -> list[Floats]:
        """Further default probabilities that the model wants conditioned on the same states."""
        return []

    def outcomes(self, recovery: Floats) -> Floats:
        """A discrete model's losses, along a new first axis.

        A default takes the first, or the next for each companion under which it is a default too.
        """
        raise TypeError(f"{self} has no discrete outcomes")

    def moment(self, state: State, power: int) -> Floats:
        """Of a discrete model's loss on default."""
        chances = state.chances + 1e-300  # Where no default is possible, any law will do.
        losses = self.outcomes(np.broadcast_to(state.recovery, (1, *state.recovery.shape[-2:])))
        return np.asarray((chances * losses**power).sum(axis=0) / chances.sum(axis=0))

    @abstractmethod
    def loss_given_default(self, state: State) -> Floats:
        """Its mean in each state."""

    def is_random(self, recovery: Floats) -> bool:
        """Whether the loss varies even in a given state. If so, define the two methods below."""
        return False

    def loss_variance(self, state: State) -> Floats:
        return np.zeros(1)

    def realised_loss(self, state: State, own: Floats) -> Floats:
        """The loss for a name's own normal score. It must not rise with the score."""
        return self.loss_given_default(state)


def own_score_at(
    level: float, loss: Callable[[Floats], Floats], reach: float, halvings: int
) -> Floats:
    """Below it, a name's realised `loss` is above the level. By bisection, within ±`reach`."""
    own = np.zeros((1, 1))
    for halving in range(1, halvings + 1):
        own = own + np.where(loss(own) > level, reach, -reach) / 2**halving
    return own
