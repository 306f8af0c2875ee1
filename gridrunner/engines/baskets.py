"""Expected payoffs of nth-to-default baskets, for a notional of 1 on every name."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.amounts import Sizes
from gridrunner.engines.exact import Exact
from gridrunner.engines.kernels.order import nth_loss_in_step
from gridrunner.engines.layers import Layers
from gridrunner.engines.market_average import States
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.pool_model import PoolModel, Rows
from gridrunner.engines.surface import Horizons, expected_payoffs
from gridrunner.models.recovery.base import State
from gridrunner.models.recovery.constant import Constant
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels, average

_STEP = 1e-5  # Half the width, in log time, of the step over which a rate of loss is measured.
_FINEST_TOLERANCE = 1e-10  # Below this, that rate is lost in rounding.
_VALUES_AT_ONCE = 1 << 19


@dataclass(frozen=True, eq=False)
class Baskets:
    model: PoolModel
    orders: Ints

    approximate = False

    def __len__(self) -> int:
        return self.orders.size

    def only(self, chosen: Flags) -> "Baskets":
        return Baskets(self.model, self.orders[chosen])

    def hits(self, horizons: Horizons, tolerance: float) -> Floats:
        """The chance of at least n defaults."""
        return expected_payoffs(self._count, self._levels, horizons, tolerance)

    def write_downs(self, horizons: Horizons, losses: Floats, tolerance: float) -> Floats:
        """What ends with the nth default but is not lost."""
        return self.hits(horizons, tolerance) - losses

    def losses(self, horizons: Horizons, tolerance: float) -> Floats:
        recoveries, recovery_model = self.model.pool.recoveries, self.model.recovery_model
        alike = (recoveries == recoveries[0]).all()
        if alike and not recovery_model.moves_with_market:
            lost = recovery_model.loss_given_default(State(recoveries[:1], np.zeros(1), 0.0))
            return float(lost.flat[0]) * self.hits(horizons, tolerance)
        if alike and (
            recoveries.size == 1 or recovery_model.companion(recoveries, recoveries) is None
        ):
            exactly = horizons.on_probabilities(
                lambda p, variant: self._whoever_defaults(p, variant, tolerance)
            )
        else:
            tolerance = max(tolerance, _FINEST_TOLERANCE)

            def exactly(ray: Ints, log_level: Floats) -> Floats:
                return self._over_history(horizons, ray, log_level, tolerance)

        return np.clip(horizons.evaluate(exactly, tolerance, len(self)), 0, 1)

    @cached_property
    def _count(self) -> Mixture:
        """The share of names that default is the loss of a pool of equal names with no recovery."""
        pool = self.model.pool
        weights = np.full_like(pool.weights, 1 / pool.size)
        counted = replace(pool, weights=weights, recoveries=np.zeros_like(weights))
        return Mixture(replace(self.model, pool=counted, recovery_model=Constant()), Exact())

    @cached_property
    def _levels(self) -> Layers:
        return Layers.above((self.orders - 0.5) / self.model.pool.size)

    def _whoever_defaults(self, p: Floats, variant: Ints, tolerance: float) -> Floats:
        """For names that all lose the same in each state."""
        model, rows = self.model, self.model.rows(variant)
        thresholds = rows.thresholds(p)

        def integrand(states: States) -> Ordinates:
            q, state = rows.condition(thresholds, states)
            counted = Sizes(
                self._count.amount, replace(state, recovery=np.zeros_like(state.recovery))
            )
            hit = self._count.conditional_payoffs(self._levels, states, q, counted)
            lost = model.recovery_model.loss_given_default(state)[:, :1]
            return Ordinates(hit.values * lost, hit.adjustment, hit.error, True)

        return rows.average(thresholds, integrand, len(self), tolerance)

    def _over_history(
        self, horizons: Horizons, ray: Ints, log_level: Floats, tolerance: float
    ) -> Floats:
        """It matters who is nth, so integrate the rate of loss over times t·u² up to horizon t."""
        level = np.exp(log_level)

        def integrand(panels: Panels) -> Ordinates:
            row, u = panels.row.repeat(WIDTH), panels.points.ravel()
            cumulative, growth = (level[row, None] * x for x in horizons.history(ray[row], u * u))
            final = horizons.cumulative(ray[row], log_level[row])
            accuracy = np.maximum(tolerance * u / 4, _FINEST_TOLERANCE / 100)
            rows = self.model.rows(horizons.variant(ray[row]))
            values = self._rate_of_loss(rows, cumulative, growth, final, accuracy)
            values[:, :-1] *= np.where(u > 1e-6, 2 / u, 0)[:, None]
            return Ordinates.plain(values.reshape(-1, WIDTH, len(self) + 1).transpose(0, 2, 1))

        edges = np.sqrt(horizons.knots(ray))
        batch = max(_VALUES_AT_ONCE // (WIDTH * self.model.pool.weights.size), 1)
        tolerances = np.full(ray.size, 4 * tolerance)
        return average(
            integrand, lambda _, u: np.ones_like(u), edges, tolerances, len(self) + 1, batch
        )[:, :-1]

    def _rate_of_loss(
        self, rows: Rows, cumulative: Floats, growth: Floats, final: Floats, tolerance: Floats
    ) -> Floats:
        """Per log time, at these cumulative hazards, with losses valued at the `final` ones.

        The rate is a narrow peak, so a last column has the default rate, which cannot hide from
        a quadrature.
        """
        model = self.model
        ends = (np.maximum(cumulative + side * _STEP * growth, 0) for side in (-1, 1))
        before, after = (model.factors.thresholds(-np.expm1(-end)) for end in ends)
        valued = rows.thresholds(-np.expm1(-final))

        def integrand(states: States) -> Ordinates:
            q = states.conditional(before)
            lost = model.recovery_model.loss_given_default(rows.condition(valued, states)[1])
            lost = np.broadcast_to(lost, q.shape).copy()
            rate = nth_loss_in_step(q, states.conditional(after), lost, self.orders) / (2 * _STEP)
            return Ordinates.plain(np.hstack([rate, q.mean(axis=1, keepdims=True)]))

        return rows.average([before, after, *valued], integrand, len(self) + 1, tolerance)
