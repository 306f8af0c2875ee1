from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class Krekel(RecoveryModel):
    """Three recoveries, 2R − `floor`, R and `floor`: the deeper the default, the lower.

    Their chances are `weight`, 1 − 2·`weight` and `weight`, so each name keeps its expected loss.
    A name whose R is below `floor`, or has 2R − `floor` above 1, always recovers R.
    """

    name = "krekel"
    keeps_expected_loss = True
    is_discrete = True

    floor: Annotated[float, Number(0, 1, fraction=True, fit=(0, 0.4))] = 0.1
    weight: Annotated[float, Number(0, 0.5, fraction=True)] = 0.35

    def outcomes(self, recovery: Floats) -> Floats:
        step = recovery - self.floor
        step = np.where((step > 0) & (recovery + step <= 1 + 1e-12), step, 0)
        return np.maximum(np.stack([1 - recovery + side * step for side in (-1, 0, 1)]), 0)

    def companions(self, p: Floats, recovery: Floats) -> list[Floats]:
        return [p * (1 - self.weight), p * self.weight]

    def loss_range(self, recovery: Floats) -> tuple[Floats, Floats]:
        least, _, most = self.outcomes(recovery)
        return least, most

    def is_random(self, recovery: Floats) -> bool:
        return True

    def loss_given_default(self, state: State) -> Floats:
        return self.moment(state, 1)

    def loss_variance(self, state: State) -> Floats:
        return np.maximum(self.moment(state, 2) - self.moment(state, 1) ** 2, 0)
