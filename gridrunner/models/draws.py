"""The random numbers of one batch of paths."""

from dataclasses import dataclass, field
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
    sector_root: Floats | None = None  # A root of the sectors' correlation matrix.
    _kept: dict[int, Floats] = field(default_factory=dict, init=False)

    def _scores(self, stream: int, width: int) -> Floats:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.batch, stream))
        scores = np.empty((2 * self.pairs, width))
        np.random.Generator(np.random.SFC64(sequence)).standard_normal(out=scores[: self.pairs])
        np.negative(scores[: self.pairs], out=scores[self.pairs :])
        return scores

    def _by_name(self, stream: int) -> Floats:
        if stream not in self._kept:
            scores = self._scores(stream, self.names)
            self._kept[stream] = (
                scores if self.leaders is None else scores.take(self.leaders, axis=1)
            )
        return self._kept[stream]

    @cached_property
    def sector_scores(self) -> Floats:
        """By (sector, path)."""
        assert self.sector_root is not None
        return self.sector_root @ self._scores(6, len(self.sector_root)).T

    def of_sector(self, sector: int, names: Ints) -> "Draws":
        """Those of some names, with their sector's score as the market's."""
        return _SectorDraws(
            self.seed, self.batch, self.pairs, names.size, whole=self, sector=sector, members=names
        )

    @cached_property
    def market(self) -> Floats:
        return self._scores(0, 1)

    @cached_property
    def mixing(self) -> Floats:
        return self._scores(1, 1)

    @cached_property
    def own(self) -> Floats:
        return self._by_name(2)

    @cached_property
    def regime(self) -> Floats:
        return self._by_name(3)

    @cached_property
    def recovery(self) -> Floats:
        return self._by_name(4)

    @cached_property
    def tie_break(self) -> Floats:
        return self._by_name(5)


@dataclass(frozen=True, eq=False, kw_only=True)
class _SectorDraws(Draws):
    whole: Draws
    sector: int
    members: Ints

    def _by_name(self, stream: int) -> Floats:
        return self.whole._by_name(stream).take(self.members, axis=1)

    @cached_property
    def market(self) -> Floats:
        return self.whole.sector_scores[self.sector, :, None]
