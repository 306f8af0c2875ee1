"""A continuous law that is slow to evaluate, as fast tables."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.exponential import exponential
from gridrunner.numerics.interpolation import Interpolation
from gridrunner.numerics.lanes import WIDTH, load, store
from gridrunner.numerics.octave_table import OctaveTable
from gridrunner.numerics.table import SmoothTable

SMALLEST_TAIL = 1e-17  # Less is lost beside 1 in a double.
_PIECES_A_UNIT = 8  # With degree 10, enough for the tolerance below.
_SCORE_TOLERANCE = 2e-9  # Under the error allowed in any expected loss.
_QUANTILE_PIECES = 160  # As dense as the other tables, on scores from −9 to 9.
_NODES, _WEIGHTS = legendre.leggauss(WIDTH)


class TabulatedLaw:
    """Built from `score`, which is Φ⁻¹ of the distribution function, between two far quantiles.

    Tables are in u = asinh((x − centre) / scale), where even power-law tails are short and smooth.
    """

    def __init__(
        self,
        score: Callable[[Floats], Floats],
        low: float,
        high: float,
        centre: float = 0.0,
        scale: float = 1.0,
    ) -> None:
        self._centre, self._scale = centre, scale
        self._ends = (math.asinh((low - centre) / scale), math.asinh((high - centre) / scale))
        self._pieces = math.ceil(_PIECES_A_UNIT * (self._ends[1] - self._ends[0]))

        def exactly(_: object, v: Floats) -> Floats:
            return score(centre + scale * np.sinh(np.sinh(v)))[:, None]

        def scores(u: Floats) -> Floats:
            sides = (u > 0).astype(np.intp)
            values = Interpolation(sides, np.arcsinh(u), _SCORE_TOLERANCE, 1).of(exactly)
            if not np.isfinite(values).all():
                raise ArithmeticError("the law of a common variable could not be tabulated")
            return values[:, 0]

        self._score = SmoothTable(scores, *self._ends, self._pieces)

    def _position(self, x: Floats) -> Floats:
        return np.arcsinh((x - self._centre) / self._scale)

    def score(self, x: Floats) -> Floats:
        return self._score(self._position(x))

    @cached_property
    def cdf(self) -> OctaveTable:
        reach = self._scale * math.sinh(max(map(abs, self._ends)))
        return OctaveTable.of(lambda x: ndtr(self.score(x)), self._centre, self._scale, reach)

    def quantile(self, score: Floats) -> Floats:
        """The value with this normal score."""
        return self._centre + self._scale * np.sinh(self._quantile(score))

    def threshold(self, p: Floats) -> Floats:
        """The quantile at a probability, infinite at 0 and 1."""
        score = ndtri(p)
        return np.where(np.isfinite(score), self.quantile(score), score)

    @cached_property
    def _quantile(self) -> SmoothTable:
        grid = np.linspace(*self._ends, 8 * self._pieces)
        scores = np.maximum.accumulate(self._score(grid))

        def position(score: Floats) -> Floats:
            u = np.interp(score, scores, grid)
            for _ in range(4):
                low, high = np.maximum(u - 1e-5, grid[0]), np.minimum(u + 1e-5, grid[-1])
                slope = (self._score(high) - self._score(low)) / (high - low)
                u = np.clip(u - (self._score(u) - score) / slope, *self._ends)
            return u

        return SmoothTable(position, max(scores[0], -9), min(scores[-1], 9), _QUANTILE_PIECES)


def score_of_tail(tail: Floats, upper: object) -> Floats:
    """The normal score of a point with this much probability above it if `upper`, else below."""
    return np.asarray(np.where(np.asarray(upper), -1, 1) * ndtri(np.maximum(tail, 1e-300)))


def graded_rule(low: Floats, high: Floats, scale: float, panels: int) -> tuple[Floats, Floats]:
    """Gauss nodes and weights for each range, closest together within `scale` of 0."""
    return _graded_rule(np.arcsinh(low / scale), np.arcsinh(high / scale), float(scale), panels)


@kernel
def _graded_rule(start: Floats, stop: Floats, scale: float, panels: int) -> tuple[Floats, Floats]:
    nodes, weights = np.empty((start.size, panels * WIDTH)), np.empty((start.size, panels * WIDTH))
    for row in range(start.size):
        half = (stop[row] - start[row]) / (2 * panels)
        for panel in range(panels):
            rising = exponential(start[row] + half * (2 * panel + 1 + load(_NODES, 0)))
            falling, place = 1.0 / rising, row * panels + panel
            store(nodes, place, (rising - falling) * (scale / 2))
            store(weights, place, (rising + falling) * (scale * abs(half) / 2) * load(_WEIGHTS, 0))
    return nodes, weights
