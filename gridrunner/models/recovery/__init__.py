"""Recovery models give the loss on default in each state of the market."""

from gridrunner.models.recovery.amraoui_hitier import AmraouiHitier
from gridrunner.models.recovery.constant import Constant
from gridrunner.parameters.model import ModelChoice

RECOVERY_MODELS = ModelChoice("recovery model", [Constant, AmraouiHitier])
