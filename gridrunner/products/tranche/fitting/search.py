"""The global minimum of a sum of squares over the unit cube, in few evaluations.

A scan gives a radial-basis interpolant of each residual (Gutmann, 2001; Regis and Shoemaker, 2007).
Its minima are evaluated, which sharpens it there, and SciPy's least squares finishes the best.
"""

from collections.abc import Callable
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load on first use.

from gridrunner.arrays import Flags, Floats


class _Effort(NamedTuple):
    scanned: int
    passes: int  # Unless the fit is exact, it explores further so many times,
    explored: int  # with so many points each.
    rival: float  # Another basin is searched too if its sum of squares is within this factor.


# By dimension. These find the parameters behind random quotes, even of `random_loading`.
_EFFORT = (
    _Effort(12, 1, 4, 3),
    _Effort(18, 1, 8, 2),
    _Effort(55, 4, 30, 100),
    _Effort(150, 6, 50, 100),
)
_PASSES_ON_A_BOUND = 3  # More, since a plateau along a bound draws searches from narrow basins.
_CLOSE = 1e-3  # A sum of squares that makes any basin a rival: it may hold an exact fit.
_ON_BOUND = 1e-5
_PRIMES = 5, 2, 3, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47
_ROUNDS, _CANDIDATES, _MOST_STARTS = 4, 400, 150
_SAME_POINT, _SAME_BASIN = 0.004, 0.04
_STEP = 1e-4  # Of a finite difference: far above the prices' noise, and inside their curvature.
_EXACT = 1e-6  # Smaller residuals are within the prices' own error, so nothing can be better.
_AWAY = 0.35  # Of the furthest that any point is from those tried.
_FIRST_RADIUS = 0.05  # A longer first step could leave the start's basin.
_MOST_STEPS = 40  # For each dimension.
_UNAVAILABLE = 1e12  # Stands for a residual that is not finite.


class Minimum(NamedTuple):
    x: Floats
    residuals: Floats
    slopes: Floats  # By (residual, dimension).
    converged: bool
    blocked: Flags  # By dimension: whether there are no residuals just beside it.

    @property
    def inside(self) -> Flags:
        """By dimension: whether it is clear of both bounds."""
        return np.abs(self.x - 0.5) < 0.5 - _ON_BOUND

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)


def global_minimum(
    function: Callable[[Floats], Floats], dimensions: int, sizes: Floats
) -> Minimum | None:
    """None if no point has residuals. Beyond its `size`, each may grow exponentially."""
    seen = _Seen(function)
    for x in _scan(dimensions):
        seen(x)
    if not seen.values:
        return None
    found: list[Minimum] = []
    effort = _EFFORT[min(dimensions, len(_EFFORT)) - 1]
    for done in range(effort.passes + _PASSES_ON_A_BOUND + 1):
        if done > effort.passes and min(found, key=lambda x: x.squares).inside.all():
            break
        for start in _starts(seen, sizes, effort.explored * bool(done), effort.rival):
            if not _is_known(seen, start, found, _SAME_BASIN):
                found.append(_finished(seen, start, found))
                if np.abs(found[-1].residuals).max() < _EXACT:
                    return found[-1]
    return min(found, key=lambda x: x.squares)


def _scan(dimensions: int) -> Floats:
    """The corners, and points between that differ in every coordinate."""
    count = _EFFORT[min(dimensions, len(_EFFORT)) - 1].scanned
    corners = [*islice(product((0.0, 1.0), repeat=dimensions), count)]
    return np.vstack([corners, _even_points(dimensions, count)])


def _even_points(dimensions: int, count: int) -> Floats:
    """Evenly spaced along the first axis, and by irrational steps along the others."""
    steps = [1 / count, *np.sqrt(_PRIMES[: dimensions - 1]) / 2 + 0.5]
    return np.asarray(np.outer(np.arange(count) + 0.5, steps) % 1)


def _starts(seen: "_Seen", sizes: Floats, explored: int, rival: float) -> Floats:
    """The best point, and the rivals in other basins, after some rounds of interpolation."""
    points, values = seen.table()
    dimensions, minima = points.shape[1], points[:0]
    for left in range(_ROUNDS, 0, -1) if len(points) > 2 * dimensions else ():
        interpolant = _Interpolant(*seen.apart(), sizes)
        if explored and left > _ROUNDS / 2:
            new = interpolant.promising(seen.tried(), explored // 2)
        else:
            minima = interpolant.minima(max(3, 3 * dimensions - 3))
            if not (new := minima[_distances(minima, seen.tried()).min(axis=1) > _SAME_POINT]).size:
                break
        for x in new:
            seen(x)
    points, values = seen.table()
    squares = (values**2).sum(axis=1)
    limit = max(rival * squares.min(), _CLOSE)
    rivals = [x for x in _distances(minima, points).argmin(axis=1) if squares[x] < limit]
    return np.asarray(points[[squares.argmin(), *rivals]])


class _Seen:
    """The function, evaluated once at each point."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function, self._all = function, dict[tuple[float, ...], Floats]()
        self.values: dict[tuple[float, ...], Floats] = {}  # Those that are finite.

    def __call__(self, x: Floats) -> Floats:
        if (key := tuple(x.round(9).tolist())) not in self._all:
            found = self._function(np.array(key))
            if np.isfinite(found).all():
                self.values[key] = found
            self._all[key] = self.values.get(key, np.full_like(found, _UNAVAILABLE))
        return self._all[key]

    def tried(self) -> Floats:
        return np.array([*self._all])

    def table(self) -> tuple[Floats, Floats]:
        return np.array([*self.values]), np.array([*self.values.values()])

    def apart(self) -> tuple[Floats, Floats]:
        """The table, with only the best of any points that nearly coincide."""
        points, values = self.table()
        order = np.argsort((values**2).sum(axis=1), kind="stable")
        near = _distances(points[order], points[order]) < _SAME_POINT
        kept = order[~np.tril(near, -1).any(axis=1)]
        return points[kept], values[kept]

    def blocked(self, x: Floats) -> Flags:
        if len(self.values) == len(self._all):
            return np.zeros(x.size, bool)
        sides = (x + _SAME_POINT * np.array([np.eye(x.size), -np.eye(x.size)])).clip(0, 1)
        return np.array(
            [any(self(y)[0] == _UNAVAILABLE for y in pair) for pair in sides.swapaxes(0, 1)]
        )

    def slopes(self, x: Floats) -> Floats:
        """By forward differences, or backward ones where there is no room."""
        slopes = np.zeros((self(x).size, x.size))
        for axis, unit in enumerate(np.eye(x.size)):
            for step in (_STEP, -_STEP):
                if 0 <= x[axis] + step <= 1 and (moved := self(x + step * unit))[0] != _UNAVAILABLE:
                    slopes[:, axis] = (moved - self(x)) / step
                    break
        return slopes


def _is_known(seen: _Seen, x: Floats, found: list[Minimum], reach: float) -> bool:
    """Whether a point is near a minimum that was found before, and no better."""
    near = (y for y in found if np.linalg.norm(x - y.x) < reach)
    return any(y.squares <= seen(x) @ seen(x) * (1 + 1e-4) for y in near)


def _finished(seen: _Seen, start: Floats, earlier: list[Minimum]) -> Minimum:
    # Shifted, since SciPy takes the start's own size as its first trust radius.
    shift = _FIRST_RADIUS - start

    def unshifted(x: Floats) -> Floats:
        return np.clip(x - shift, 0, 1)

    def residuals(x: Floats) -> Floats:
        return seen(unshifted(x))

    def slopes(x: Floats) -> Floats:
        return seen.slopes(unshifted(x))

    def stop_early(x: Floats) -> None:
        known = _is_known(seen, unshifted(x), earlier, _SAME_BASIN / 2)
        if known or np.abs(residuals(x)).max() < _EXACT:
            raise StopIteration

    found = scipy.optimize.least_squares(
        residuals,
        start + shift,
        slopes,
        bounds=(shift, 1 + shift),
        method="trf",
        x_scale=1.0,
        ftol=1e-6,
        xtol=2e-5,
        max_nfev=_MOST_STEPS * start.size,
        callback=stop_early,
    )
    return Minimum(
        unshifted(found.x),
        found.fun,
        np.asarray(found.jac),
        found.status != 0,
        seen.blocked(unshifted(found.x)),
    )


class _Interpolant:
    """Cubic radial bases with a linear part, through asinh(residual / size)."""

    def __init__(self, points: Floats, values: Floats, sizes: Floats) -> None:
        self._points, self._sizes = points, sizes
        self._starts = points[:_MOST_STARTS]
        linear = np.hstack([np.ones((len(points), 1)), points])
        corner = np.zeros((linear.shape[1],) * 2)
        system = np.block([[_distances(points, points) ** 3, linear], [linear.T, corner]])
        known = np.pad(np.arcsinh(values / sizes), ((0, len(corner)), (0, 0)))
        weights = np.linalg.solve(system + 1e-12 * np.eye(len(system)), known)
        self._radial, self._linear = np.split(weights, [len(points)])

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """Residuals by (point, residual), and their slopes by (point, dimension, residual)."""
        offsets = x[:, :, None] - self._points.T
        distances = np.sqrt((offsets * offsets).sum(axis=1))
        y = (distances**3 @ self._radial + self._linear[0] + x @ self._linear[1:]).clip(-25, 25)
        slopes = (3 * distances[:, None] * offsets) @ self._radial + self._linear[1:]
        return self._sizes * np.sinh(y), (self._sizes * np.cosh(y))[:, None] * slopes

    def minima(self, count: int) -> Floats:
        """The lowest distinct ones, by Levenberg and Marquardt's steps from many points at once."""
        x, damping = self._starts.copy(), np.full(len(self._starts), 1e-2)
        (values, slopes), unit = self._at(x), np.eye(x.shape[1])
        for _ in range(20):
            gradient = slopes @ values[..., None]
            inward = ~np.where(gradient > 0, x[..., None] == 0, x[..., None] == 1)
            normal = (free := slopes * inward) @ free.transpose(0, 2, 1)
            normal += unit * (damping * normal.max(axis=(1, 2)) + 1e-30)[:, None, None]
            trial = (x - np.linalg.solve(normal, gradient * inward)[..., 0].clip(-0.3, 0.3)).clip(
                0, 1
            )
            found = self._at(trial)
            better = (found[0] ** 2).sum(axis=1) < (values**2).sum(axis=1)
            x[better], values[better], slopes[better] = trial[better], *(y[better] for y in found)
            damping = np.maximum(damping * np.where(better, 0.2, 8), 1e-9)
        x = x[np.argsort((values**2).sum(axis=1), kind="stable")]
        repeats = np.tril(_distances(x, x) < _SAME_BASIN, -1).any(axis=1)
        return np.asarray(x[~repeats][:count])

    def promising(self, tried: Floats, count: int) -> Floats:
        """The lowest points that are well away from those tried, and from one another."""
        dimensions = tried.shape[1]
        candidates = _even_points(dimensions, _CANDIDATES * max(dimensions - 1, 1) ** 2)
        squares = (self._at(candidates)[0] ** 2).sum(axis=1)
        distances, chosen = _distances(candidates, tried).min(axis=1), []
        for _ in range(count):
            chosen.append(np.where(distances >= _AWAY * distances.max(), squares, np.inf).argmin())
            distances = np.minimum(distances, _distances(candidates, candidates[chosen[-1:]])[:, 0])
        return np.asarray(candidates[chosen])


def _distances(points: Floats, others: Floats) -> Floats:
    return scipy.spatial.distance.cdist(points, others)
