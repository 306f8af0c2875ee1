"""Averages over the common variables of a copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.models.copulas.base import FactorModel
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, store
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.probit_rule import probit_average
from gridrunner.numerics.quadrature import Ordinates, Panels, average, normal_average
from gridrunner.numerics.trapezoid import trapezoid_average

# Panels are sampled in batches whose arrays stay in the processor's cache.
_BATCH_VALUES = 1 << 17
_EVEN_BATCHES = 4  # The even rule's panels are so cheap that Python's time matters more.
# First panel edges, as fractions of the range. Losses happen on the low side.
_MARKET_CUTS = (-0.65, -0.42, -0.2, 0.15)
_ACROSS_CUTS = (0.0,)


@kernel
def _rotated(along: Panels, cosine: Floats, sine: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """The market and mixing scores at points on lines, each with its own direction and offset."""
    market, mixing = np.empty_like(along.points), np.empty_like(along.points)
    for panel, line in enumerate(along.row):
        points = load(along.points, panel)
        store(market, panel, cosine[line] * points - sine[line] * offset[line])
        store(mixing, panel, sine[line] * points + cosine[line] * offset[line])
    return market, mixing


@dataclass(frozen=True, eq=False)
class States:
    """The states of the market at the points of some panels."""

    model: FactorModel
    panels: Panels
    row: Ints
    market: Floats
    mixing: Floats | None

    @cached_property
    def _factors(self) -> Any:
        return self.model.factors(self.market, self.mixing)

    def conditional(self, thresholds: Floats) -> Floats:
        """Default probabilities by (panel, name, lane), from thresholds by (row, name)."""
        q = np.ascontiguousarray(self.model.conditional(thresholds[self.row], self._factors))
        if np.isnan(np.vdot(q, q)):  # Kernels find array indices from these.
            raise ArithmeticError("a conditional default probability is NaN")
        return q


@dataclass(frozen=True, eq=False)
class MarketAverage:
    """The mean of an integrand for each row of `thresholds`, which lists all that it conditions."""

    model: FactorModel
    thresholds: Sequence[Floats]
    integrand: Callable[[States], Ordinates]
    outputs: int
    few_markets: bool = False  # With two scores, hold the market's fixed along each line.
    # If the integrand is a payoff of defaults alone: the names that each threshold stands for.
    copies: int | None = None

    def __call__(self, tolerance: Floats) -> Floats:
        if (tilt := self.model.tilt(self.thresholds[0])) is not None:
            return self._over_plane(tilt, tolerance)

        def sample(rows: Ints, panels: Panels) -> Ordinates:
            return self.integrand(States(self.model, panels, rows[panels.row], panels.points, None))

        every = np.arange(tolerance.size)
        if self.copies and (events := self.model.probits(self.thresholds[0])):
            batch = _EVEN_BATCHES * self._batch
            means = probit_average(
                partial(sample, every), events, self.copies, tolerance, self.outputs, batch
            )
        else:
            means = np.full((every.size, self.outputs), np.nan)
        if (rest := every[np.isnan(means).any(axis=1)]).size:
            means[rest] = self._along(
                partial(sample, rest), self._jumps(rest, None), tolerance[rest]
            )
        return means

    def given_market(self, market: Floats, tolerance: Floats) -> Floats:
        """The mean at each row's market score. Any other common variable stays random."""

        def sample(panels: Panels) -> Ordinates:
            scores = market[panels.row, None].repeat(WIDTH, axis=1)
            return self.integrand(States(self.model, panels, panels.row, scores, panels.points))

        if self.model.tilt(self.thresholds[0]) is not None:
            return self._along(sample, None, tolerance)
        one_panel = np.tile([0.0, 1.0], (market.size, 1))
        return average(
            sample, lambda _, x: np.ones_like(x), one_panel, tolerance, self.outputs, self._batch
        )

    @cached_property
    def _batch(self) -> int:
        return max(_BATCH_VALUES // (WIDTH * (self.thresholds[0].shape[1] + 2 * self.outputs)), 16)

    def _along(
        self, sample: Callable[[Panels], Ordinates], jumps: Floats | None, tolerance: Floats
    ) -> Floats:
        return normal_average(sample, _MARKET_CUTS, jumps, tolerance, self.outputs, self._batch)

    def _jumps(self, rows: Ints, mixing: Floats | None) -> Floats | None:
        if self.model.jumps(self.thresholds[0][:1], None if mixing is None else mixing[:1]) is None:
            return None
        return np.hstack([np.asarray(self.model.jumps(c[rows], mixing)) for c in self.thresholds])

    def _over_plane(self, tilt: Floats, tolerance: Floats) -> Floats:
        """Two independent normal scores stay so when rotated.

        The inner integral runs along the steepest direction and takes every sharp feature, which
        leaves the outer one smooth enough for a few evenly spaced lines. Where it is not, adaptive
        panels take over.
        """

        def lines(rows: Ints, offsets: Floats, weights: Floats) -> Floats:
            row, offset = rows.repeat(offsets.shape[1]), offsets.reshape(-1, 1)
            angle = np.full(row.size, np.pi / 2) if self.few_markets else tilt[row]
            cosine, sine = np.cos(angle).round(15), np.sin(angle)

            def sample(panels: Panels) -> Ordinates:
                line = panels.row
                market, mixing = _rotated(panels, cosine, sine, offset[:, 0])
                return self.integrand(States(self.model, panels, row[line], market, mixing))

            # A line far out has little weight, and needs little accuracy.
            share = np.clip(weights.ravel() * WIDTH, 1e-30, 1)
            allowed = np.minimum(tolerance[row] / share, 1e-2)
            jumps = None if self.few_markets else self._jumps(row, offset)
            return self._along(sample, jumps, allowed).reshape(*offsets.shape, self.outputs)

        means, every = np.full((tilt.size, self.outputs), np.nan), np.arange(tilt.size)
        for start in () if self.few_markets else every[:: self._batch]:
            rows = every[start : start + self._batch]
            means[rows] = trapezoid_average(lines, rows, tolerance[rows], self.outputs)
        rough = every[np.isnan(means).any(axis=1)]

        def on_panels(across: Panels) -> Ordinates:
            values = lines(rough[across.row], across.points, across.weight * WEIGHTS)
            return Ordinates.plain(values.transpose(0, 2, 1))

        means[rough] = normal_average(
            on_panels, _ACROSS_CUTS, None, tolerance[rough], self.outputs, self._batch
        )
        return means
