"""Tranches priced as the difference of two base tranches, each at its own correlation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.books import loss_distribution
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import TrancheLosses


@dataclass(frozen=True, eq=False)
class BaseTrancheLosses(TrancheLosses):
    correlations: dict[float, float]  # By strike.

    @cached_property
    def _at(self) -> dict[float, LossDistribution]:
        model = self.distribution.model
        return {x: loss_distribution(model.at_correlation(x)) for x in self.correlations.values()}

    @property
    def analytic(self) -> bool:
        return all(x.analytic for x in self._at.values())

    @property
    def _ends(self) -> list[tuple[float, float]]:
        ends = self.tranches.attachment.tolist(), self.tranches.detachment.tolist()
        return list(zip(*ends, strict=True))

    def _difference(
        self,
        payoff: Callable[[TrancheLosses, CumulativeHazards, float], Floats],
        hazards: CumulativeHazards,
        tolerance: float,
    ) -> Floats:
        levels, thickness, _ = self.tranches.strikes
        rhos = np.array([self.correlations[level] for level in levels.tolist()])
        at: dict[float, Floats | float] = {0.0: 0.0}
        for rho in np.unique(rhos).tolist():
            strikes = levels[rhos == rho]
            base = TrancheLosses(self._at[rho], Tranches(np.zeros_like(strikes), strikes))
            values = payoff(base, hazards, tolerance * (thickness / levels)[rhos == rho].min())
            at |= dict(zip(strikes.tolist(), (values * strikes).T, strict=True))
        return np.stack([(at[high] - at[low]) / (high - low) for low, high in self._ends], axis=1)

    def losses(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        return self._difference(TrancheLosses.losses, hazards, tolerance)

    def write_downs(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        return self._difference(TrancheLosses.write_downs, hazards, tolerance)

    def hits(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        """At the correlation of the attachment, or for equity, of the detachment."""
        rhos = np.array([self.correlations[low or high] for low, high in self._ends])
        hits = np.empty((hazards.size + 1, len(self)))
        for rho in np.unique(rhos).tolist():
            flat = TrancheLosses(self._at[rho], self.tranches.only(rhos == rho))
            hits[:, rhos == rho] = flat.hits(hazards, tolerance)
        return hits
