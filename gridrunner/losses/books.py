"""The loss distribution of a pool that is large, or that runs off: one profile at a time."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, equal_runs, sums_by
from gridrunner.engines.exact.series import NEARLY_ZERO
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.grouping import Grouping, spacing_for
from gridrunner.losses.hazards import CumulativeHazards, Profile
from gridrunner.losses.model import LossModel
from gridrunner.losses.sectors import at_points
from gridrunner.losses.strikes import Tranches
from gridrunner.market.pool import MAX_UNEQUAL_NAMES

_FEWEST_GROUPED = 300  # With fewer names, nearly all would be singles.
_PEERS = 100  # A name is small if the smaller ones have this many times its variance,
_DEFAULTS_TO_A_STRIKE = 16  # and it takes this many like it to reach a strike.
_MOST_SINGLES = 20_000  # The others are then under 5e-5 each, and their error a small part of that.
_LEAST_DEFAULTS_TO_A_HIT = 3  # With fewer, cumulants say too little about P(L > K).
_KEPT_GROUPINGS = 2  # A tail asks for one profile many times. Each holds arrays by loan.


def loss_distribution(model: LossModel, recovered: bool = False) -> LossDistribution:
    pool = model.pool
    by_profile = pool.owners is not None or (recovered and pool.runs_off) or is_large(model)
    return (BookDistribution if by_profile else at_points)(model, recovered)


def is_large(model: LossModel) -> bool:
    """Whether small loans are grouped. Up to a limit, not where that would loosen the tolerance."""
    names = model.pool.weights.size
    if not _FEWEST_GROUPED < names <= MAX_UNEQUAL_NAMES:
        return names > MAX_UNEQUAL_NAMES
    return LossDistribution(model).approximate


@dataclass(frozen=True, eq=False)
class BookDistribution(LossDistribution):
    _groupings: dict[object, Grouping] = field(default_factory=dict, init=False)

    @cached_property
    def approximate(self) -> bool:
        return self._is_large or self.model.has_sectors or self.model.engine.cumulants is None

    @cached_property
    def _is_large(self) -> bool:
        return is_large(self.model)

    def expect(self, tranches: Tranches, hazards: CumulativeHazards, tolerance: float) -> Floats:
        out = np.zeros((hazards.size + 1, len(tranches)))
        tranches = self.between_atoms(tranches)
        singles = self.singles_for(tranches)
        for profile, points in hazards.by_profile():
            for some in equal_runs(singles):
                grouping = self.grouping(profile, singles[some[0]])
                scaled = hazards.along(profile._replace(hazards=grouping.grouped[1]), points)
                found = grouping.distribution.expect(tranches.only(some), scaled, tolerance)
                out[np.ix_(points, some)] = found[:-1]
        if tranches.digital and self._is_large:
            left = np.append(self._ranked[1], 0)[singles]
            unsure = tranches.detachment < _LEAST_DEFAULTS_TO_A_HIT * left
            out[:-1, unsure & (tranches.detachment >= NEARLY_ZERO)] = np.nan
        return out

    @cached_property
    def _ranked(self) -> tuple[Ints, Floats, int]:
        """The largest names and what each can add, and how many are large beside the rest."""
        pool, model = self.model.pool, self.model.recovery_model
        ends = model.loss_range(pool.recoveries)
        sizes = pool.weights * (
            np.maximum(1 - ends[0], ends[1] * pool.runs_off) if self.recovered else ends[1]
        )
        sizes = sizes if pool.owners is None else sums_by(pool.owners, sizes)
        count = min(sizes.size, _MOST_SINGLES + 1)
        top = np.argpartition(-sizes, count - 1)[:count]
        top = top[np.argsort(-sizes[top], kind="stable")]
        squares = sizes[top] ** 2
        smaller = squares[::-1].cumsum()[::-1] + (np.delete(sizes, top) ** 2).sum()
        return top, sizes[top], int(np.append(_PEERS * squares <= smaller, True).argmax())

    def singles_for(self, tranches: Tranches) -> Ints:
        """How many names each tranche needs kept as they are: a few counts, to share the work."""
        if not self._is_large:
            return np.full(len(tranches), self.model.pool.size)
        _, sizes, large = self._ranked
        lowest = np.where(tranches.attachment > 0, tranches.attachment, tranches.detachment)
        lowest = np.where(tranches.digital & (lowest < NEARLY_ZERO), np.inf, lowest)
        needed = np.searchsorted(-sizes, -lowest / _DEFAULTS_TO_A_STRIKE)
        base = max(large, 1)
        steps = np.ceil(np.log(np.maximum(needed, base) / base) / np.log(3)).astype(np.intp)
        return np.asarray(np.minimum(base * 3**steps, min(sizes.size, _MOST_SINGLES)))

    def grouping(self, profile: Profile, singles: int) -> Grouping:
        if (key := (profile.key, singles)) not in self._groupings:
            while len(self._groupings) >= _KEPT_GROUPINGS:
                del self._groupings[next(iter(self._groupings))]
            matured = profile.curves.matured(profile.time) if self.recovered else None
            severities = replace(self.severities, matured=matured)
            single = self._are_single(singles)
            spacing = self._spacing if not single.all() else 0.0
            self._groupings[key] = Grouping(
                self.model, severities, profile.hazards, single, spacing
            )
        return self._groupings[key]

    def _are_single(self, count: int) -> Flags:
        pool = self.model.pool
        single = np.full(pool.size, count >= pool.size)
        if 0 < count < pool.size:
            single[self._ranked[0][:count]] = True
        return single if pool.owners is None else single[pool.owners]

    @cached_property
    def _spacing(self) -> float:
        return spacing_for(self.model)
