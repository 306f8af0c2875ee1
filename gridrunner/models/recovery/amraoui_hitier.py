from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.parameters.number import Number


@dataclass(frozen=True)
class AmraouiHitier(RecoveryModel):
    """Recovery falls toward `floor` in a bad market; each name keeps its expected loss.

    Loss on default is (1 − floor) q(p̃) / q(p), with p̃ = p (1 − R) / (1 − floor).
    """

    name = "amraoui_hitier"
    keeps_expected_loss = True

    floor: Annotated[float, Number(0, 1, exclude_high=True, fraction=True)] = 0.0

    def obstacle(self, recovery: Floats) -> str | None:
        if self.floor <= recovery.min():
            return None
        return (
            f"amraoui_hitier's floor of {self.floor:g} is above a mean recovery of "
            f"{recovery.min():g}. Lower the floor or raise the recovery."
        )

    def loss_range(self, recovery: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(recovery), np.full_like(recovery, 1 - self.floor)

    def companions(self, p: Floats, recovery: Floats) -> list[Floats]:
        return [p * ((1 - recovery) / (1 - self.floor))]

    def loss_given_default(self, state: State) -> Floats:
        q, companion_q = state.q
        # Where q is lost in rounding, the ratio could be anything.
        return (1 - self.floor) * np.minimum(companion_q / (q + 1e-300), 1)
