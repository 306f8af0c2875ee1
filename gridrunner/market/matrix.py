"""Correlation matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, nearest, quoted
from gridrunner.market.pool import Pool


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    source: str
    names: tuple[str, ...] | None  # If None, it is in the order of the pool.
    values: Floats
    repair: str = ""  # How far it was moved to make it valid.

    @property
    def description(self) -> str:
        size = f"{len(self.values):,} names, {'matched by name' if self.names else 'in order'}"
        return f"{size}; {self.repair}" if self.repair else size

    def among(self, labels: Sequence[str]) -> Floats:
        """The correlations of these sectors, in this order. Case and spacing do not matter."""
        names = self.names or tuple(str(row + 1) for row in range(len(self.values)))
        if not self.names and tuple(labels) != names:
            raise InputError(
                f"{self.source} has no names, and {len(names)} rows for {len(labels)} sectors. "
                "Give it a row for each sector, with their names along its top."
            )
        position = {_key(name): row for row, name in enumerate(names)}
        if missing := [label for label in labels if _key(label) not in position]:
            wanted = set(map(_key, labels))
            guess = nearest(missing[0], (name for name in names if _key(name) not in wanted))
            more = f", nor for {len(missing) - 1} more" if missing[1:] else ""
            remedy = f"Did you mean {guess!r}? Spell them alike." if guess else "Add one."
            raise InputError(
                f"{self.source} has no row for sector {quoted(missing[0])}{more}. {remedy}"
            )
        order = [position[_key(label)] for label in labels]
        return self.values[np.ix_(order, order)]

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


def _key(label: str) -> str:
    return "".join(label.lower().split())


def matrix_root(values: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(values), float)
    except np.linalg.LinAlgError:  # Singular, as when two names move as one.
        eigenvalues, vectors = np.linalg.eigh(values)
        return np.asarray(vectors * np.sqrt(np.maximum(eigenvalues, 0)), float)
