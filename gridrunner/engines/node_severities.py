"""Severities at some nodes of the common factors, and the moments of their sum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, later_sums
from gridrunner.engines.kernels.cumulants import CUMULANTS, group_cumulants
from gridrunner.engines.severities import Severities
from gridrunner.models.recovery.base import State
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import absolute, filled, largest, load

_VARIANCE_ERROR, _SQUARED_SIZE_ERROR = 2e-4, 1e-6  # Allowed, as shares of each.


@kernel
def _has_variance(
    outcomes: Floats, chances: Floats, wanted: Floats, squared_sizes: Floats
) -> Flags:
    """By panel, for outcomes by (panel, name, outcome, lane)."""
    fine, names = np.ones(len(outcomes), np.bool_), outcomes.shape[1]
    for row in range(len(outcomes) * names):
        mean, square = filled(0.0), filled(0.0)
        for outcome in range(chances.size):
            size = load(outcomes, row * chances.size + outcome)
            mean, square = mean + chances[outcome] * size, square + chances[outcome] * size * size
        excess = absolute(square - mean * mean - load(wanted, row)) - _VARIANCE_ERROR * load(
            wanted, row
        )
        fine[row // names] &= largest(excess) <= _SQUARED_SIZE_ERROR * squared_sizes[row % names]
    return fine


@dataclass(frozen=True, eq=False)
class NodeSeverities:
    severities: Severities
    state: State

    def of(self, part: Severities, names: Ints | slice) -> "NodeSeverities":
        """For a `part` that has just these names."""
        state = self.state

        def cut(x: Floats) -> Floats:
            return x if x.shape[-2] == 1 else x[..., names, :]

        recovery, market, *q = map(cut, (state.recovery, state.market, *state.q))
        return NodeSeverities(part, State(recovery, market, state.rho, q))

    @cached_property
    def mean(self) -> Floats:
        """By (panel, name, lane); for one panel only, if it does not move with the market."""
        severities, (panels, _, lanes) = self.severities, self.state.market.shape
        varies = severities.recovery_model.moves_with_market or severities.recoveries is not None
        sizes = np.empty((panels if varies else 1, severities.names, lanes))
        lost = severities.recovery_model.loss_given_default(self.state.of_alike)
        return np.multiply(severities.share(lost, 1), severities.pool.weights[:, None], out=sizes)

    @cached_property
    def variance(self) -> Floats:
        weights = self.severities.pool.weights[:, None]
        return self.severities.recovery_model.loss_variance(self.state.of_alike) * weights**2

    def realised(self, panels: Ints, own: Floats) -> Floats:
        """By (panel, name, outcome, lane), for own scores that broadcast to that."""
        severities, pool = self.severities, self.severities.pool
        market = self.state.market[panels, :, None, :]
        state = replace(self.state, recovery=pool.recoveries[:, None, None], market=market)
        lost = severities.recovery_model.realised_loss(state, own)
        sizes = severities.share(lost, 2) * pool.weights[:, None, None]
        shape = (panels.size, severities.names, sizes.shape[-2], market.shape[-1])
        return np.broadcast_to(sizes, shape).copy()

    def outcomes(self, panels: Ints, own: Floats, chances: Floats) -> Floats:
        """The same, shifted to have exactly the right mean."""
        means = self.mean[panels % len(self.mean)]
        if not self.severities.is_random:
            return means[:, :, None, :]
        kept, still = (
            self.severities.kept_outcomes,
            not self.severities.recovery_model.moves_with_market,
        )
        if not (still and chances.size in kept):
            outcomes = self.realised(panels[:1] if still else panels, own)
            outcomes += (means[: len(outcomes)] - chances @ outcomes)[:, :, None, :]
            if not still:
                return outcomes
            kept[chances.size] = outcomes
        return kept[chances.size].repeat(panels.size, axis=0)

    def resolves(self, panels: Ints, outcomes: Floats, chances: Floats) -> Flags:
        """The panels on which the outcomes are fine enough to have the right variance too."""
        weights = self.severities.pool.weights
        wanted = self.variance + np.zeros(self.mean.shape)
        return _has_variance(outcomes, chances, wanted[panels % len(wanted)], weights * weights)

    @cached_property
    def moments_of_groups(self) -> Floats:
        """The first four, by (panel, kind of group, power, lane)."""
        part, examples, _ = self.severities.kinds_of_groups
        sizes, (own, chances) = self.of(part, examples), part.own_scores(0)
        if part.recovery_model.is_discrete:
            each = part.discrete_sizes[:, None, :, None]
            given = (given := sizes.state.chances + 1e-300) / given.sum(axis=0)
            return np.stack([(given * each**power).sum(axis=0) for power in range(1, 5)], axis=2)
        outcomes = sizes.outcomes(np.arange(len(sizes.mean)), own, chances)
        squares = outcomes * outcomes
        moments = [chances @ x for x in (outcomes, squares, squares * outcomes, squares * squares)]
        if part.is_random:
            moments[1] = moments[0] ** 2 + sizes.variance
        return np.stack(moments, axis=2)

    def cumulants_beside_singles(self, q: Floats) -> Floats:
        """Of what is certain, and of any groups, by (panel, order, lane)."""
        severities = self.severities
        cumulants = np.zeros((len(q), CUMULANTS, q.shape[2]))
        cumulants[:, 0] = severities.certain
        if groups := severities.groups:
            kind = severities.kinds_of_groups[2]
            group_cumulants(q, self.moments_of_groups, kind, groups.sums, cumulants)
        return cumulants

    @cached_property
    def singles(self) -> "NodeSeverities":
        severities = self.severities
        return self.of(severities.of_singles, slice(severities.singles))

    def sum_mean(self, q: Floats) -> Floats:
        """The total's conditional mean, by (panel, lane)."""
        own = q[:, : self.severities.singles]
        mean = np.einsum("pnl,pnl->pl", own, np.broadcast_to(self.singles.mean, own.shape))
        return np.asarray(
            self.severities.pool.copies * mean + self.cumulants_beside_singles(q)[:, 0]
        )

    def sum_moments(self, q: Floats) -> tuple[Floats, Floats]:
        """The total's conditional mean and variance, by (panel, lane)."""
        rest, sizes, own = (
            self.cumulants_beside_singles(q),
            self.singles,
            q[:, : self.severities.singles],
        )
        pool, expected = sizes.severities.pool, own * sizes.mean
        spread = sizes.variance if self.severities.is_random else np.zeros(1)
        variance = expected * (sizes.mean - expected) + own * spread
        if pool.owners is not None:  # A loan's default takes all its name's later loans with it.
            deviation = np.broadcast_to(np.sqrt(spread), own.shape)
            mean, expected_later, with_it = (
                later_sums(x, pool.owners, axis=1) - x for x in (sizes.mean, expected, deviation)
            )
            variance += 2 * (expected * (mean - expected_later) + own * deviation * with_it)
        mean, variance = (pool.copies * x.sum(axis=1) for x in (expected, variance))
        return mean + rest[:, 0], np.maximum(variance + rest[:, 1], 0)
