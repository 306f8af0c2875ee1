"""Tranches priced as the difference of two base tranches, each at its own correlation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.surface import Horizons
from gridrunner.engines.tranches import Tranches
from gridrunner.models.copulas.base import Correlation


@dataclass(frozen=True, eq=False)
class BaseTranches:
    loss: Mixture
    layers: Layers
    correlations: dict[float, float]  # By strike.

    def __len__(self) -> int:
        return len(self.layers)

    @property
    def approximate(self) -> bool:
        return self.loss.method.approximate

    def only(self, chosen: Flags) -> "BaseTranches":
        return replace(self, layers=self.layers.only(chosen))

    @cached_property
    def _mixtures(self) -> dict[float, Mixture]:
        models = {
            rho: replace(self.loss.model, correlation=Correlation(rho))
            for rho in self.correlations.values()
        }
        return {rho: replace(self.loss, model=model) for rho, model in models.items()}

    def _difference(self, payoff: Callable[[Tranches, float], Floats], tolerance: float) -> Floats:
        levels, leeway, _ = self.layers.strikes
        rhos = np.array([self.correlations[level] for level in levels.tolist()])
        by_strike: dict[float, Floats | float] = {0.0: 0.0}
        for rho in np.unique(rhos).tolist():
            strikes = levels[rhos == rho]
            base = Tranches(self._mixtures[rho], Layers(np.zeros_like(strikes), strikes))
            values = payoff(base, tolerance * float((leeway / levels)[rhos == rho].min()))
            by_strike |= dict(zip(strikes.tolist(), (values * strikes).T, strict=True))
        ends = zip(self.layers.lower.tolist(), self.layers.upper.tolist(), strict=True)
        return np.stack(
            [(by_strike[high] - by_strike[low]) / (high - low) for low, high in ends], axis=1
        )

    def losses(self, horizons: Horizons, tolerance: float) -> Floats:
        return self._difference(lambda base, allowed: base.losses(horizons, allowed), tolerance)

    def write_downs(self, horizons: Horizons, losses: Floats, tolerance: float) -> Floats:
        return self._difference(
            lambda base, allowed: base.write_downs(horizons, losses, allowed), tolerance
        )

    def hits(self, horizons: Horizons, tolerance: float) -> Floats:
        """At the correlation of the attachment, or for equity, of the detachment."""
        ends = zip(self.layers.lower.tolist(), self.layers.upper.tolist(), strict=True)
        rhos = np.array([self.correlations[low or high] for low, high in ends])
        hits = np.empty((horizons.ray.size + 1, len(self)))
        for rho in np.unique(rhos).tolist():
            flat = Tranches(self._mixtures[rho], self.layers.only(rhos == rho))
            hits[:, rhos == rho] = flat.hits(horizons, tolerance)
        return hits
