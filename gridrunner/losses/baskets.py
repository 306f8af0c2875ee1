"""Expected payoffs of nth-to-default baskets, for a notional of 1 on every name."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.order import nth_loss_in_step
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.model import LossModel
from gridrunner.losses.sectors import at_points
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import ExpectedLosses
from gridrunner.models.recovery.base import State
from gridrunner.models.recovery.constant import Constant
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates, Panels, average

_STEP = 1e-5  # Half the width, in log time, of the step over which a rate of loss is measured.
_FINEST_TOLERANCE = 1e-10  # Below this, that rate is lost in rounding.
_VALUES_AT_ONCE = 1 << 19  # 4 MB an array.
_SHARES_OF_TIME = np.linspace(0, 1, 9)[1:] ** 2  # Enough to order defaults, for a mean severity.


@dataclass(frozen=True, eq=False)
class BasketLosses(ExpectedLosses):
    model: LossModel
    orders: Ints

    def __len__(self) -> int:
        return self.orders.size

    @property
    def approximate(self) -> bool:
        return self.model.has_sectors

    def only(self, chosen: Flags) -> Self:
        return replace(self, orders=self.orders[chosen])

    def hits(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        """The chance of at least n defaults."""
        return self._count.expect(self._levels, hazards, tolerance)

    def retired(self, hazards: CumulativeHazards, losses: Floats, tolerance: float) -> Floats:
        """A basket's premium stops at its default, whatever is recovered."""
        return self.hits(hazards, tolerance)

    def losses(self, hazards: CumulativeHazards, tolerance: float) -> Floats:
        recoveries, recovery_model = self.model.pool.recoveries, self.model.recovery_model
        alike = (recoveries == recoveries[0]).all()
        if alike and not recovery_model.moves_with_market:
            lost = recovery_model.loss_given_default(State(recoveries[:1], np.zeros(1), 0.0))
            return float(lost.flat[0]) * self.hits(hazards, tolerance)
        if self.model.has_sectors:
            severity = hazards.interpolation(10 * tolerance, len(self)).of(
                partial(self._mean_severity, hazards)
            )
            return np.asarray(self.hits(hazards, tolerance) * np.pad(severity, ((0, 1), (0, 0))))
        method = self._whoever_defaults
        own_severity = bool(recovery_model.companions(recoveries, recoveries))
        if not alike or (own_severity and recoveries.size > 1):
            method, tolerance = self._over_history, max(tolerance, _FINEST_TOLERANCE)
        values = hazards.interpolation(tolerance, len(self)).of(partial(method, hazards, tolerance))
        return np.vstack([np.clip(values, 0, 1), np.zeros(len(self))])

    @cached_property
    def _count(self) -> LossDistribution:
        """The share of names that default is the loss of a pool of equal names with no recovery."""
        pool = self.model.pool
        weights = np.full_like(pool.weights, 1 / pool.size)
        counted = replace(pool, weights=weights, recoveries=np.zeros_like(weights))
        return at_points(replace(self.model, pool=counted, recovery_model=Constant()))

    @cached_property
    def _levels(self) -> Tranches:
        return Tranches.above((self.orders - 0.5) / self.model.pool.size)

    def _whoever_defaults(
        self, hazards: CumulativeHazards, tolerance: float, series: Ints, log_scale: Floats
    ) -> Floats:
        """For names that all lose the same at each node."""
        model = self.model.at_steps(hazards.step(series))

        def integrand(nodes: FactorNodes) -> Ordinates:
            hit = self._count.given(self._count.model, self._levels, nodes)
            lost = model.recovery_model.loss_given_default(model.state(nodes))[:, :1]
            return Ordinates(hit.values * lost, hit.adjustment, hit.error, True)

        thresholds = model.thresholds(hazards.probabilities(series, log_scale))
        return model.integral(thresholds, len(self)).average(integrand, tolerance)

    def _mean_severity(self, hazards: CumulativeHazards, series: Ints, log_scale: Floats) -> Floats:
        """The loss on the nth default, if it comes. As a ratio, it needs few samples and steps."""
        model, scale = self.model.at_steps(hazards.step(series)), np.exp(log_scale)[:, None]
        ends = (
            scale * hazards.history(series, np.full(series.size, x))[0] for x in _SHARES_OF_TIME
        )
        thresholds = [model.factors.thresholds(-np.expm1(-end)) for end in ends]

        def integrand(nodes: FactorNodes) -> Ordinates:
            q, valued = nodes.q[: len(thresholds)], nodes.q[len(thresholds) :]
            lost = model.recovery_model.loss_given_default(model.state(nodes._replace(q=valued)))
            amounts = np.broadcast_to(lost, q[0].shape).copy(), np.ones_like(q[0])
            steps = list(pairwise([0 * q[0], *q]))
            sums = [
                np.sum([nth_loss_in_step(*step, x, self.orders) for step in steps], axis=0)
                for x in amounts
            ]
            return Ordinates.plain(np.hstack(sums))

        valued = model.thresholds(hazards.probabilities(series, log_scale))
        lost, hit = np.hsplit(
            model.integral(thresholds + valued, 2 * len(self)).average(integrand, 1.0), 2
        )
        return np.asarray(lost / np.maximum(hit, 1e-300))

    def _over_history(
        self, hazards: CumulativeHazards, tolerance: float, series: Ints, log_scale: Floats
    ) -> Floats:
        """It matters who is nth, so integrate the rate of loss over times t·u² up to horizon t."""
        scale, outputs = np.exp(log_scale), len(self) + 1

        def integrand(panels: Panels) -> Ordinates:
            row, u = panels.row.repeat(WIDTH), panels.points.ravel()
            cumulative, growth = (scale[row, None] * x for x in hazards.history(series[row], u * u))
            final = hazards.probabilities(series[row], log_scale[row])
            accuracy = np.maximum(tolerance * u / 4, _FINEST_TOLERANCE / 100)
            model = self.model.at_steps(hazards.step(series[row]))
            values = self._rate_of_loss(model, cumulative, growth, final, accuracy)
            values[:, :-1] *= np.where(u > 1e-6, 2 / u, 0)[:, None]
            return Ordinates.plain(values.reshape(-1, WIDTH, outputs).transpose(0, 2, 1))

        edges, allowed = np.sqrt(hazards.knots(series)), np.full(series.size, 4 * tolerance)
        batch = max(_VALUES_AT_ONCE // (WIDTH * self.model.pool.weights.size), 1)
        means = average(integrand, lambda _, u: np.ones_like(u), edges, allowed, outputs, batch)
        return means[:, :-1]

    def _rate_of_loss(
        self, model: LossModel, cumulative: Floats, growth: Floats, final: Floats, tolerance: Floats
    ) -> Floats:
        """Per log time, at these cumulative hazards, with losses valued at `final` probabilities.

        The rate is a narrow peak, so a last column has the default rate, which cannot hide from
        a quadrature.
        """
        ends = (np.maximum(cumulative + side * _STEP * growth, 0) for side in (-1, 1))
        thresholds = [model.factors.thresholds(-np.expm1(-end)) for end in ends]

        def integrand(nodes: FactorNodes) -> Ordinates:
            before, after, *valued = nodes.q
            lost = model.recovery_model.loss_given_default(model.state(nodes._replace(q=valued)))
            lost = np.broadcast_to(lost, before.shape).copy()
            rate = nth_loss_in_step(before, after, lost, self.orders) / (2 * _STEP)
            return Ordinates.plain(np.hstack([rate, before.mean(axis=1, keepdims=True)]))

        integral = model.integral(thresholds + model.thresholds(final), len(self) + 1)
        return integral.average(integrand, tolerance)
