"""Recovery models give the loss on default in each state of the market."""

from gridrunner.models.recovery.amraoui_hitier import AmraouiHitier
from gridrunner.models.recovery.andersen_sidenius import AndersenSidenius
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.models.recovery.beta import Beta
from gridrunner.models.recovery.constant import Constant
from gridrunner.models.recovery.krekel import Krekel
from gridrunner.parameters.model import ModelChoice, Plugins

RECOVERY_MODELS = ModelChoice(
    "recovery model",
    [Constant, AmraouiHitier, AndersenSidenius, Beta, Krekel],
    Plugins("gridrunner.recovery_models", RecoveryModel),
    fits=True,
)
