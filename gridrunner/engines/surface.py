"""Expected payoffs at many default curves and dates, sharing work between them.

A payoff depends on a curve and a date only through the names' cumulative hazards. Those that are
multiples of one another lie on one ray, along which the payoff is a smooth function of one
number. So equal names put every hazard, date, rate and maturity on a single ray, and a pool with
term structure has one ray a date for all its scalings.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.amounts import Amount
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.market.curves import Curves
from gridrunner.numerics import interpolation

_ROWS_AT_ONCE = 1 << 20  # Values, over rows and names.
_ROUNDING = 1e-14

# A function of rays and log levels, by (point, output).
Along = Callable[[Ints, Floats], Floats]


class Request(NamedTuple):
    """Default curves at some times and scales. The arrays broadcast, and are then flattened."""

    curves: Curves
    times: Floats
    scales: Floats
    variants: Ints | int = 0


@dataclass(frozen=True, eq=False)
class Horizons:
    """Distinct vectors of cumulative hazards, sorted along their rays.

    A ray's number is its variant's, times the number of shapes, plus its shape's.
    """

    shapes: Floats  # By (shape, name).
    origins: list[tuple[Curves, float]]  # For each shape, curves and a time that have it.
    ray: Ints
    log_level: Floats
    index: Ints  # Of each request; one past the end where nothing can default.
    _means: dict[bytes, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, requests: Iterable[Request]) -> "Horizons":
        known: dict[bytes, int] = {}
        shapes: list[Floats] = []
        origins, columns = [], []
        for curves, times, scales, variants in requests:
            shape, when, which, level = curves.directions(times)
            ids = np.empty(len(shape), np.intp)
            for position, key in enumerate(map(np.ndarray.tobytes, shape.round(14))):
                ids[position] = known.setdefault(key, len(known))
                if len(known) > len(shapes):
                    shapes.append(shape[position])
                    origins.append((curves, float(when[position])))
            columns.append(
                [x.ravel() for x in np.broadcast_arrays(ids[which], variants, level * scales)]
            )
        shape_id, variant, level = map(np.concatenate, zip(*columns, strict=True))
        ray = variant * len(shapes) + shape_id

        order = np.lexsort((level, ray))
        order = order[level[order] > 0]
        ray_sorted, log_level = ray[order], np.log(level[order])
        new = (np.diff(ray_sorted, prepend=-1) != 0) | (
            np.diff(log_level.round(12), prepend=np.inf) != 0
        )
        index = np.full(level.size, new.sum())
        index[order] = np.cumsum(new) - 1
        return cls(np.array(shapes), origins, ray_sorted[new], log_level[new], index)

    def variant(self, ray: Ints) -> Ints:
        return ray // len(self.shapes)

    def cumulative(self, ray: Ints, log_level: Floats) -> Floats:
        return np.exp(log_level[:, None]) * self.shapes[ray % len(self.shapes)]

    def on_probabilities(self, function: Callable[[Floats, Ints], Floats]) -> Along:
        """A function of default probabilities by (point, name) and variants, as one along rays."""
        step = max(_ROWS_AT_ONCE // (self.shapes.shape[1] + 16), 1)

        def along(ray: Ints, log_level: Floats) -> Floats:
            parts = [slice(start, start + step) for start in range(0, ray.size, step)]
            hazards = (self.cumulative(ray[part], log_level[part]) for part in parts)
            pairs = zip(hazards, parts, strict=True)
            return np.concatenate(
                [function(-np.expm1(-x), self.variant(ray[part])) for x, part in pairs]
            )

        return along

    def mean(self, amount: Amount) -> Floats:
        """By point. It is the same for every copula, so it is kept."""
        along = self.on_probabilities(amount.mean)
        if amount.recoveries is not None:
            return along(self.ray, self.log_level)
        if (key := (amount.pool.copies * amount.mean_sizes).tobytes()) not in self._means:
            self._means[key] = along(self.ray, self.log_level)
        return self._means[key]

    def evaluate(
        self,
        function: Along,
        tolerance: float,
        outputs: int,
        widths: Callable[[Ints], Floats] = np.ones_like,
    ) -> Floats:
        """By (point, output), with a last row of zeros. `widths` are by variant."""
        values = interpolation.evaluate(
            function,
            self.ray,
            self.log_level,
            tolerance,
            outputs,
            feature_widths=lambda ray: widths(self.variant(ray)),
        )
        return np.vstack([values, np.zeros(outputs)])

    def history(self, ray: Ints, share: Floats) -> tuple[Floats, Floats]:
        """Cumulative hazards and their rise per log time, at a share of the time to level 1."""
        cumulative, growth = np.empty((2, ray.size, self.shapes.shape[1]))
        shape = ray % len(self.shapes)
        for one in np.unique(shape):
            (curves, time), rows = self.origins[one], shape == one
            times, peak = time * share[rows], curves.cumulative(np.array(time)).max()
            cumulative[rows] = curves.cumulative(times) / peak
            growth[rows] = curves.hazard_at(times) * times[:, None] / peak
        return cumulative, growth

    def knots(self, ray: Ints) -> Floats:
        """By row, the shares of that time at which hazards change, from 0 to 1."""
        knots = np.ones(
            (len(self.origins), 1 + max(curves.starts.size for curves, _ in self.origins))
        )
        for row, (curves, time) in zip(knots, self.origins, strict=True):
            row[: curves.starts.size] = np.minimum(curves.starts / time, 1)
        return knots[ray % len(self.shapes)]


def expected_payoffs(
    mixture: Mixture, layers: Layers, horizons: Horizons, tolerance: float
) -> Floats:
    """By (point, layer), with a last row of zeros; NaN where the tolerance was not reached."""
    out = np.zeros((horizons.ray.size + 1, len(layers)))
    if not horizons.ray.size:
        return out
    amount, bounded = mixture.amount, mixture.method.bounded
    most = amount.most - 10 * _ROUNDING if bounded else np.inf
    reachable = (layers.upper if layers.digital else layers.lower) < most
    linear = reachable & (layers.lower == 0) & (layers.upper >= most)
    linear &= amount.recovery_model.keeps_expected_loss and mixture.model.variants.market is None
    if linear.any():
        out[:-1, linear] = horizons.mean(amount)[:, None] / layers.width[linear]

    if (hard := reachable & ~linear).any():
        chosen = layers.only(hard)
        # A thin layer is a small difference of large numbers.
        tolerance = max(tolerance, _ROUNDING * (chosen.upper / chosen.width).max(initial=1))
        exactly = horizons.on_probabilities(
            lambda p, variant: mixture.expect(chosen, p, variant, tolerance)
        )
        out[:, hard] = horizons.evaluate(exactly, tolerance, len(chosen), mixture.feature_widths)
    return np.clip(out, 0 if bounded or layers.digital else -np.inf, 1, out=out)
