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
    *("counterparty_cds.par_spread_bp", "tranche_notional", "live_notional", "risky_annuity"),
    *("survival", "seller_survival"),
}
_WORST_IF_LARGE = {
    *("quote_error_bp", "cs01", "delta", "name_cs01", "jump_to_default", "correlation01"),
    *("sector_correlation01", "recovery01", "payer_delta", "receiver_delta"),
}
_HARM = {"highest": np.positive, "lowest": np.negative, "furthest from zero": np.abs}
_ROUNDING = 1e-9  # Values that differ by less than this share are the same.
_MOST_BINS = 32  # Of a drawn parameter. More would add noise, and resolve little.
_FEWEST_SAMPLES = 16  # With fewer, the draws cannot be told apart.


class Finding(NamedTuple):
    low: float
    high: float
    cell: dict[str, int]  # The worst one's position along each dimension.
    harm: float  # Its value, signed so that more is worse.
    ties: int  # Other cells that are as bad.
    # By axis or drawn parameter, the largest first: the share of the variance that it explains by
    # itself. It is empty if the finite values do not vary.
    shares: dict[str, float]
    missing: int  # Cells with no value.


def worst_end(product: str, measure: str) -> Worst:
    """For whoever bears the risk: a high spread or loss is bad, and so is a low value."""
    if measure in _WORST_IF_LARGE:
        return "furthest from zero"
    return "lowest" if {measure, f"{product}.{measure}"} & _WORST_IF_LOW else "highest"


def findings(
    values: xr.DataArray,
    by: str | None,
    end: Worst,
    drawn: Sequence[str] = (),
    own: str | None = None,
) -> list[Finding | None]:
    """One for each step along `by`, or one in all; None where there is no value.

    The share of the samples is split among the parameters in `drawn`. The measure's `own` axis,
    such as time, is no input, so each cell counts with its worst value along it.
    """
    axes = {str(dim): size for dim, size in values.sizes.items() if dim not in (by, own)}
    tallies = [_Tally(axes, end) for _ in range(values.sizes.get(by, 1))]
    for part in parts(values.sizes, whole=[by, own]):
        read = values.variable.isel(part).load().transpose(*filter(None, [by, *axes, own]))
        y = np.asarray(read.values, float)
        if own:
            y = np.take_along_axis(y, _harms(y, end).argmax(axis=-1, keepdims=True), -1)[..., 0]
        for tally, row in zip(tallies, y if by else y[None], strict=True):
            tally.add(np.asarray(row), part)
    draws = {x: values[x].values for x in drawn if x in values.coords and SAMPLE in axes}
    found = [tally.finding(draws) for tally in tallies]
    for step, finding in enumerate(found):
        if own and finding:
            profile = values.variable.isel(finding.cell | ({by: step} if by else {})).values
            finding.cell[own] = int(_harms(profile, end).argmax())
    return found


def _harms(y: Floats, end: Worst) -> Floats:
    """More is worse, and a missing value is less than any other."""
    return np.where(np.isnan(y), -np.inf, np.maximum(_HARM[end](y), np.finfo(float).min))


class _Tally:
    """The extremes of an array, and its sums by position along each axis."""

    def __init__(self, sizes: dict[str, int], end: Worst) -> None:
        self._end, self._low, self._high = end, math.inf, -math.inf
        self._cell: dict[str, int] | None = None
        self._harm, self._as_bad = -math.inf, 0
        self._origin: float | None = None  # Sums of squares about a nearby value do not cancel.
        self._missing, self._count, self._sum, self._squares = 0, 0, 0.0, 0.0
        self._along = {dim: np.zeros((2, size)) for dim, size in sizes.items()}  # Counts, sums.

    def add(self, y: Floats, part: dict[Any, slice]) -> None:
        self._missing += (missing := int(np.isnan(y).sum()))
        if missing == y.size:
            return
        self._low = min(self._low, float(np.nanmin(y)))
        self._high = max(self._high, float(np.nanmax(y)))
        self._add_worst(_harms(y, self._end), part)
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

    def _add_worst(self, harms: Floats, part: dict[Any, slice]) -> None:
        if (worst := float(harms.max())) > self._harm:
            self._as_bad *= math.isclose(worst, self._harm, rel_tol=_ROUNDING)
            steps = np.unravel_index(harms.argmax(), harms.shape)
            self._harm = worst
            self._cell = {
                x: part[x].start + int(i) for x, i in zip(self._along, steps, strict=True)
            }
        margin = _ROUNDING * abs(self._harm) if math.isfinite(self._harm) else 0
        self._as_bad += int((harms >= self._harm - margin).sum())

    def finding(self, draws: dict[str, Any]) -> Finding | None:
        if self._cell is None:
            return None
        worst = self._cell, self._harm, self._as_bad - 1
        return Finding(self._low, self._high, *worst, self._shares(draws), self._missing)

    def _shares(self, draws: dict[str, Any]) -> dict[str, float]:
        if not self._count or math.isclose(self._low, self._high, rel_tol=_ROUNDING):
            return {}
        if (total := self._squares - self._sum**2 / self._count) <= 0:
            return {}
        between = {x: self._between(*sums) for x, sums in self._along.items() if sums.shape[1] > 1}
        if len(draws) == 1 and SAMPLE in between:
            between[next(iter(draws))] = between.pop(SAMPLE)
        elif draws and SAMPLE in between and self._along[SAMPLE].shape[1] >= _FEWEST_SAMPLES:
            of_all = between.pop(SAMPLE)
            between |= {name: self._of_draws(x, of_all) for name, x in draws.items()}
        ranked = sorted(between.items(), key=lambda item: -item[1])
        return {name: min(x / total, 1.0) for name, x in ranked}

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
