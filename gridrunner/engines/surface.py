"""Expected payoffs at many default curves and dates, sharing work between them.

A payoff depends on a curve and a date only through the names' cumulative hazards. Those that are
multiples of one another lie on one ray, along which the payoff is a smooth function of one
number. So equal names put every hazard, date, rate and maturity on a single ray, and a pool with
term structure has one ray a date for all its scalings.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.market.curves import Curves
from gridrunner.numerics import interpolation

_ROWS_AT_ONCE = 1 << 20  # Values, over rows and names.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Horizons:
    """Distinct vectors of cumulative hazards, sorted along their rays."""

    shapes: Floats  # By (ray, name).
    ray: Ints
    log_level: Floats
    index: Ints  # Of each request; one past the end where nothing can default.

    @classmethod
    def of(cls, requests: Iterable[tuple[Curves, Floats, Floats]]) -> "Horizons":
        """From curves, times and hazard scales. The last two broadcast, and are then flattened."""
        known: dict[bytes, int] = {}
        shapes: list[Floats] = []
        rays, levels = [], []
        for curves, times, scales in requests:
            shape, which, level = curves.directions(times)
            ids = np.empty(len(shape), np.intp)
            for position, key in enumerate(map(np.ndarray.tobytes, shape.round(14))):
                ids[position] = known.setdefault(key, len(known))
                if len(known) > len(shapes):
                    shapes.append(shape[position])
            level = level * scales
            rays.append(np.broadcast_to(ids[which], level.shape).ravel())
            levels.append(level.ravel())
        ray, level = np.concatenate(rays), np.concatenate(levels)

        order = np.lexsort((level, ray))
        order = order[level[order] > 0]
        ray_sorted, log_level = ray[order], np.log(level[order]).round(12)
        new = (np.diff(ray_sorted, prepend=-1) != 0) | (np.diff(log_level, prepend=np.inf) != 0)
        index = np.full(level.size, new.sum())
        index[order] = np.cumsum(new) - 1
        return cls(np.array(shapes), ray_sorted[new], np.log(level[order][new]), index)

    def default_probabilities(self, ray: Ints, log_level: Floats) -> Iterable[Floats]:
        """By (point, name), in parts of bounded size."""
        step = max(_ROWS_AT_ONCE // self.shapes.shape[1], 1)
        for start in range(0, ray.size, step):
            part = slice(start, start + step)
            yield -np.expm1(-np.exp(log_level[part, None]) * self.shapes[ray[part]])


def expected_payoffs(
    mixture: Mixture, layers: Layers, horizons: Horizons, tolerance: float
) -> Floats:
    """By (point, layer), with a last row of zeros; NaN where the tolerance was not reached."""
    out = np.zeros((horizons.ray.size + 1, len(layers)))
    if not horizons.ray.size:
        return out
    most = mixture.most - 10 * _ROUNDING
    reachable = (layers.upper if layers.digital else layers.lower) < most
    linear = reachable & (layers.lower == 0) & (layers.upper >= most)
    linear &= mixture.recovery_model.keeps_expected_loss
    if linear.any():
        parts = horizons.default_probabilities(horizons.ray, horizons.log_level)
        mean = np.concatenate([mixture.mean(p) for p in parts])
        out[:-1, linear] = mean[:, None] / layers.width[linear]

    if (hard := reachable & ~linear).any():
        chosen = layers.only(hard)
        # A thin layer is a small difference of large numbers.
        tolerance = max(tolerance, _ROUNDING * (chosen.upper / chosen.width).max(initial=1))

        def exactly(ray: Ints, log_level: Floats) -> Floats:
            parts = horizons.default_probabilities(ray, log_level)
            return np.concatenate([mixture.expect(chosen, p, tolerance) for p in parts])

        out[:-1, hard] = interpolation.evaluate(
            exactly, horizons.ray, horizons.log_level, tolerance, len(chosen)
        )
    return np.clip(out, 0, 1, out=out)
