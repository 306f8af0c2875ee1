"""What a recovery model must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.parameters.model import Model


@dataclass(frozen=True)
class State:
    """What a loss on default may depend on. Arrays broadcast to (panel, name, lane)."""

    recovery: Floats  # Each name's mean.
    q: Floats  # The conditional default probability.
    companion_q: Floats | None  # The same for the model's `companion` probability.


@dataclass(frozen=True)
class RecoveryModel(Model, ABC):
    moves_with_market: ClassVar[bool] = True
    keeps_expected_loss: ClassVar[bool] = False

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
    def loss_given_default(self, state: State) -> Floats: ...
