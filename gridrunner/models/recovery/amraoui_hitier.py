from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.numerics.compiled import kernel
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
        q, companion_q = np.broadcast_arrays(*state.q)
        # Where q is lost in rounding, the ratio could be anything.
        return _capped_ratio(companion_q.ravel(), q.ravel(), 1.0 - self.floor).reshape(q.shape)


@kernel
def _capped_ratio(top: Floats, bottom: Floats, cap: float) -> Floats:
    out = np.empty(top.size)
    for point in range(top.size):
        ratio = top[point] / (bottom[point] + 1e-300)
        out[point] = cap * (1.0 if ratio > 1 else ratio)
    return out
