from dataclasses import dataclass

from gridrunner.arrays import Floats
from gridrunner.models.recovery.base import RecoveryModel, State


@dataclass(frozen=True)
class Constant(RecoveryModel):
    """Every name recovers its mean recovery."""

    name = "constant"
    moves_with_market = False
    keeps_expected_loss = True

    def loss_range(self, recovery: Floats) -> tuple[Floats, Floats]:
        return 1 - recovery, 1 - recovery

    def loss_given_default(self, state: State) -> Floats:
        return 1 - state.recovery
