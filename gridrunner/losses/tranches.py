"""Expected payoffs of tranches."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.losses.books import loss_distribution
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.strikes import Tranches

HIT_OFFSET = 1e-12  # A loss exactly at the attachment is no hit.
APPROXIMATE_SLACK = 100  # The stated tolerance is 1e-3, not 1e-5, where losses are approximated.


class ExpectedLosses(ABC):
    """All that the legs need. Results are by (point, tranche), with a last row of zeros."""

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    def approximate(self) -> bool:
        return False

    @property
    def analytic(self) -> bool:
        """Whether payoffs have no kinks in the names' default probabilities."""
        return False

    @property
    def are_index(self) -> Flags:
        return np.zeros(len(self), bool)

    @abstractmethod
    def only(self, chosen: Flags) -> Self: ...

    @abstractmethod
    def losses(self, hazards: CumulativeHazards, tolerance: float) -> Floats: ...

    @abstractmethod
    def retired(self, hazards: CumulativeHazards, losses: Floats, tolerance: float) -> Floats:
        """The notional that no longer earns premium: these losses, and any write-downs."""

    @abstractmethod
    def hits(self, hazards: CumulativeHazards, tolerance: float) -> Floats: ...


@dataclass(frozen=True, eq=False)
class TrancheLosses(ExpectedLosses):
    distribution: LossDistribution
    tranches: Tranches

    def __len__(self) -> int:
        return len(self.tranches)

    @property
    def approximate(self) -> bool:
        return self.distribution.approximate

    @property
    def analytic(self) -> bool:
        return self.distribution.analytic

    @property
    def are_index(self) -> Flags:
        return self.tranches.width >= 1

    def only(self, chosen: Flags) -> Self:
        return replace(self, tranches=self.tranches.only(chosen))

    def losses(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        return self.distribution.expect(self.tranches, hazards, tolerance)

    def retired(self, hazards: CumulativeHazards, losses: Floats, tolerance: float) -> Floats:
        if not self.distribution.model.pool.seasoning.amortized:
            return losses
        return np.minimum(losses + self.write_downs(hazards, tolerance), 1)

    def write_downs(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        recovered = loss_distribution(self.distribution.model, recovered=True)
        if recovered.approximate and not self.approximate:
            tolerance *= APPROXIMATE_SLACK
        return recovered.expect(self.tranches.from_top(), hazards, tolerance)

    def hits(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        levels = Tranches.above(self.tranches.attachment + HIT_OFFSET)
        return self.distribution.expect(levels, hazards, tolerance)
