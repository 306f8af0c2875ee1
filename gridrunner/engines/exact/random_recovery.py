"""The exact engine's methods for random recoveries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base import Method, Strikes
from gridrunner.engines.kernels.equal_random import mix_over_counts, payoffs_by_count
from gridrunner.engines.kernels.fourier import fourier
from gridrunner.engines.severities import NodeSeverities, Severities
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels

# A name's own normal score is sampled at these spacings, finer only where needed.
_SPACINGS = 0.5 ** np.array([1, 2, 3, 4, 6, 8, 10])
_REACH = 5.0  # Beyond it lies a chance of 6e-7, far inside the tolerance of 1e-3.
_VALUES_AT_ONCE = 1 << 21  # 16 MB an array.
# Only a single default can matter to a strike this close to 0.
_NEARLY_ZERO = 1e-9
MOST_TABULATED_NAMES = 2000  # Past this, a table by count costs more than it saves.


def random_recovery(severities: Severities) -> Method:
    if severities.names == 1 and severities.pool.copies <= MOST_TABULATED_NAMES:
        moves = severities.recovery_model.moves_with_market
        return Method(_EqualNames(severities).fill, approximate=True, reuses_market=moves)
    return Method(_AnyNames(severities).fill, approximate=True)


def _own_scores() -> Iterator[tuple[Floats, Floats]]:
    """Ever finer outcomes of a name's own score, by (outcome, 1), with their chances."""
    for spacing in _SPACINGS:
        own = np.arange(-_REACH, _REACH + spacing / 2, spacing)
        density = np.exp(-own * own / 2)
        yield own[:, None], density / density.sum()


def _outcomes(
    sizes: NodeSeverities, panels: Ints, names: Ints, own: Floats, chances: Floats
) -> Floats:
    """By (panel, name, outcome, lane), shifted to have exactly the right mean."""
    outcomes = sizes.realised(panels, names, own)
    means = sizes.mean[panels % len(sizes.mean)][:, names]
    outcomes += (means - chances @ outcomes)[:, :, None, :]
    return outcomes


def _resolved(
    sizes: NodeSeverities, panels: Ints, names: Ints, outcomes: Floats, chances: Floats
) -> Flags:
    """The panels on which the outcomes are fine enough to have the right variance too."""
    everywhere = (len(sizes.state.market), *sizes.mean.shape[1:])
    wanted = np.broadcast_to(sizes.variance, everywhere)[np.ix_(panels, names)]
    found = chances @ outcomes**2 - (chances @ outcomes) ** 2
    allowed = 2e-4 * wanted + 1e-6 * sizes.severities.pool.weights[names, None] ** 2
    return np.asarray((np.abs(found - wanted) <= allowed).all(axis=(1, 2)))


def _chance_above(sizes: NodeSeverities, names: Ints, level: float) -> Floats:
    """P(loss on default > level) by (panel, name, lane), by bisection on the name's own score."""
    panels = np.arange(len(sizes.mean))
    if (sizes.realised(panels, names, np.array([[_REACH]])) > level).all():
        return np.ones((panels.size, names.size, 1))
    own, step = np.zeros((1, 1)), _REACH
    for _ in range(17):
        step /= 2
        own = own + np.where(sizes.realised(panels, names, own) > level, step, -step)
    return ndtr(own[:, :, 0, :])


def _ordinary_levels(strikes: Strikes, severities: Severities) -> tuple[Floats, Ints]:
    """The levels for the series, where those beyond either end are put well clear of it."""
    tiny = strikes.digital & (strikes.levels < _NEARLY_ZERO)
    beyond = strikes.levels >= severities.most - 1e-13
    return np.select([tiny, beyond], [-1.0, 2.0], strikes.levels), np.flatnonzero(tiny)


class _AnyNames:
    def __init__(self, severities: Severities) -> None:
        self._severities = severities
        columns = np.stack([severities.pool.recoveries, severities.pool.weights], axis=1)
        _, self._examples, self._kind, counts = np.unique(
            columns, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self._kind_ends = counts.cumsum()

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        severities, examples = self._severities, self._examples
        levels, tiny = _ordinary_levels(strikes, severities)
        moments = np.stack(sizes.sum_moments(q), axis=1)
        by_kind = np.ascontiguousarray(q[:, np.argsort(self._kind, kind="stable")])
        pool = self._kind_ends, severities.pool.copies, severities.most
        payoffs = levels, strikes.thickness, strikes.digital
        pending = np.arange(len(q))
        for own, chances in _own_scores():
            parts = -(-pending.size * examples.size * own.size * WIDTH // _VALUES_AT_ONCE)
            coarse = []
            for chosen in np.array_split(pending, min(parts, pending.size)):
                outcomes = _outcomes(sizes, chosen, examples, own, chances)
                fine = _resolved(sizes, chosen, examples, outcomes, chances)
                out.values[chosen] = np.nan
                law = by_kind, moments, outcomes[fine], chances
                flags = fourier(panels, chosen[fine], *law, *pool, *payoffs, out)
                coarse += [chosen[~fine], chosen[fine][flags]]
            if not (pending := np.concatenate(coarse)).size:
                break
        for index in tiny:
            passes = _chance_above(sizes, examples, strikes.levels[index])[:, self._kind]
            out.values[:, index] = 1 - np.prod(1 - q * passes, axis=1) ** severities.pool.copies


class _EqualNames:
    """Keeps the table of each market score that it meets, for the strikes last asked for."""

    def __init__(self, severities: Severities) -> None:
        self._severities = severities
        self._strikes: Strikes | None = None

    def fill(
        self, panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        counts = self._severities.pool.copies + 1
        if strikes is not self._strikes or self._tables.size > 8 * _VALUES_AT_ONCE:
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
        levels, tiny = _ordinary_levels(strikes, self._severities)
        counts, name = np.arange(self._severities.pool.copies + 1), np.zeros(1, np.intp)
        tables = np.zeros((len(scores), counts.size, levels.size, WIDTH))
        excess = np.full(tables.shape[:2], np.inf)
        # Unlikely markets need less accuracy, and are where losses are nearly certain.
        allowed = allowance * strikes.thickness[:, None] * np.minimum(np.exp(scores**2 / 3), 1e3)
        for own, chances in _own_scores():
            if not (pending := np.flatnonzero((excess > 1).any(axis=1))).size:
                break
            outcomes = _outcomes(sizes, pending, name, own, chances)
            fine = _resolved(sizes, pending, name, outcomes, chances)
            for row, law in zip(pending[fine], outcomes[fine], strict=True):
                payoffs_by_count(
                    law[0],
                    chances,
                    levels,
                    allowed[row],
                    strikes.digital,
                    tables[row],
                    excess[row],
                )
        for index in tiny:
            tables[:, :, index] = (
                1 - (1 - _chance_above(sizes, name, strikes.levels[index])) ** counts[:, None]
            )
        self._scores = np.append(self._scores, scores)
        self._tables = np.vstack(
            [self._tables, tables.transpose(0, 3, 1, 2).reshape(-1, *self._tables.shape[1:])]
        )
        self._excess = np.vstack(
            [self._excess, np.minimum(excess, 1 / allowance).repeat(WIDTH, axis=0)]
        )
