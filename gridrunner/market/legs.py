"""The conventions that turn expected losses into legs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.discount import Discount
from gridrunner.market.schedule import Schedule
from gridrunner.parameters.model import Model, ModelChoice


class DateWeights(NamedTuple):
    """Protection is Σ on_loss × Eℓ, and the annuity is certain + Σ on_outstanding × n."""

    dates: Floats
    on_loss: Floats
    on_outstanding: Floats
    certain: float


@dataclass(frozen=True)
class LegConvention(Model, ABC):
    on_dates: ClassVar[bool] = True

    @abstractmethod
    def weights(self, schedule: Schedule, discount: Discount) -> DateWeights | None:
        """None where the legs are integrals over time, not sums over dates."""


@dataclass(frozen=True)
class Midpoint(LegConvention):
    """Defaults settle in the middle of their period, with half a period's premium."""

    name = "midpoint"

    def weights(self, schedule: Schedule, discount: Discount) -> DateWeights:
        dates, accruals, _ = schedule
        middle = discount.factor(dates - np.diff(dates, prepend=0) / 2)
        on_default = accruals / 2 * middle
        on_outstanding = accruals * discount.factor(dates) + np.diff(on_default, append=0)
        return DateWeights(dates, -np.diff(middle, append=0), on_outstanding, on_default[0])


@dataclass(frozen=True)
class PeriodEnd(LegConvention):
    """Defaults settle at the end of their period, with no accrued premium."""

    name = "period_end"

    def weights(self, schedule: Schedule, discount: Discount) -> DateWeights:
        end = discount.factor(schedule.dates)
        return DateWeights(schedule.dates, -np.diff(end, append=0), schedule.accruals * end, 0.0)


@dataclass(frozen=True)
class Continuous(LegConvention):
    """Losses and premium are paid as they arise."""

    name = "continuous"
    on_dates = False

    def weights(self, schedule: Schedule, discount: Discount) -> None:
        return None


LEGS = ModelChoice("legs convention", [Midpoint, PeriodEnd, Continuous])
