"""The exact engine's method for a recovery with a few outcomes, whose chances move."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base import Strikes
from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.engines.exact.series import Series
from gridrunner.engines.kernels.characteristic import Outcomes
from gridrunner.engines.kernels.outcomes import three_even_outcomes, whole_outcomes
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels

_MOST_ENUMERATED = 500  # Equal names. The work grows with their square, and the atoms shrink.
_MOST_STEPS = 4e6  # Of the recursion, as names × units: some milliseconds a panel.
_FEW_STEPS = 3e5  # With more, the series is the quicker way to a tranche's loss.
_FINE_UNIT = 2.0**-16


class DiscreteSeries(Series):
    """Each outcome of each name is an entry of the series, with a fixed size.

    A series smooths the law's atoms, so P(L > K) is found by enumeration wherever they are large.
    """

    def __init__(self, severities: Severities) -> None:
        super().__init__(severities)
        self._sizes = severities.of_singles.discrete_sizes.T  # By (name, outcome).
        entries, outcomes = np.arange(self._sizes.size), self._sizes.shape[1]
        self.order = entries // outcomes
        self.singles = self.singles._replace(
            kind_ends=entries + 1, closes=entries % outcomes == outcomes - 1
        )

    def chances(self, q: Floats, sizes: NodeSeverities) -> Floats:
        chances = sizes.state.chances[:, :, : len(self._sizes)]
        return np.ascontiguousarray(chances.transpose(1, 2, 0, 3)).reshape(
            len(q), self._sizes.size, WIDTH
        )

    def outcomes(self, sizes: NodeSeverities, pending: Flags) -> Iterator[tuple[Ints, Outcomes]]:
        panels, count = np.flatnonzero(pending), self._sizes.size
        each = np.tile(self._sizes.reshape(-1, 1), (panels.size, 1, WIDTH))
        yield panels, Outcomes(each, np.ones(count), np.arange(count + 1))

    def _hits(self, q: Floats, sizes: NodeSeverities, level: float) -> Floats:
        hits = self.chances(q, sizes) * (self._sizes > level).reshape(-1, 1)
        return np.asarray(hits.reshape(len(q), *self._sizes.shape, WIDTH).sum(axis=2))

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        copies = self.singles.copies
        if self._is_enumerated:
            order = np.argsort(self._sizes[0])
            least, middle, _ = self._sizes[0, order]
            chances = self.chances(q, sizes).take(order, axis=1)
            law = chances, least, middle - least, copies
            three_even_outcomes(panels, *law, strikes.levels, strikes.digital, out)
        elif unit := self._unit_for(strikes):
            # Rounding down keeps a loss that is exactly at a strike from passing it.
            units = (self._sizes / unit + 1e-6).astype(np.intp).repeat(copies, axis=0)
            chances = np.tile(self.chances(q, sizes), (1, copies, 1))
            whole_outcomes(chances, units, unit, strikes.levels, strikes.digital, out)
        else:
            super().fill(panels, q, sizes, strikes, out)

    @property
    def is_exact(self) -> bool:
        return self._is_enumerated or self._steps(self._unit, self._severities.most) <= _FEW_STEPS

    @cached_property
    def _is_enumerated(self) -> bool:
        equal = self._severities.is_plain and self._sizes.shape == (1, 3)
        even = equal and bool(abs(np.diff(self._sizes[0], 2)[0]) < 1e-15)
        return even and self.singles.copies <= _MOST_ENUMERATED

    @cached_property
    def _unit(self) -> float | None:
        return common_unit(self._sizes.ravel())

    def _steps(self, unit: float | None, top: float) -> float:
        plain = self._severities.is_plain
        return top / unit * self._severities.pool.size if unit and plain else np.inf

    def _unit_for(self, strikes: Strikes) -> float | None:
        """For P(L > K) on few names, whose atoms are large, a fine one stands in if need be."""
        if not strikes.digital:
            return self._unit if self.is_exact else None
        if self._steps(self._unit, min(strikes.levels[-1], 1)) <= _MOST_STEPS:
            return self._unit
        return _FINE_UNIT if self._steps(_FINE_UNIT, 1) <= _MOST_STEPS else None


def series_for(severities: Severities) -> Series:
    return (DiscreteSeries if severities.recovery_model.is_discrete else Series)(severities)
