"""Average an engine's conditional payoffs over the states of the market."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.base import Amount, Engine, Method
from gridrunner.engines.layers import Layers
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import FactorModel
from gridrunner.models.recovery.base import RecoveryModel, State
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Panels, Sample, normal_average

# Panels are sampled in batches whose arrays stay in the processor's cache.
_BATCH_VALUES = 1 << 17
# First panel edges, as fractions of the range. Losses happen on the low side.
_MARKET_CUTS = (-0.45, -0.15, 0.25)
_ACROSS_CUTS = (0.0,)


def pool_amount(pool: Pool, recovery_model: RecoveryModel, recovered: bool = False) -> Amount:
    shares = pool.recoveries if recovered else 1 - pool.recoveries
    sizes = None if recovery_model.moves_with_market else pool.weights * shares
    return Amount(pool.weights.size, pool.copies, sizes)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The law of a pool's loss, or of its `recovered` amount, at any default probabilities."""

    pool: Pool
    factors: FactorModel
    recovery_model: RecoveryModel
    engine: Engine
    recovered: bool = False

    @cached_property
    def method(self) -> Method:
        return self.engine.method(pool_amount(self.pool, self.recovery_model, self.recovered))

    @cached_property
    def most(self) -> float:
        """The largest value that the amount can take."""
        least, most = self.recovery_model.loss_range(self.pool.recoveries)
        return float(self.pool.copies * self.pool.weights @ (1 - least if self.recovered else most))

    def mean(self, p: Floats) -> Floats:
        """The expected amount, if the recovery model keeps each name's expected loss."""
        shares = self.pool.recoveries if self.recovered else 1 - self.pool.recoveries
        return p @ (self.pool.copies * self.pool.weights * shares)

    def expect(self, layers: Layers, p: Floats, tolerance: float) -> Floats:
        """Expected payoffs by (row, layer), for default probabilities by (row, name)."""
        return _Integration(self, layers, p).run(np.full(len(p), tolerance))[:, : len(layers)]


class _Integration:
    def __init__(self, mixture: Mixture, layers: Layers, p: Floats) -> None:
        self._mixture, self._layers = mixture, layers
        factors = mixture.factors
        companion = mixture.recovery_model.companion(p, mixture.pool.recoveries)
        self._thresholds = factors.thresholds(p)
        self._companion = None if companion is None else factors.thresholds(companion)
        # An amount that rises and falls again could hide between two nodes. The default rate
        # cannot, so integrating it too brings nodes to wherever anything moves.
        self._watch_defaults = mixture.recovered and mixture.recovery_model.moves_with_market
        self._outputs = len(layers) + self._watch_defaults
        self._batch = max(_BATCH_VALUES // (WIDTH * (p.shape[1] + 2 * len(layers))), 1)

    def run(self, tolerance: Floats) -> Floats:
        factors = self._mixture.factors
        if (tilt := factors.tilt(self._thresholds)) is not None:
            return self._over_plane(tilt, tolerance)
        jumps = factors.jumps(self._thresholds)
        if jumps is not None and self._companion is not None:
            jumps = np.hstack([jumps, np.asarray(factors.jumps(self._companion))])

        def integrand(panels: Panels) -> Sample:
            return self._sample(panels, panels.row, panels.points, None)

        return normal_average(integrand, _MARKET_CUTS, jumps, tolerance, self._outputs, self._batch)

    def _over_plane(self, tilt: Floats, tolerance: Floats) -> Floats:
        """Two independent normal scores stay so when rotated.

        The inner integral runs along the steepest direction and takes every sharp feature, which
        leaves the outer one smooth enough for a few lines.
        """
        outputs = self._outputs

        def lines(across: Panels) -> Sample:
            row, offset = across.row.repeat(WIDTH), across.points.ravel()
            cosine, sine = np.cos(tilt[row])[:, None], np.sin(tilt[row])[:, None]

            def along(panels: Panels) -> Sample:
                line = panels.row
                cos, sin, u = cosine[line], sine[line], offset[line, None]
                market, mixing = cos * panels.points - sin * u, sin * panels.points + cos * u
                return self._sample(panels, row[line], market, mixing)

            # A line far out has little weight, and needs little accuracy.
            share = (across.weight * WEIGHTS).ravel() * WIDTH
            allowed = np.minimum(tolerance[row] / np.clip(share, 1e-30, 1), 1e-2)
            means = normal_average(along, _MARKET_CUTS, None, allowed, outputs, self._batch)
            return Sample.plain(means.reshape(-1, WIDTH, outputs).transpose(0, 2, 1))

        return normal_average(lines, _ACROSS_CUTS, None, tolerance, outputs, self._batch)

    def _sample(self, panels: Panels, row: Ints, market: Floats, mixing: Floats | None) -> Sample:
        mixture, strikes = self._mixture, self._layers.strikes
        pool, model = mixture.pool, mixture.factors
        factors = model.factors(market, mixing)
        q = np.ascontiguousarray(model.conditional(self._thresholds[row], factors))
        companion_q = None
        if self._companion is not None:
            companion_q = model.conditional(self._companion[row], factors)
        state = State(pool.recoveries[:, None], q, companion_q)
        lost = mixture.recovery_model.loss_given_default(state)
        sizes = np.empty(q.shape if mixture.recovery_model.moves_with_market else (1, *q.shape[1:]))
        np.multiply(1 - lost if mixture.recovered else lost, pool.weights[:, None], out=sizes)

        out = Sample.plain(np.empty((len(q), strikes.levels.size, WIDTH)), mixture.method.smooth)
        mixture.method.fill(panels, q, sizes, strikes, out)
        payoffs = self._layers.payoffs(out)
        if self._watch_defaults:
            defaults = Sample.plain(q.mean(axis=1, keepdims=True))
            return payoffs.beside(defaults)
        return payoffs
