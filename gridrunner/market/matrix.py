"""Correlation matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import quoted
from gridrunner.market.pool import Pool


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    source: str
    names: tuple[str, ...] | None  # If None, it is in the order of the pool.
    values: Floats

    @property
    def description(self) -> str:
        return f"{len(self.values):,} names, {'matched by name' if self.names else 'in order'}"

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name.casefold(): position for position, name in enumerate(self.names or ())}

    def _by_name(self, pool: Pool) -> bool:
        return self.names is not None and pool.has_names

    def obstacle(self, pool: Pool) -> str | None:
        if self._by_name(pool):
            missing = next(
                (name for name in pool.names if name.casefold() not in self._position), None
            )
            return (
                missing
                and f"{self.source} has no row for {quoted(missing)} of {pool.source}. Add one."
            )
        if len(self.values) == pool.size:
            return None
        return (
            f"{self.source} is for {len(self.values)} names, but {pool.source} has {pool.size}. "
            "Make them match."
        )

    def root(self, pool: Pool) -> Floats:
        """L such that L Lᵀ is the matrix, in the pool's order."""
        values = self.values
        if self._by_name(pool):
            order = [self._position[name.casefold()] for name in pool.names]
            values = values[np.ix_(order, order)]
        return matrix_root(values)


def matrix_root(values: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(values), float)
    except np.linalg.LinAlgError:  # Singular, as when two names move as one.
        eigenvalues, vectors = np.linalg.eigh(values)
        return np.asarray(vectors * np.sqrt(np.maximum(eigenvalues, 0)), float)
