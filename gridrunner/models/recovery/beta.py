from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import betaincinv, ndtr

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class Beta(RecoveryModel):
    """Independent recoveries with a beta law of standard deviation `sd`."""

    name = "beta"
    moves_with_market = False
    keeps_expected_loss = True

    sd: Annotated[float, Number(0, 0.5, exclude_high=True, fraction=True)]

    def obstacle(self, recovery: Floats) -> str | None:
        tightest = recovery[np.argmin(recovery * (1 - recovery))]
        most = np.sqrt(tightest * (1 - tightest))
        if self.sd < most * (1 - 1e-12):
            return None
        return (
            f"no beta law has a mean of {tightest:g} and sd = {self.sd:g}. "
            f"Keep sd under {most:.4g}, or move the recovery toward 0.5."
        )

    def loss_given_default(self, state: State) -> Floats:
        return 1 - state.recovery

    def is_random(self, recovery: Floats) -> bool:
        return self.sd > 0

    def loss_variance(self, state: State) -> Floats:
        return np.array([self.sd**2])

    def realised_loss(self, state: State, own: Floats) -> Floats:
        mean = 1 - state.recovery
        weight = mean * (1 - mean) / self.sd**2 - 1
        return np.asarray(betaincinv(mean * weight, (1 - mean) * weight, ndtr(-own)))
