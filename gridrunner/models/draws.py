"""The random numbers of one batch of paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Draws:
    """Independent standard normal scores by (path, name), or (path, 1) for common ones.

    Each kind has a stream of its own, so every model sees the same numbers whichever it uses.
    The second half of the paths mirrors the first.
    """

    seed: int
    batch: int
    pairs: int
    names: int
    leaders: Ints | None = None  # Whose draws each name takes, if some default together.

    def _normals(self, stream: int, width: int) -> Floats:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.batch, stream))
        scores = np.empty((2 * self.pairs, width))
        np.random.Generator(np.random.SFC64(sequence)).standard_normal(out=scores[: self.pairs])
        np.negative(scores[: self.pairs], out=scores[self.pairs :])
        return scores if self.leaders is None or width == 1 else scores.take(self.leaders, axis=1)

    @cached_property
    def market(self) -> Floats:
        return self._normals(0, 1)

    @cached_property
    def mixing(self) -> Floats:
        return self._normals(1, 1)

    @cached_property
    def own(self) -> Floats:
        return self._normals(2, self.names)

    @cached_property
    def regime(self) -> Floats:
        return self._normals(3, self.names)

    @cached_property
    def recovery(self) -> Floats:
        return self._normals(4, self.names)

    @cached_property
    def tie_break(self) -> Floats:
        return self._normals(5, self.names)
