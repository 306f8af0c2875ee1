"""The cumulative hazards at which payoffs are wanted, arranged so that they share work.

A payoff depends on a curve and a date only through the names' cumulative hazards. Those that are
multiples of one another have one profile, and its payoff is a smooth function of the multiple. So
equal names have one profile for every hazard, date, rate and maturity, and a pool with term
structure has one a date for all its scalings.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.engines.severities import Severities
from gridrunner.market.curves import Curves
from gridrunner.numerics.interpolation import Interpolation

_VALUES_AT_ONCE = 1 << 20  # Over points and names: 8 MB an array.
_HARDLY_ANY = 1e-30  # Names that cannot default still run off, so they need a point.


class Profile(NamedTuple):
    hazards: Floats  # Cumulative, by name, with a largest entry of 1.
    curves: Curves  # These have it,
    time: float  # at this time.
    key: int  # The same for the same hazards and the same matured names.


def _profiles(curves: Curves, times: Floats) -> Iterator[tuple[Profile, float]]:
    """Each time's, with its multiple."""
    batch = max(_VALUES_AT_ONCE // curves.hazards.shape[1], 1)
    for start in range(0, times.size, batch):
        hazards = curves.cumulative(some := times[start : start + batch])
        peaks = hazards.max(axis=1)
        hazards /= np.where(peaks > 0, peaks, 1)[:, None]
        for time, row, rounded, peak in zip(
            some.tolist(), hazards, hazards.round(14), peaks, strict=True
        ):
            matured = curves.matured(time)
            key = hash((rounded.tobytes(), matured is None or matured.tobytes()))
            yield Profile(row, curves, time, key), peak


@dataclass(frozen=True, eq=False)
class CumulativeHazards:
    """Distinct points, sorted by series and then by scale.

    A series is one profile at one step of a sweep: its number is step × profiles + profile.
    """

    profiles: list[Profile]
    series: Ints
    log_scale: Floats
    index: Ints  # The point of each request; one past the last where nothing can default.
    _means: dict[bytes, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, requests: Iterable[tuple[Curves, Floats, Floats, Ints]]) -> "CumulativeHazards":
        """Curves at some times, scales and steps. Those arrays broadcast, and are flattened."""
        known: dict[int, int] = {}
        profiles: list[Profile] = []
        columns = []
        for curves, times, scales, steps in requests:
            multiple, distinct, which = curves.profile_times(times)
            ids, peaks = np.empty(distinct.size, np.intp), np.empty(distinct.size)
            for position, (found, peak) in enumerate(_profiles(curves, distinct)):
                ids[position], peaks[position] = known.setdefault(found.key, len(known)), peak
                profiles += [found] * (len(known) - len(profiles))
            scale = peaks[which] * multiple * scales + _HARDLY_ANY * (curves.ends is not None)
            columns.append(list(map(np.ravel, np.broadcast_arrays(ids[which], steps, scale))))
        profile, step, scale = map(np.concatenate, zip(*columns, strict=True))
        series = step * len(profiles) + profile

        order = np.lexsort((scale, series))
        order = order[scale[order] > 0]
        series, log_scale = series[order], np.log(scale[order])
        new = (np.diff(series, prepend=-1) != 0) | (
            np.diff(log_scale.round(12), prepend=np.inf) != 0
        )
        index = np.full(scale.size, new.sum())
        index[order] = np.cumsum(new) - 1
        return cls(profiles, series[new], log_scale[new], index)

    @property
    def size(self) -> int:
        return self.series.size

    @cached_property
    def _table(self) -> Floats:
        return np.array([profile.hazards for profile in self.profiles])

    def by_profile(self) -> Iterator[tuple[Profile, Ints]]:
        """Each with its points."""
        which = self.series % len(self.profiles)
        return (
            (self.profiles[which[points[0]]], points) for points in equal_runs(which) if points.size
        )

    def along(self, profile: Profile, points: Ints) -> "CumulativeHazards":
        """The scales and steps of these points, on another profile."""
        steps, scales = self.step(self.series[points]), self.log_scale[points]
        return CumulativeHazards([profile], steps, scales, np.arange(points.size))

    @property
    def _batch(self) -> int:
        return max(_VALUES_AT_ONCE // (self._table.shape[1] + 16), 1)

    def step(self, series: Ints) -> Ints:
        return series // len(self.profiles)

    def probabilities(self, series: Ints, log_scale: Floats) -> Floats:
        """Of default, by (point, name)."""
        return -np.expm1(-np.exp(log_scale[:, None]) * self._table[series % len(self.profiles)])

    def mean(self, severities: Severities) -> Floats:
        """By point. It is the same for every copula, so it is kept."""
        key = (severities.counts * severities.mean_sizes).tobytes()
        if severities.recoveries is None and key in self._means:
            return self._means[key]
        means = np.empty(self.size)
        for start in range(0, self.size, self._batch):
            part = slice(start, start + self._batch)
            p = self.probabilities(self.series[part], self.log_scale[part])
            means[part] = severities.mean(p, self.step(self.series[part]))
        return self._means.setdefault(key, means) if severities.recoveries is None else means

    def interpolation(
        self, tolerance: float, outputs: int, widths: Callable[[Ints], Floats] = np.ones_like
    ) -> Interpolation:
        """In the log of the scale, along each series. `widths` takes steps."""
        points = self.series, self.log_scale
        return Interpolation(
            *points, tolerance, outputs, self._batch, feature_widths=lambda x: widths(self.step(x))
        )

    def history(self, series: Ints, share: Floats) -> tuple[Floats, Floats]:
        """Cumulative hazards and their rise per log time, at a share of the time to scale 1."""
        cumulative, growth = np.empty((2, series.size, self._table.shape[1]))
        profile = series % len(self.profiles)
        for one in np.unique(profile):
            (_, curves, time, _), rows = self.profiles[one], profile == one
            times, peak = time * share[rows], curves.cumulative(np.array(time)).max()
            cumulative[rows] = curves.cumulative(times) / peak
            growth[rows] = curves.hazard_at(times) * times[:, None] / peak
        return cumulative, growth

    def knots(self, series: Ints) -> Floats:
        """By row, the shares of that time at which hazards change, from 0 to 1."""
        knots = np.ones((len(self.profiles), 1 + max(x.curves.starts.size for x in self.profiles)))
        for row, (_, curves, time, _) in zip(knots, self.profiles, strict=True):
            row[: curves.starts.size] = np.minimum(curves.starts / time, 1)
        return knots[series % len(self.profiles)]
