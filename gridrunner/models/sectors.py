"""Sector factors. Each sector's normal score takes the place of the market's, for its names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.draws import Draws

MAX_SECTORS = 100


@dataclass(frozen=True, eq=False)
class SectorFactors:
    """The joint law of the scores: Zₖ = √ω Z + √(1 − ω) Yₖ, or any correlation matrix."""

    weights: Floats  # Each sector's share of the notional.
    given: float | Floats  # ω, or the matrix.
    stressed: int | None = None  # The sector that a stress holds; None for the market.
    # Where the scores are sampled: which independent sample, and its size.
    replicate: int = 0
    lines: int = 32

    @property
    def omega(self) -> float | None:
        return self.given if isinstance(self.given, float) else None

    @cached_property
    def matrix(self) -> Floats:
        if isinstance(self.given, float):
            return self.given + (1 - self.given) * np.eye(self.weights.size)
        return self.given

    @cached_property
    def root(self) -> Floats:
        return symmetric_root(self.matrix)

    @property
    def on_stress(self) -> Floats:
        """Each score's correlation with what is stressed. A matrix's market is a weighted sum."""
        if self.stressed is not None:
            return np.asarray(self.matrix[self.stressed])
        if self.omega is not None:
            return np.full(self.weights.size, self.omega**0.5)
        covariances = self.matrix @ self.weights
        return np.asarray(covariances / np.sqrt(max(float(self.weights @ covariances), 1e-300)))


def symmetric_root(covariance: Floats) -> Floats:
    """Unlike other roots, it moves smoothly with the matrix, and so do prices that are sampled."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


class BySector(FactorModel):
    """Any copula, with a market score for each sector: `factors` takes them by (sector, ...)."""

    def __init__(self, copula: Copula, correlation: Correlation, of_name: Ints) -> None:
        self.members = equal_runs(of_name)
        self.sectors = [int(of_name[names[0]]) for names in self.members]
        self._shared = copula.at(correlation) if correlation.by_name is None else None
        self.models = [self._shared or copula.at(correlation.of(names)) for names in self.members]

    def _each(self) -> "zip[tuple[FactorModel, Ints, int]]":
        return zip(self.models, self.members, self.sectors, strict=True)

    def thresholds(self, p: Floats) -> Floats:
        if self._shared:
            return self._shared.thresholds(p)
        thresholds = np.empty_like(p)
        for model, names, _ in self._each():
            thresholds[:, names] = model.thresholds(p.take(names, axis=1))
        return thresholds

    def factors(self, market: Floats, mixing: Floats | None) -> list[Any]:
        return [model.factors(market[sector], mixing) for model, _, sector in self._each()]

    def conditional(self, thresholds: Floats, factors: list[Any]) -> Floats:
        pairs = zip(self._each(), factors, strict=True)
        parts = [
            model.conditional(thresholds.take(names, axis=1), x) for (model, names, _), x in pairs
        ]
        return np.hstack(parts).take(self._places, axis=1)

    @cached_property
    def _places(self) -> Ints:
        return np.argsort(np.concatenate(self.members))

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        each = [model.jumps(thresholds[:, names], mixing) for model, names, _ in self._each()]
        found = [x for x in each if x is not None]
        return np.hstack(found) if found else None

    def tilt(self, thresholds: Floats) -> Floats | None:
        return self.models[0].tilt(thresholds[:, self.members[0]])

    def latent(self, draws: Draws) -> Floats | None:
        parts = [
            model.latent(draws.of_sector(sector, names)) for model, names, sector in self._each()
        ]
        known = [x for x in parts if x is not None]
        return np.hstack(known).take(self._places, axis=1) if len(known) == len(parts) else None
