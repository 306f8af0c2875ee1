"""The exact engine's most general method: a cosine series, for any names and any groups."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Flags, Floats, Ints, later_sums
from gridrunner.engines.base import Strikes
from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.engines.kernels.characteristic import Outcomes, Singles
from gridrunner.engines.kernels.cumulants import COUNT
from gridrunner.engines.kernels.fourier import fourier
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import LEVELS, OWN_REACH, Severities
from gridrunner.models.recovery.base import own_score_at
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels

_VALUES_AT_ONCE = 1 << 21  # 16 MB an array.
NEARLY_ZERO = 1e-9  # Only a single default can matter to a strike this close to 0.
_ANGLES, _SIZES_SURVEYED = np.arange(3, 40, 0.2), 100  # Amounts down to a sixth of the median.
_USUAL = 0.9  # The quantile of sizes whose outcomes are at the usual spacing.
_FINEST_UNIT = 2e-4  # With a finer one, no atom is large enough to slow the series.
_REVIVAL = 0.6  # With less, a function that had died stays too small to matter.


def chance_above(sizes: NodeSeverities, level: float) -> Floats:
    """P(loss on default > level) by (panel, name, lane), by bisection on the name's own score."""
    if not sizes.severities.is_random:
        return (sizes.mean > level).astype(float)
    panels = np.arange(len(sizes.mean))
    if (sizes.realised(panels, np.array([[OWN_REACH]])) > level).all():
        return np.ones((panels.size, sizes.severities.names, 1))
    own = own_score_at(level, partial(sizes.realised, panels), OWN_REACH, 17)
    return ndtr(own[:, :, 0, :])


def ordinary_levels(strikes: Strikes, severities: Severities) -> tuple[Floats, Ints]:
    """The levels for the series, where those beyond either end are put well clear of it."""
    tiny = strikes.digital & (strikes.levels < NEARLY_ZERO)
    beyond = strikes.levels >= severities.most - 1e-13
    return np.where(tiny, -2.0, np.where(beyond, 3.0, strikes.levels)), tiny.nonzero()[0]


def _are_clustered(sizes: Floats) -> bool:
    """Whether most are near multiples of one amount. Their characteristic function then revives."""
    sizes = np.abs(sizes[sizes != 0])[:: sizes.size // _SIZES_SURVEYED + 1]
    if not sizes.size:
        return False
    return bool(np.cos(np.outer(_ANGLES / np.median(sizes), sizes)).mean(axis=1).max() > _REVIVAL)


class _Layout(NamedTuple):
    """Of the outcomes at one level of fineness."""

    scores: list[tuple[Floats, Floats]]  # By tier, with their chances.
    chances: Floats  # Of every kind, end to end,
    starts: Ints  # and where each kind starts.


class Series:
    """A name with several loans has an outcome for each: it defaults just in time to lose that
    loan, and so all its later ones too.
    """

    def __init__(self, severities: Severities) -> None:
        self._severities, every = severities, np.arange(severities.singles)
        self._owners = severities.of_singles.pool.owners
        self._examples, kind = severities.kinds(every) if self._owners is None else (every, every)
        self._kinds = severities.take(self._examples)
        self.order = np.argsort(kind, kind="stable")
        self._kind = kind[self.order]
        closes = np.diff(every if self._owners is None else self._owners, append=-1) != 0
        clustered = _are_clustered(severities.mean_sizes[every])
        self.singles = Singles(
            np.bincount(kind).cumsum(), closes, severities.pool.copies, clustered
        )
        self.small = severities.groups.largest if severities.groups else 0.0
        self._is_in_order = severities.is_plain and bool((self.order == every).all())
        self._layouts: dict[int, _Layout] = {}

    def chances(self, q: Floats, sizes: NodeSeverities) -> Floats:
        """Of each single entry's outcome, sorted by kind."""
        if self._is_in_order:
            return q[:, : self.order.size]
        chances = q.take(self.order, axis=1)
        later = np.flatnonzero(~self.singles.closes) + 1
        chances[:, later] = np.maximum(q[:, later] - q[:, later - 1], 0)
        return chances

    @cached_property
    def _tiers(self) -> list[tuple[Severities, Ints, int]]:
        """Runs of kinds of about one size, each with how many levels finer its outcomes are."""
        weights, finer = self._kinds.pool.weights, np.zeros(self._examples.size, np.intp)
        if self._severities.is_random and self._owners is None and weights.size:
            finer += (
                np.log2(weights / np.quantile(weights, _USUAL)).round().clip(-1, 6).astype(np.intp)
            )
        runs = np.split(np.arange(finer.size), np.flatnonzero(np.diff(finer)) + 1)
        return [
            (self._kinds.take(x), self._examples[x], int(finer[x].max(initial=-1))) for x in runs
        ]

    def _layout(self, level: int) -> _Layout:
        if level not in self._layouts:
            scores = [x.own_scores(min(level + finer, LEVELS[-1])) for x, _, finer in self._tiers]
            laws = [
                y
                for (x, _, _), (_, y) in zip(self._tiers, scores, strict=True)
                for _ in range(x.names)
            ]
            starts = np.cumsum([0, *map(len, laws)])
            self._layouts[level] = _Layout(scores, np.concatenate([np.empty(0), *laws]), starts)
        return self._layouts[level]

    def outcomes(self, sizes: NodeSeverities, pending: Flags) -> Iterator[tuple[Ints, Outcomes]]:
        """Some panels at a time, and ever finer for as long as the caller leaves any pending."""
        random = self._severities.is_random
        tiers = [sizes.of(part, names) for part, names, _ in self._tiers]
        for level in LEVELS if random else LEVELS[:1]:
            if not (panels := pending.nonzero()[0]).size:
                return
            scores, chances, starts = self._layout(level)
            at_once = _VALUES_AT_ONCE // (chances.size * WIDTH + 1) + 1
            for chosen in (panels[i : i + at_once] for i in range(0, panels.size, at_once)):
                fine, found = np.ones(chosen.size, bool), []
                for tier, (own, weights) in zip(tiers, scores, strict=True):
                    outcomes = tier.outcomes(chosen, own, weights)
                    fine &= tier.resolves(chosen, outcomes, weights) if random else True
                    if self._owners is not None:
                        outcomes = later_sums(outcomes, self._owners, axis=1)
                    found.append(outcomes.reshape(chosen.size, -1, WIDTH))
                yield chosen[fine], Outcomes(np.concatenate(found, axis=1)[fine], chances, starts)

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        levels, tiny = ordinary_levels(strikes, self._severities)
        if (unit := self._coarse_unit) and not strikes.digital:
            # A series converges slowly at an atom, but between two the payoff is a straight line.
            steps = (levels - self._severities.certain) / unit
            low = levels + (0.25 - steps % 1) * unit
            both = Strikes(np.append(low, low + unit / 2), np.tile(strikes.thickness / 2, 2), False)
            found = Ordinates.plain(np.empty((len(q), 2 * low.size, WIDTH)))
            self._invert(panels, q, sizes, both, found)
            first, second = np.split(found.values, 2, axis=1)
            out.values[...] = first + (second - first) * (2 * (levels - low) / unit)[:, None]
        else:
            self._invert(panels, q, sizes, strikes._replace(levels=levels), out)
        for index in tiny:
            out.values[:, index] = 1 - self.chance_of_none(q, sizes, strikes.levels[index])

    def _invert(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        rest = sizes.cumulants_beside_singles(q), self.small, self._severities.most
        by_kind, pending = self.chances(q, sizes), np.ones(len(q), bool)
        out.values[...] = np.nan
        for chosen, outcomes in self.outcomes(sizes, pending):
            law = by_kind, outcomes, self.singles
            pending[chosen] = fourier(panels, chosen, *law, *rest, *strikes, out)

    @cached_property
    def _coarse_unit(self) -> float | None:
        severities = self._severities
        if severities.groups or severities.is_random or severities.recovery_model.moves_with_market:
            return None
        unit = common_unit(np.abs(severities.mean_sizes))
        return unit if unit and _FINEST_UNIT <= unit < 1 else None

    def _hits(self, q: Floats, sizes: NodeSeverities, level: float) -> Floats:
        """The chance that each single name adds more than a tiny level."""
        passes = chance_above(sizes.of(self._kinds, self._examples), level)[:, self._kind]
        hits = self.chances(q, sizes) * passes
        if self._owners is not None:
            hits = later_sums(hits, self._owners, axis=1)[:, np.roll(self.singles.closes, 1)]
        return hits

    def chance_of_none(self, q: Floats, sizes: NodeSeverities, level: float) -> Floats:
        """That no default adds more than a tiny level, by (panel, lane)."""
        none = np.prod(1 - self._hits(q, sizes, level), axis=1) ** self.singles.copies
        if groups := self._severities.groups:
            logs = np.log1p(-np.minimum(q[:, groups.first :], 1 - 1e-9))
            none *= np.exp(np.minimum(groups.sums[COUNT] @ logs, 0))
        return np.asarray(none)
