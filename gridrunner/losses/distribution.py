"""The distribution of a pool's loss or recovery: conditional payoffs, averaged over factors."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import cast

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.base import ConditionalEngine, Fill, Method
from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

_ANALYTIC_SLACK = 6  # The error estimate allows for hidden kinks, so is too cautious without any.
_WIDTH_A_LOADING, _WIDEST = 3.5, 2.5  # Fitted to the degrees that interpolants need.
_MOST_SMOOTH_NAMES = 300  # With more, a law may be narrow enough to pass for an atom.
_ROUNDING = 1e-14  # What doubles leave of a sum over names.
_MOST_KEPT_NAMES = 1000  # With more, setting up is little beside the work.

# They are the same for every copula and correlation, and so is an engine's method for them.
_kept_severities = lru_cache(maxsize=8)(Severities)


@dataclass(frozen=True, eq=False)
class LossDistribution:
    model: LossModel
    recovered: bool = False

    @cached_property
    def severities(self) -> Severities:
        model = self.model
        book = model.sweep.recovery, model.groups, model.matured
        if model.pool.weights.size <= _MOST_KEPT_NAMES and all(x is None for x in book):
            return _kept_severities(model.pool, model.recovery_model, self.recovered)
        return Severities(model.pool, model.recovery_model, self.recovered, *book)

    @cached_property
    def method(self) -> Method:
        engine, methods = self.model.engine, self.severities.methods
        assert isinstance(engine, ConditionalEngine)
        if engine not in methods:
            methods[engine] = engine.method(self.severities)
        return cast(Method, methods[engine])

    @cached_property
    def _remembered(self) -> Fill | None:
        """Laws of severity recur if they are fixed, or along lines that hold the market fixed."""
        make, model = self.method.remembering, self.model
        moves = model.recovery_model.moves_with_market
        return make() if make and (not moves or model.has_two_factors) else None

    @cached_property
    def approximate(self) -> bool:
        """If so, it is held to the looser tolerance."""
        return self.model.has_sectors or self.method.approximate

    @cached_property
    def analytic(self) -> bool:
        """Whether averaged payoffs have no kinks, nor nearly so, in the default probabilities."""
        model = self.model
        if self.approximate or model.pool.size > _MOST_SMOOTH_NAMES or model.copula.jumps_by_name:
            return False
        rho = model.correlation.rho if model.sweep.rho is None else model.sweep.rho.max()
        return self.method.analytic and rho < 1 and model.correlation.by_name is None

    @cached_property
    def unit(self) -> float | None:
        """If the engine counts fixed amounts that have one."""
        model = self.model
        if model.engine.cumulants or model.groups:
            return None
        if model.recovery_model.is_discrete:
            return common_unit(self.severities.discrete_sizes.ravel())
        varies = self.severities.is_random or model.recovery_model.moves_with_market
        return None if varies else common_unit(self.severities.mean_sizes)

    def between_atoms(self, tranches: Tranches) -> Tranches:
        """A series smooths a law's steps, so it reads P(L > K) midway between two."""
        if not (tranches.digital and self.unit):
            return tranches
        steps = np.floor(tranches.detachment / self.unit)
        return Tranches.above(np.where(steps, (steps + 0.5) * self.unit, 1e-12))

    def expect(self, tranches: Tranches, hazards: CumulativeHazards, tolerance: float) -> Floats:
        """Payoffs by (point, tranche), with a last row of zeros; NaN where not accurate enough."""
        out = self._without_integrating(tranches, hazards)
        if (hard := np.isnan(out[0])).any():
            chosen = tranches.only(hard)
            # A thin tranche is a small difference of large numbers.
            tolerance = max(tolerance, _ROUNDING * max((chosen.detachment / chosen.width).max(), 1))
            curves = hazards.interpolation(tolerance, len(chosen), self._feature_widths)
            for points in curves:
                model = self.model.at_steps(hazards.step(points[0]))
                curves.add(self._means(model, hazards.probabilities(*points), chosen, tolerance))
            out[:-1, hard] = curves.values
        return np.clip(out, 0 if self.model.engine.bounded or tranches.digital else -np.inf, 1, out)

    def _means(self, model: LossModel, p: Floats, tranches: Tranches, tolerance: float) -> Floats:
        """By (point, tranche), for default probabilities by (point, name)."""
        analytic = self.method.analytic
        integral = model.integral(
            model.thresholds(p),
            len(tranches) + self._watches_defaults,
            few_markets=bool(self._remembered and model.recovery_model.moves_with_market),
            copies=model.pool.copies if analytic else None,
        )
        tolerance *= _ANALYTIC_SLACK if analytic and not tranches.digital else 1
        return integral.average(partial(self.given, model, tranches), tolerance)[:, : len(tranches)]

    def given(self, model: LossModel, tranches: Tranches, nodes: FactorNodes) -> Ordinates:
        """Given the factors, the copula has the defaults and the recovery model their severities.

        The engine turns those into payoffs at each strike.
        """
        q, severities = nodes.q[0], NodeSeverities(self.severities, model.state(nodes))
        shape = (len(q), tranches.strikes.levels.size, WIDTH)
        at_strikes = Ordinates.plain(np.empty(shape), self.method.smooth)
        (self._remembered or self.method.fill)(
            nodes.panels, q, severities, tranches.strikes, at_strikes
        )
        payoffs = tranches.payoffs(at_strikes)
        if self._watches_defaults:
            return payoffs.beside(Ordinates.plain(q.mean(axis=1, keepdims=True)))
        return payoffs

    @property
    def _watches_defaults(self) -> bool:
        """A recovery that rises and falls could hide between nodes. The default rate cannot."""
        return self.recovered and self.model.recovery_model.moves_with_market

    def _without_integrating(self, tranches: Tranches, hazards: CumulativeHazards) -> Floats:
        """0 for a tranche out of reach, the mean for one that takes everything, and else NaN."""
        model, out = self.model, np.zeros((hazards.size + 1, len(tranches)))
        most = (
            self.severities.most
            if model.sweep.recovery is not None
            else self.severities.likely_most
        )
        most = min(most, 1) - 10 * _ROUNDING if model.engine.bounded else np.inf
        reachable = (tranches.detachment if tranches.digital else tranches.attachment) < most
        linear = reachable & (tranches.attachment == 0) & (tranches.detachment >= most)
        out[:-1, reachable] = np.nan
        if linear.any() and model.recovery_model.keeps_expected_loss and model.sweep.market is None:
            out[:-1, linear] = hazards.mean(self.severities)[:, None] / tranches.width[linear]
        return out

    def _feature_widths(self, steps: Ints) -> Floats:
        """Roughly, in log hazard. A normal market smooths payoffs, the more so as loadings rise."""
        widths = np.ones(steps.size)
        if (
            self.model.has_sectors
            or not self.method.analytic
            or self.model.sweep.market is not None
        ):
            return widths
        factors = self.model.at_steps(steps).factors
        even_odds = np.full((steps.size, self.severities.names), 0.5)
        if (events := factors.probits(factors.thresholds(even_odds))) is None:
            return widths
        slope = np.abs(np.atleast_2d(events.slopes)).min(axis=1)
        return np.asarray(np.clip(_WIDTH_A_LOADING * slope / np.hypot(1, slope), widths, _WIDEST))
