"""What a recovery model must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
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
    # For a model with a `companion`: the two conditional default probabilities.
    q: Floats | None = None
    companion_q: Floats | None = None


@dataclass(frozen=True)
class RecoveryModel(Model, ABC):
    moves_with_market: ClassVar[bool] = True
    uses_market_score: ClassVar[bool] = False
    keeps_expected_loss: ClassVar[bool] = False

    @property
    def uses_correlation(self) -> bool:
        return False

    def obstacle(self, recovery: Floats) -> str | None:
        """Why the model does not admit these mean recoveries, if it does not."""
        return None

    def loss_range(self, recovery: Floats) -> tuple[Floats, Floats]:
        """The least and most that each name can lose on default."""
        return np.zeros_like(recovery), np.ones_like(recovery)

    def companion(self, p: Floats, recovery: Floats) -> Floats | None:
        """A second default probability that the model wants conditioned on the same states."""
        return None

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
