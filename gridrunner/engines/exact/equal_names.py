"""The exact engine's method for equal names with random recoveries."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.base import Strikes
from gridrunner.engines.exact.series import chance_above, ordinary_levels
from gridrunner.engines.kernels.equal_random import mix_over_counts, payoffs_by_count
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import LEVELS, Severities
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels

MOST_TABULATED_NAMES = 2000  # Past this, a table by count costs more than it saves.
_MOST_VALUES = 1 << 24  # 128 MB of tables.


class EqualNames:
    """Keeps the table of each market score that it meets, for the strikes last asked for."""

    def __init__(self, severities: Severities) -> None:
        self._severities = severities
        self._strikes: Strikes | None = None

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        counts = self._severities.pool.copies + 1
        if strikes is not self._strikes or self._tables.size > _MOST_VALUES:
            self._strikes, self._scores = strikes, np.empty(0)
            self._tables: Floats = np.empty((0, counts, strikes.levels.size))
            self._excess: Floats = np.empty((0, counts))
        market = sizes.state.market[:, 0] * self._severities.recovery_model.moves_with_market + 0.0
        if (new := np.setdiff1d(market, self._scores)).size:
            self._add(new, sizes, strikes, panels.allowance.min())
        order = np.argsort(self._scores)
        state = order[np.searchsorted(self._scores, market, sorter=order)]
        mix_over_counts(panels, q, state, self._tables, self._excess, out)

    def _add(
        self, scores: Floats, sizes: NodeSeverities, strikes: Strikes, allowance: float
    ) -> None:
        scores = np.pad(scores, (0, -scores.size % WIDTH), mode="edge").reshape(-1, 1, WIDTH)
        sizes = NodeSeverities(self._severities, replace(sizes.state, market=scores))
        levels, tiny = ordinary_levels(strikes, self._severities)
        counts = np.arange(self._severities.pool.copies + 1)
        tables = np.zeros((len(scores), counts.size, levels.size, WIDTH))
        excess = np.full(tables.shape[:2], np.inf)
        # Unlikely markets need less accuracy, and are where losses are nearly certain.
        allowed = allowance * strikes.thickness[:, None] * np.minimum(np.exp(scores**2 / 3), 1e3)
        for own, chances in map(self._severities.own_scores, LEVELS):
            if not (pending := np.flatnonzero((excess > 1).any(axis=1))).size:
                break
            outcomes = sizes.outcomes(pending, own, chances)
            fine = sizes.resolves(pending, outcomes, chances)
            for row, law in zip(pending[fine], outcomes[fine], strict=True):
                payoffs_by_count(
                    law[0], chances, levels, allowed[row], strikes.digital, tables[row], excess[row]
                )
        for index in tiny:
            tables[:, :, index] = (
                1 - (1 - chance_above(sizes, strikes.levels[index])) ** counts[:, None]
            )
        self._scores = np.append(self._scores, scores)
        self._tables = np.vstack(
            [self._tables, tables.transpose(0, 3, 1, 2).reshape(-1, *self._tables.shape[1:])]
        )
        self._excess = np.vstack(
            [self._excess, np.minimum(excess, 1 / allowance).repeat(WIDTH, axis=0)]
        )
