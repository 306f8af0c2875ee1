"""Integration over the common factors. Another factor structure is another `FactorIntegral`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.models.copulas.base import FactorModel
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, store
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.probit_rule import add_ordinates, probit_panels
from gridrunner.numerics.quadrature import Ordinates, Panels, average, normal_average
from gridrunner.numerics.trapezoid import trapezoid_average

_BATCH_VALUES = 1 << 17  # A batch of panels then stays in the processor's cache.
_MOST_VALUES = 1 << 22  # 32 MB an array.
_EVEN_BATCHES = 4  # The even rule's panels are so cheap that Python's time matters more.
_MARKET_CUTS = (-0.65, -0.42, -0.2, 0.15)  # First edges, crowded low, where losses happen.
_ACROSS_CUTS = (0.0,)  # The outer integral is smooth, so two panels are a fair start.


class FactorNodes(NamedTuple):
    panels: Panels
    row: Ints  # Of the thresholds, by panel.
    market: Floats  # Its normal score by (panel, lane); or the sectors', by (sector, panel, lane).
    q: list[Floats]  # Default probabilities by (panel, name, lane), for each set of thresholds.


Integrand = Callable[[FactorNodes], Ordinates]


@dataclass(frozen=True, eq=False)
class FactorIntegral(ABC):
    model: FactorModel
    thresholds: Sequence[Floats]  # Each by (row, name).
    outputs: int
    few_markets: bool = False  # With two factors, hold the market's fixed along each line.
    copies: int | None = None  # Names a threshold, if the payoff is analytic in q alone.

    @abstractmethod
    def average(self, integrand: Integrand, tolerance: Floats | float) -> Floats:
        """By (row, output); NaN where the tolerance was not reached."""

    def _nodes(
        self, panels: Panels, row: Ints, market: Floats, mixing: Floats | None = None
    ) -> FactorNodes:
        nodes, factors = FactorNodes(panels, row, market, []), self.model.factors(market, mixing)
        for thresholds in self.thresholds:
            q = np.ascontiguousarray(self.model.conditional(thresholds[row], factors))
            if np.isnan(np.vdot(q, q)):  # Kernels find array indices from these.
                raise ArithmeticError("a conditional default probability is NaN")
            nodes.q.append(q)
        return nodes

    @cached_property
    def _batch(self) -> int:
        return max(
            _BATCH_VALUES // (WIDTH * (self.thresholds[0].shape[1] + 2 * self.outputs)),
            self._fewest,
        )

    @property
    def _fewest(self) -> int:
        """Panels in a batch: enough to hide Python's time, unless they would fill the memory."""
        return min(
            max(_MOST_VALUES // (WIDTH * (self.thresholds[0].shape[1] + self.outputs)), 1), 16
        )

    def _along(
        self, sample: Callable[[Panels], Ordinates], jumps: Floats | None, tolerance: Floats
    ) -> Floats:
        return normal_average(sample, _MARKET_CUTS, jumps, tolerance, self.outputs, self._batch)

    def _jumps(self, rows: Ints, mixing: Floats | None) -> Floats | None:
        if self.model.jumps(self.thresholds[0][:1], None if mixing is None else mixing[:1]) is None:
            return None
        return np.hstack([np.asarray(self.model.jumps(c[rows], mixing)) for c in self.thresholds])


class OneFactor(FactorIntegral):
    """By an even rule where its step is known beforehand, and else by adaptive panels."""

    def average(self, integrand: Integrand, tolerance: Floats | float) -> Floats:
        tolerance = np.full(len(self.thresholds[0]), tolerance)
        means = np.full((tolerance.size, self.outputs), np.nan)
        if self.copies and (events := self.model.probits(self.thresholds[0])):
            rows, even = probit_panels(events, self.copies, tolerance, _EVEN_BATCHES * self._batch)
            means[rows] = 0
            for x in even:
                add_ordinates(x, integrand(self._nodes(x, x.row, x.points)), means)
        if (rest := np.flatnonzero(np.isnan(means).any(axis=1))).size:
            means[rest] = self._along(
                lambda x: integrand(self._nodes(x, rest[x.row], x.points)),
                self._jumps(rest, None),
                tolerance[rest],
            )
        return means


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenMarket(FactorIntegral):
    """At each row's market score. Any other common factor stays random."""

    market: Floats

    def average(self, integrand: Integrand, tolerance: Floats | float) -> Floats:
        def sample(panels: Panels) -> Ordinates:
            scores = self.market[panels.row, None].repeat(WIDTH, axis=1)
            return integrand(self._nodes(panels, panels.row, scores, panels.points))

        tolerance = np.full(self.market.size, tolerance)
        if self.model.tilt(self.thresholds[0][:1]) is not None:
            return self._along(sample, None, tolerance)
        one_panel = np.tile([0.0, 1.0], (tolerance.size, 1))
        return average(
            sample, lambda _, x: np.ones_like(x), one_panel, tolerance, self.outputs, self._batch
        )


@kernel
def _rotated(along: Panels, cosine: Floats, sine: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """The market and mixing scores at points on lines, each with its own direction and offset."""
    market, mixing = np.empty_like(along.points), np.empty_like(along.points)
    for panel, line in enumerate(along.row):
        points = load(along.points, panel)
        store(market, panel, cosine[line] * points - sine[line] * offset[line])
        store(mixing, panel, sine[line] * points + cosine[line] * offset[line])
    return market, mixing


class TwoFactors(FactorIntegral):
    """Two independent normal scores stay so when rotated.

    The inner integral runs along the steepest direction and takes every sharp feature, which leaves
    the outer one smooth enough for a few evenly spaced lines. Where it is not, panels take over.
    """

    def average(self, integrand: Integrand, tolerance: Floats | float) -> Floats:
        tilt = np.asarray(self.model.tilt(self.thresholds[0]))
        tolerances = np.full(tilt.size, tolerance)

        def lines(rows: Ints, offsets: Floats, weights: Floats) -> Floats:
            row, offset = rows.repeat(offsets.shape[1]), offsets.reshape(-1, 1)
            angle = np.full(row.size, np.pi / 2) if self.few_markets else tilt[row]
            cosine, sine = np.cos(angle).round(15), np.sin(angle)

            def sample(panels: Panels) -> Ordinates:
                scores = _rotated(panels, cosine, sine, offset[:, 0])
                return integrand(self._nodes(panels, row[panels.row], *scores))

            # A line far out has little weight, and needs little accuracy.
            share = np.clip(weights.ravel() * WIDTH, 1e-30, 1)
            allowed = np.minimum(tolerances[row] / share, 1e-2)
            jumps = None if self.few_markets else self._jumps(row, offset)
            return self._along(sample, jumps, allowed).reshape(*offsets.shape, self.outputs)

        means, every = np.full((tilt.size, self.outputs), np.nan), np.arange(tilt.size)
        for start in () if self.few_markets else every[:: self._batch]:
            rows = every[start : start + self._batch]
            means[rows] = trapezoid_average(lines, rows, tolerances[rows], self.outputs)
        rough = every[np.isnan(means).any(axis=1)]

        def on_panels(across: Panels) -> Ordinates:
            values = lines(rough[across.row], across.points, across.weight * WEIGHTS)
            return Ordinates.plain(values.transpose(0, 2, 1))

        means[rough] = normal_average(
            on_panels, _ACROSS_CUTS, None, tolerances[rough], self.outputs, self._batch
        )
        return means
