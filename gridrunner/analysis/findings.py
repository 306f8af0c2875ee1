"""How far a measure ranges, what drives it, and where it is worst. A result is read in parts."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Floats
from gridrunner.study.uncertainty import DIM as SAMPLE

Worst = Literal["highest", "lowest", "furthest from zero"]
_WORST_IF_LOW = {
    *("pnl", "value", "equity_value", "debt_value", "asset_value", "distance_to_default"),
    *("counterparty_cds.par_spread_bp", "tranche_notional", "live_notional"),
}
_FLAT = 1e-9  # A range under this share of the values is rounding.
_MOST_BINS = 32  # Of a drawn parameter. More would add noise, and resolve little.
_FEWEST_SAMPLES = 16  # With fewer, the draws cannot be told apart.


class Extreme(NamedTuple):
    value: float
    cell: dict[str, int]  # Its position along each dimension.


class Finding(NamedTuple):
    low: Extreme
    high: Extreme
    # By axis or drawn parameter, the largest first: the share of the variance that it explains by
    # itself. It is empty if the finite values do not vary.
    shares: dict[str, float]
    missing: int  # Cells with no value.

    @property
    def varies(self) -> bool:
        return not math.isclose(self.low.value, self.high.value, rel_tol=_FLAT)

    def worst(self, end: Worst) -> Extreme:
        if end == "furthest from zero":
            return max(self.high, self.low, key=lambda extreme: abs(extreme.value))
        return self.high if end == "highest" else self.low


def worst_end(product: str, measure: str) -> Worst:
    """For whoever bears the risk: a high spread or loss is bad, and so is a low value."""
    if measure == "quote_error_bp":
        return "furthest from zero"
    return "lowest" if {measure, f"{product}.{measure}"} & _WORST_IF_LOW else "highest"


def findings(
    values: xr.DataArray, by: str | None, drawn: Sequence[str] = ()
) -> list[Finding | None]:
    """One for each step along `by`, or one in all; None where there is no value.

    The share of the samples is split among the parameters in `drawn`.
    """
    axes = [str(dim) for dim in values.dims if dim != by]
    tallies = [_Tally({x: values.sizes[x] for x in axes}) for _ in range(values.sizes.get(by, 1))]
    for part in parts(values.sizes, whole=[by]):
        read = values.variable.isel(part).load()
        each = read.transpose(by, *axes).values if by else read.values[None]
        for tally, own in zip(tallies, each, strict=True):
            tally.add(np.asarray(own, float), part)
    draws = {x: values[x].values for x in drawn if x in values.coords and SAMPLE in axes}
    return [tally.finding(draws) for tally in tallies]


class _Tally:
    """The extremes of an array, and its sums by position along each axis."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self._low: Extreme | None = None
        self._high: Extreme | None = None
        self._origin: float | None = None  # Sums of squares about a nearby value do not cancel.
        self._missing, self._count, self._sum, self._squares = 0, 0, 0.0, 0.0
        self._along = {dim: np.zeros((2, size)) for dim, size in sizes.items()}  # Counts, sums.

    def add(self, y: Floats, part: dict[Any, slice]) -> None:
        self._missing += (missing := int(np.isnan(y).sum()))
        if missing == y.size:
            return
        low, high = (self._extreme(y, y == end(y), part) for end in (np.nanmin, np.nanmax))
        self._low = low if self._low is None or low.value < self._low.value else self._low
        self._high = high if self._high is None or high.value > self._high.value else self._high
        if not (known := np.isfinite(y)).any():
            return
        self._origin = float(y[known].mean()) if self._origin is None else self._origin
        centred = np.where(known, y - self._origin, 0)
        self._count += int(known.sum())
        self._sum += float(centred.sum())
        self._squares += float((centred**2).sum())
        for axis, (dim, along) in enumerate(self._along.items()):
            others = tuple(other for other in range(y.ndim) if other != axis)
            along[:, part[dim]] += known.sum(axis=others), centred.sum(axis=others)

    def _extreme(self, y: Floats, found: Any, part: dict[Any, slice]) -> Extreme:
        steps = np.unravel_index(np.argmax(found), y.shape)
        cell = {x: part[x].start + int(i) for x, i in zip(self._along, steps, strict=True)}
        return Extreme(float(y[steps]), cell)

    def finding(self, draws: dict[str, Any]) -> Finding | None:
        if self._low is None or self._high is None:
            return None
        found = Finding(self._low, self._high, {}, self._missing)
        if not (found.varies and self._count):
            return found
        if (total := self._squares - self._sum**2 / self._count) <= 0:
            return found
        between = {x: self._between(*sums) for x, sums in self._along.items() if sums.shape[1] > 1}
        if len(draws) == 1 and SAMPLE in between:
            between[next(iter(draws))] = between.pop(SAMPLE)
        elif draws and SAMPLE in between and self._along[SAMPLE].shape[1] >= _FEWEST_SAMPLES:
            of_all = between.pop(SAMPLE)
            between |= {name: self._of_draws(x, of_all) for name, x in draws.items()}
        ranked = sorted(between.items(), key=lambda item: -item[1])
        return found._replace(shares={name: min(x / total, 1.0) for name, x in ranked})

    def _between(self, counts: Floats, sums: Floats) -> float:
        """The sum of squares between groups."""
        means = sums[counts > 0] / counts[counts > 0]
        return float(counts[counts > 0] @ (means - self._sum / self._count) ** 2)

    def _of_draws(self, draws: Any, of_all: float) -> float:
        """Between bins of equally many draws, less what chance alone would put there."""
        ranks = np.searchsorted(np.sort(draws), draws)  # Equal draws share a bin.
        bins = ranks * min(math.isqrt(draws.size), _MOST_BINS) // draws.size
        counts, sums = (np.bincount(bins, x).astype(float) for x in self._along[SAMPLE])
        groups, samples = np.count_nonzero(counts), np.count_nonzero(self._along[SAMPLE][0])
        between = self._between(counts, sums)
        by_chance = int(groups - 1) * (of_all - between) / max(int(samples - groups), 1)
        return max(between - by_chance, 0.0)
