"""What each name adds to the pool's loss if it defaults, as a fraction of the pool."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.market.pool import Pool
from gridrunner.models.recovery.base import RecoveryModel, State


@dataclass(frozen=True, eq=False)
class Severities:
    pool: Pool
    recovery_model: RecoveryModel
    recovered: bool = False  # If so, what it adds to the pool's recovery instead.
    recoveries: Floats | None = None  # By step of a sweep, in place of the pool's.

    @property
    def names(self) -> int:
        """Distinct ones. Each stands for `pool.copies` equal names."""
        return self.pool.weights.size

    @cached_property
    def is_random(self) -> bool:
        return self.recovery_model.is_random(self.pool.recoveries)

    def share(self, lost: Floats) -> Floats:
        """What a default with this loss adds, for a notional of 1."""
        return 1 - lost if self.recovered else lost

    @cached_property
    def mean_sizes(self) -> Floats:
        return self.pool.weights * self.share(1 - self.pool.recoveries)

    @cached_property
    def most(self) -> float:
        recoveries = self.pool.recoveries if self.recoveries is None else self.recoveries[:, None]
        ends = map(self.share, self.recovery_model.loss_range(recoveries))
        return float(np.max(self.pool.copies * np.maximum(*ends) @ self.pool.weights))

    def mean(self, p: Floats, step: Ints) -> Floats:
        """The total's expectation, if the recovery model keeps each name's expected loss."""
        if self.recoveries is None:
            return p @ (self.pool.copies * self.mean_sizes)
        return p[:, 0] * self.share(1 - self.recoveries[step])


@dataclass(frozen=True, eq=False)
class NodeSeverities:
    """Severities at some nodes of the common factors."""

    severities: Severities
    state: State

    @cached_property
    def mean(self) -> Floats:
        """By (panel, name, lane); for one panel only, if it does not move with the market."""
        severities, (panels, _, lanes) = self.severities, self.state.market.shape
        varies = severities.recovery_model.moves_with_market or severities.recoveries is not None
        sizes = np.empty((panels if varies else 1, severities.names, lanes))
        lost = severities.recovery_model.loss_given_default(self.state)
        return np.multiply(severities.share(lost), severities.pool.weights[:, None], out=sizes)

    @property
    def variance(self) -> Floats:
        weights = self.severities.pool.weights[:, None]
        return self.severities.recovery_model.loss_variance(self.state) * weights**2

    def realised(self, panels: Ints, names: Ints, own: Floats) -> Floats:
        """By (panel, name, outcome, lane), for own scores that broadcast to that."""
        severities = self.severities
        recovery, weights = (
            x[names, None, None] for x in (severities.pool.recoveries, severities.pool.weights)
        )
        state = replace(self.state, recovery=recovery, market=self.state.market[panels, :, None, :])
        sizes = severities.share(severities.recovery_model.realised_loss(state, own)) * weights
        shape = (panels.size, names.size, sizes.shape[-2], state.market.shape[-1])
        return np.broadcast_to(sizes, shape).copy()

    def sum_moments(self, q: Floats) -> tuple[Floats, Floats]:
        """The total's conditional mean and variance, by (panel, lane)."""
        expected = q * self.mean
        variance = expected * (self.mean - expected)
        if self.severities.is_random:
            variance += q * self.variance
        copies = self.severities.pool.copies
        return copies * expected.sum(axis=1), copies * np.maximum(variance.sum(axis=1), 0)
