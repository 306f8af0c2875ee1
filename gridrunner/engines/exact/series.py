"""The exact engine's most general method: a cosine series, for any names and any groups."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats, Ints, later_sums
from gridrunner.engines.base import Strikes
from gridrunner.engines.kernels.characteristic import Singles
from gridrunner.engines.kernels.cumulants import COUNT
from gridrunner.engines.kernels.fourier import fourier
from gridrunner.engines.severities import OWN_REACH, NodeSeverities, Severities
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels

_VALUES_AT_ONCE = 1 << 21  # 16 MB an array.
NEARLY_ZERO = 1e-9  # Only a single default can matter to a strike this close to 0.


def chance_above(sizes: NodeSeverities, level: float) -> Floats:
    """P(loss on default > level) by (panel, name, lane), by bisection on the name's own score."""
    if not sizes.severities.is_random:
        return (sizes.mean > level).astype(float)
    panels = np.arange(len(sizes.mean))
    if (sizes.realised(panels, np.array([[OWN_REACH]])) > level).all():
        return np.ones((panels.size, sizes.severities.names, 1))
    own, step = np.zeros((1, 1)), OWN_REACH
    for _ in range(17):
        step /= 2
        own = own + np.where(sizes.realised(panels, own) > level, step, -step)
    return ndtr(own[:, :, 0, :])


def ordinary_levels(strikes: Strikes, severities: Severities) -> tuple[Floats, Ints]:
    """The levels for the series, where those beyond either end are put well clear of it."""
    tiny = strikes.digital & (strikes.levels < NEARLY_ZERO)
    beyond = strikes.levels >= severities.most - 1e-13
    return np.select([tiny, beyond], [-2.0, 3.0], strikes.levels), np.flatnonzero(tiny)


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
        self.singles = Singles(np.bincount(kind).cumsum(), closes, severities.pool.copies)
        self.small = severities.groups.largest if severities.groups else 0.0

    def chances(self, q: Floats) -> Floats:
        """Of each single entry's outcome, sorted by kind."""
        chances = q.take(self.order, axis=1)
        later = np.flatnonzero(~self.singles.closes) + 1
        chances[:, later] = np.maximum(q[:, later] - q[:, later - 1], 0)
        return chances

    def outcomes(
        self, sizes: NodeSeverities, panels: Ints, own: Floats, chances: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Some panels at a time, of those that these scores resolve, with outcomes by kind."""
        kinds = sizes.of(self._kinds, self._examples)
        parts = -(-panels.size * self._examples.size * own.size * WIDTH // _VALUES_AT_ONCE)
        for chosen in np.array_split(panels, max(min(parts, panels.size), 1)):
            outcomes = kinds.outcomes(chosen, own, chances)
            if self._severities.is_random:
                fine = kinds.resolves(chosen, outcomes, chances)
                chosen, outcomes = chosen[fine], outcomes[fine]
            if self._owners is not None:
                outcomes = later_sums(outcomes, self._owners, axis=1)
            yield chosen, np.ascontiguousarray(outcomes)

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        levels, tiny = ordinary_levels(strikes, self._severities)
        rest = sizes.cumulants_beside_singles(q), self.small, self._severities.most
        payoffs = levels, strikes.thickness, strikes.digital
        by_kind, pending = self.chances(q), np.ones(len(q), bool)
        out.values[...] = np.nan
        for own, chances in self._severities.own_scores():
            for chosen, outcomes in self.outcomes(sizes, np.flatnonzero(pending), own, chances):
                law = by_kind, outcomes, chances, self.singles
                pending[chosen] = fourier(panels, chosen, *law, *rest, *payoffs, out)
            if not pending.any():
                break
        for index in tiny:
            out.values[:, index] = 1 - self.chance_of_none(q, sizes, strikes.levels[index])

    def chance_of_none(self, q: Floats, sizes: NodeSeverities, level: float) -> Floats:
        """That no default adds more than a tiny level, by (panel, lane)."""
        passes = chance_above(sizes.of(self._kinds, self._examples), level)[:, self._kind]
        hits = self.chances(q) * passes
        if self._owners is not None:
            hits = later_sums(hits, self._owners, axis=1)[:, np.roll(self.singles.closes, 1)]
        none = np.prod(1 - hits, axis=1) ** self.singles.copies
        if groups := self._severities.groups:
            logs = np.log1p(-np.minimum(q[:, groups.first :], 1 - 1e-9))
            none *= np.exp(np.minimum(groups.sums[COUNT] @ logs, 0))
        return np.asarray(none)
