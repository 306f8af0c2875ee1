"""Payment schedules, and the conventions that turn expected losses into legs."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats
from gridrunner.market.curves import Curves
from gridrunner.parameters.model import Model, ModelChoice


class DateWeights(NamedTuple):
    """Protection is Σ on_loss × Eℓ, and the annuity is certain + Σ on_outstanding × n."""

    dates: Floats
    on_loss: Floats
    on_outstanding: Floats
    certain: float


@dataclass(frozen=True)
class Legs(Model, ABC):
    @abstractmethod
    def weights(self, dates: Floats, rate: float) -> DateWeights | None:
        """None where the legs are integrals over time, not sums over dates."""


@dataclass(frozen=True)
class Midpoint(Legs):
    """Defaults settle in the middle of their period, with half a period's premium."""

    name = "midpoint"

    def weights(self, dates: Floats, rate: float) -> DateWeights:
        length = np.diff(dates, prepend=0)
        middle = np.exp(-rate * (dates - length / 2))
        accrual = length / 2 * middle
        on_outstanding = length * np.exp(-rate * dates) + np.diff(accrual, append=0)
        return DateWeights(dates, -np.diff(middle, append=0), on_outstanding, accrual[0])


@dataclass(frozen=True)
class PeriodEnd(Legs):
    """Defaults settle at the end of their period, with no accrued premium."""

    name = "period_end"

    def weights(self, dates: Floats, rate: float) -> DateWeights:
        end = np.exp(-rate * dates)
        return DateWeights(dates, -np.diff(end, append=0), np.diff(dates, prepend=0) * end, 0.0)


@dataclass(frozen=True)
class Continuous(Legs):
    """Losses and premium are paid as they arise."""

    name = "continuous"

    def weights(self, dates: Floats, rate: float) -> None:
        return None


LEGS = ModelChoice("legs convention", [Midpoint, PeriodEnd, Continuous])


@dataclass(frozen=True)
class Contract:
    maturity: float
    frequency: int
    rate: float
    legs: Legs

    @cached_property
    def weights(self) -> DateWeights | None:
        # The allowance stops rounding from adding a stub of no length.
        periods = max(math.ceil(self.maturity * self.frequency - 1e-9), 1)
        dates = self.maturity - np.arange(periods)[::-1] / self.frequency
        return self.legs.weights(dates, self.rate)

    @property
    def riskless_annuity(self) -> float:
        """∫ DF dt to maturity."""
        return self.maturity * float(exprel(-self.rate * self.maturity))

    def single_name_legs(self, curves: Curves) -> tuple[Floats, Floats]:
        """Each name's protection leg for a loss of 1, and its risky annuity."""
        if (weights := self.weights) is not None:
            cumulative = curves.cumulative(weights.dates)
            protection = weights.on_loss @ -np.expm1(-cumulative)
            return protection, weights.certain + weights.on_outstanding @ np.exp(-cumulative)
        length = curves.time_in_pieces(np.array(self.maturity))[:, None]
        at_start = np.exp(-curves.cumulative(curves.starts) - self.rate * curves.starts[:, None])
        annuities = at_start * length * exprel(-(curves.hazards + self.rate) * length)
        return (annuities * curves.hazards).sum(axis=0), annuities.sum(axis=0)
