"""What each name adds to the pool's loss if it defaults, as a fraction of the pool."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, later_sums
from gridrunner.engines.kernels.cumulants import CUMULANTS, SIZES, group_cumulants
from gridrunner.market.pool import Pool
from gridrunner.models.recovery.base import RecoveryModel, State

# A name's own normal score is sampled at these levels, finer only where needed.
LEVELS = (0, 1, 2, 3, 5, 7, 9)
OWN_REACH = 5.0  # Beyond it lies a chance of 6e-7, far inside the tolerance of 1e-3.


class Groups(NamedTuple):
    """A pool's last entries, each with a notional of 1, when they stand for many small loans."""

    first: int
    sums: Floats  # By (power, group), as `kernels.cumulants` lists them.
    largest: float  # That one of those names can add.
    repaid: float  # The notional of those that have matured.


@dataclass(frozen=True, eq=False)
class Severities:
    pool: Pool
    recovery_model: RecoveryModel
    recovered: bool = False  # If so, what it adds to the pool's recovery instead.
    recoveries: Floats | None = None  # By step of a sweep, in place of the pool's.
    groups: Groups | None = None
    matured: Flags | None = None  # By name. Each has repaid in full, less any loss.
    # By their number, where outcomes do not move with the market. Quantiles can be dear.
    kept_outcomes: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def names(self) -> int:
        """Distinct ones. Each stands for `counts` equal names."""
        return self.pool.weights.size

    @property
    def singles(self) -> int:
        """The names before any groups."""
        return self.groups.first if self.groups else self.names

    @cached_property
    def counts(self) -> Floats:
        own = np.full(self.singles, float(self.pool.copies))
        return np.append(own, self.groups.sums[SIZES]) if self.groups else own

    @cached_property
    def is_random(self) -> bool:
        return self.recovery_model.is_random(self.pool.recoveries)

    @property
    def is_plain(self) -> bool:
        """Whether the total is just a sum over independent names, each adding at least 0."""
        return self.groups is None and self.matured is None and self.pool.owners is None

    def share(self, lost: Floats, trailing: int = 0) -> Floats:
        """What a default with this loss adds, for a notional of 1.

        The axis of names is followed by `trailing` others.
        """
        if not self.recovered:
            return lost
        return (
            1 - lost if self.matured is None else ~self.matured.reshape(-1, *[1] * trailing) - lost
        )

    @cached_property
    def mean_sizes(self) -> Floats:
        return self.pool.weights * self.share(1 - self.pool.recoveries)

    @cached_property
    def discrete_sizes(self) -> Floats:
        """Under a discrete recovery model, by (outcome, name)."""
        return self.pool.weights * self.share(self.recovery_model.outcomes(self.pool.recoveries))

    @cached_property
    def certain(self) -> float:
        """The total if no name defaults."""
        if self.matured is None:
            return 0.0
        repaid = self.pool.weights[: self.singles] @ self.matured[: self.singles]
        return float(repaid) + (self.groups.repaid if self.groups else 0.0)

    @cached_property
    def most(self) -> float:
        recoveries = self.pool.recoveries if self.recoveries is None else self.recoveries[:, None]
        ends = np.maximum(*map(self.share, self.recovery_model.loss_range(recoveries)))
        return self.certain + float(np.max(self.counts * np.maximum(ends, 0) @ self.pool.weights))

    def mean(self, p: Floats, step: Ints) -> Floats:
        """The total's expectation, if the recovery model keeps each name's expected loss."""
        if self.recoveries is None:
            return self.certain + p @ (self.counts * self.mean_sizes)
        return p[:, 0] * self.share(1 - self.recoveries[step])

    def take(self, names: Ints) -> "Severities":
        matured = None if self.matured is None else self.matured[names]
        return replace(self, pool=self.pool.take(names), groups=None, matured=matured)

    def part(self, names: Ints) -> "Severities":
        """Some names, in order, with any groups among them."""
        part, groups = self.take(names), self.groups
        if groups is None or names[-1] < groups.first:
            return part
        first = int(np.searchsorted(names, groups.first))
        sums = groups.sums.take(names[first:] - groups.first, axis=1)
        return replace(part, groups=Groups(first, sums, groups.largest, 0.0))

    def kinds(self, names: Ints) -> tuple[Ints, Ints]:
        """An example of each law of severity among these names, and which law each has."""
        pool = self.pool
        if self.recovery_model.companions(pool.recoveries, pool.recoveries):
            return names, np.arange(names.size)
        columns: list[Any] = [
            x[names] for x in (pool.weights, pool.recoveries, self.matured) if x is not None
        ]
        if pool.sectors and self.recovery_model.moves_with_market:
            columns.append(pool.sectors.of_name[names])
        _, first, kind = np.unique(columns, axis=1, return_index=True, return_inverse=True)
        return names[first], kind

    @cached_property
    def kinds_of_groups(self) -> tuple["Severities", Ints, Ints]:
        examples, kind = self.kinds(np.arange(self.singles, self.names))
        return self.take(examples), examples, kind

    @cached_property
    def of_singles(self) -> "Severities":
        return self.take(np.arange(self.singles)) if self.groups else self

    def own_scores(self, level: int) -> tuple[Floats, Floats]:
        """Outcomes of a name's own score, by (outcome, 1), with their chances.

        Each level halves their spacing, which is 0.5 at level 0.
        """
        if not self.is_random or self.recovery_model.is_discrete:
            return np.zeros((1, 1)), np.ones(1)
        own = np.linspace(-OWN_REACH, OWN_REACH, int(4 * OWN_REACH * 2.0**level) + 1)
        density = np.exp(-own * own / 2)
        return own[:, None], density / density.sum()


@dataclass(frozen=True, eq=False)
class NodeSeverities:
    """Severities at some nodes of the common factors."""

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
        lost = severities.recovery_model.loss_given_default(self.state)
        return np.multiply(severities.share(lost, 1), severities.pool.weights[:, None], out=sizes)

    @property
    def variance(self) -> Floats:
        weights = self.severities.pool.weights[:, None]
        return self.severities.recovery_model.loss_variance(self.state) * weights**2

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
        everywhere = (len(self.state.market), *self.mean.shape[1:])
        wanted = np.broadcast_to(self.variance, everywhere)[panels]
        found = chances @ outcomes**2 - (chances @ outcomes) ** 2
        allowed = 2e-4 * wanted + 1e-6 * self.severities.pool.weights[:, None] ** 2
        return np.asarray((np.abs(found - wanted) <= allowed).all(axis=(1, 2)))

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
