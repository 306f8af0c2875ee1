"""Evaluate dear, mostly smooth functions at many points from a few, with the error checked.

Each run of points gets a Chebyshev interpolant. Its degree doubles until the top coefficients
vanish, and failing that the run is halved. A run that is too short to gain is evaluated point by
point, which is also where kinks end up.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.compiled import kernel

_MIN_DEGREE = 8  # With fewer coefficients, their decay cannot be judged.
_MAX_DEGREE = 64  # A function that needs more has a kink, which halving isolates.
_POINTS_PER_NODE = 1.3  # With fewer than this, interpolation is not worth its risk of failing.
_MOST_DIRECT = int(_POINTS_PER_NODE * (_MIN_DEGREE + 1))


@cache
def _nodes(degree: int) -> Floats:
    return -np.cos(np.pi * np.arange(degree + 1) / degree)


@cache
def _to_coefficients(degree: int) -> Floats:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(_nodes(degree), degree)), float)


@kernel
def _chebyshev_basis(x: Floats, terms: int) -> Floats:
    basis = np.empty((terms, x.size))
    for point in range(x.size):
        basis[0, point] = 1.0
        basis[1, point] = x[point]
    for term in range(2, terms):
        for point in range(x.size):
            basis[term, point] = 2 * x[point] * basis[term - 1, point] - basis[term - 2, point]
    return basis


@dataclass(frozen=True)
class _Run:
    """Neighbouring points of one function, and the interpolant to try next."""

    start: int
    x: Floats
    degree: int
    coarse: Floats | None = None  # Values at the nodes of half this degree.

    @property
    def direct(self) -> bool:
        return self.x.size <= _POINTS_PER_NODE * self.wanted_nodes.size

    @property
    def wanted_nodes(self) -> Floats:
        return _nodes(self.degree) if self.coarse is None else _nodes(self.degree)[1::2]

    def wanted(self) -> Floats:
        if self.direct:
            return self.x
        return np.asarray(self.x[0] + (self.x[-1] - self.x[0]) * (self.wanted_nodes + 1) / 2)

    def advance(self, values: Floats, tolerance: float, out: Floats) -> list["_Run"]:
        """Fill this run's part of `out` if the values allow; else return what to try next."""
        part = slice(self.start, self.start + self.x.size)
        if self.direct:
            out[part] = values
            return []
        if self.coarse is not None:
            values = np.insert(self.coarse, np.arange(1, len(self.coarse)), values, axis=0)
        coefficients = _to_coefficients(self.degree) @ values
        if np.abs(coefficients[-max(self.degree // 4, 3) :]).sum(axis=0).max() <= tolerance:
            scaled = 2 * (self.x - self.x[0]) / (self.x[-1] - self.x[0]) - 1
            out[part] = _chebyshev_basis(scaled, self.degree + 1).T @ coefficients
            return []
        if 2 * self.degree <= _MAX_DEGREE:
            return [_Run(self.start, self.x, 2 * self.degree, values)]
        cut = max(int(np.searchsorted(self.x, (self.x[0] + self.x[-1]) / 2)), 1)
        degree = self.degree // 2
        return [
            _Run(self.start, self.x[:cut], degree),
            _Run(self.start + cut, self.x[cut:], degree),
        ]


def _first_degree(span: float, tolerance: float) -> int:
    """A guess for features about one unit wide."""
    guess = max((1 + 0.7 * span) * -math.log10(tolerance), _MIN_DEGREE)
    return min(2 * math.ceil(guess / 2), _MAX_DEGREE)


class Interpolation:
    """Iterate for the points to evaluate, `add` the values there, and then read `values`.

    `which` numbers each point's function. Points are distinct, and sorted by `which`, then `x`.
    At most `batch` are asked for at once. The last two arguments are guesses, which only save time.
    """

    def __init__(
        self,
        which: Ints,
        x: Floats,
        tolerance: float,
        outputs: int,
        batch: int = 1 << 62,
        first_degree: int | None = None,
        feature_widths: Callable[[Ints], Floats] = np.ones_like,
    ) -> None:
        self.values = np.empty((x.size, outputs))
        self._which, self._tolerance, self._batch = which, tolerance, batch
        self._found: list[Floats] = []
        self._x = x
        self._runs: list[_Run] | None = None  # If every run is too short to gain.
        if not (which[_MOST_DIRECT:] == which[:-_MOST_DIRECT]).any():
            return
        bounds = np.flatnonzero(np.diff(which, prepend=-1, append=-1))
        starts, stops = bounds[:-1], bounds[1:]
        spans = ((x[stops - 1] - x[starts]) / feature_widths(which[starts])).tolist()
        self._runs = [
            _Run(start, x[start:stop], first_degree or _first_degree(span, tolerance))
            for start, stop, span in zip(starts.tolist(), stops.tolist(), spans, strict=True)
        ]

    def add(self, values: Floats) -> None:
        self._found.append(values)

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        if self._runs is None:
            for start in range(0, self._x.size, self._batch):
                part = slice(start, start + self._batch)
                yield self._which[part], self._x[part]
                self.values[part] = self._found.pop()
        while runs := self._runs:
            wanted = [run.wanted() for run in runs]
            counts, x = [points.size for points in wanted], np.concatenate(wanted)
            which = self._which[[run.start for run in runs]].repeat(counts)
            for start in range(0, x.size, self._batch):
                yield which[start : start + self._batch], x[start : start + self._batch]
            found = np.split(np.concatenate(self._found), np.cumsum(counts)[:-1])
            self._found, self._runs = [], []
            for run, values in zip(runs, found, strict=True):
                self._runs += run.advance(values, self._tolerance, self.values)

    def of(self, functions: Callable[[Ints, Floats], Floats]) -> Floats:
        """By (point, output)."""
        for which, x in self:
            self.add(functions(which, x))
        return self.values
