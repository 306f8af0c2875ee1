"""What each name adds to the pool's loss if it defaults, as a fraction of the pool."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.cumulants import SIZES
from gridrunner.market.pool import Pool
from gridrunner.models.recovery.base import RecoveryModel, State

# A name's own normal score is sampled at these levels, finer only where needed.
LEVELS = (0, 1, 2, 3, 5, 7, 9)
OWN_REACH = 5.0  # Beyond it lies a chance of 6e-7, far inside the tolerance of 1e-3.
_LOG_NEVER = 32.0  # A chance of 1e-14, which doubles lose in a sum over names.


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
    methods: dict[object, object] = field(default_factory=dict, init=False)  # By engine.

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

    @cached_property
    def likely_most(self) -> float:
        """What the total passes with no chance that counts, even if every name defaults."""
        model, pool = self.recovery_model, self.pool
        if not (self.is_plain and self.is_random) or model.moves_with_market or model.is_discrete:
            return self.most
        variance = model.loss_variance(State(pool.recoveries, np.zeros(1), 0.0)) * pool.weights**2
        linear = _LOG_NEVER * pool.weights.max() / 3  # Bernstein's bound.
        reach = linear + np.sqrt(linear**2 + 2 * _LOG_NEVER * self.counts @ variance)
        return min(float(self.counts @ self.mean_sizes + reach), self.most)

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
