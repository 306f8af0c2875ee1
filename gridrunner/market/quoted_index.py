"""What an index and its tranche quotes say about the law of defaults, with no model.

A state is a share of the names in default, and the unknowns are P(at least each state) at each
date. Prices are linear in them (Bu, Cai, Xia and Yang, 2026), so each question is a linear program.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its parts load on first use.

from gridrunner.arrays import Floats
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves
from gridrunner.market.legs import DateWeights
from gridrunner.market.pool import Pool
from gridrunner.market.quotes import Quote, Quotes
from gridrunner.market.tranches import Tranche
from gridrunner.units import BASIS_POINT

_INFEASIBLE = 2  # SciPy's status.
_UNIT = 100.0  # Prices are in percent, so that HiGHS's tolerance of 1e-7 is far inside any quote.
_STARTS = (1, 0.5, 2, 0.2, 5, 0.05, 20)  # Scalings of the curves from which to seek one that fits.
_MOST_STEPS, _NEAR_ENOUGH = 8, 2e-3  # A linear step errs by far less than its square.


class StatePayoffs(NamedTuple):
    levels: Floats  # The share of names in default: ascending from 0.
    lost: Floats  # By (level, tranche).
    retired: Floats


@dataclass(frozen=True, eq=False)
class QuotedIndex:
    pool: Pool
    contract: Contract
    weights: DateWeights
    curves: Curves
    quotes: Quotes

    @cached_property
    def tranches(self) -> list[Tranche]:
        return self.quotes.binding(self.pool.seasoning)

    @property
    def mids(self) -> list[Quote]:
        return [self.quotes.by_tranche[x] for x in self.tranches]

    @property
    def annuity(self) -> float:
        return self.contract.annuity_without_defaults

    def probabilities(self, scale: float = 1) -> Floats:
        """Of default by date, weighted by what each name would lose."""
        sizes = self.pool.weights * (1 - self.pool.recoveries) + 1e-300
        p = -np.expm1(-scale * self.curves.cumulative(self.weights.dates))
        return np.asarray(p @ sizes / sizes.sum())

    def spread_bp(self, scale: float) -> float:
        protection, annuity = self.contract.single_name_legs(self.curves.scaled(scale))
        lost = self.pool.weights @ (protection * (1 - self.pool.recoveries))
        return float(lost / (self.pool.weights @ annuity) / BASIS_POINT)

    def annuities(self, payoffs: StatePayoffs) -> Floats:
        """By (date, level, tranche): each date's part, which add up along a path."""
        dates, _, on_outstanding, certain = self.weights
        return certain / dates.size + on_outstanding[:, None, None] * (1 - payoffs.retired)

    def values(self, payoffs: StatePayoffs, quotes: Sequence[Quote]) -> Floats:
        """Likewise, of protection that is bought at these quotes."""
        upfront, running = np.reshape(quotes, (-1, 2)).T
        protection = self.weights.on_loss[:, None, None] * payoffs.lost
        paid = running * self.annuities(payoffs) + upfront / self.weights.dates.size
        return np.asarray(protection - paid)

    def extremes(self, payoffs: StatePayoffs, coupon: float) -> tuple[float, float] | None:
        """Of the upfront of a last tranche, after those quoted. None if no law fits."""
        levels, lost, retired = payoffs
        quoted = StatePayoffs(levels, lost[:, :-1], retired[:, :-1])
        own = self.values(StatePayoffs(levels, lost[:, -1:], retired[:, -1:]), [Quote(0, coupon)])
        (slopes,), (constant,) = _on_tails(own)
        laws = _Laws(levels, *self._sides(quoted))
        low = laws.least(np.append(slopes, 0), self.probabilities())
        high = None if low is None else laws.least(np.append(-slopes, 0), self.probabilities())
        if low is None or high is None:
            return None
        return (constant + low) / _UNIT, (constant - high) / _UNIT

    def _sides(self, payoffs: StatePayoffs) -> list[Floats]:
        """Values at the bids, and at the asks."""
        sides = [self.quotes.bid_and_ask(x) for x in self.tranches]
        return [self.values(payoffs, [x[side] for x in sides]) for side in (0, 1)]

    def spreads_that_fit(self, payoffs: StatePayoffs, gap: Floats | None = None) -> list[float]:
        """The two ends of the scalings of the curves at which some law fits, the nearer first.

        With a `gap`, the true prices are that much a year above these, and must meet the mids.
        """
        sides = self._sides(payoffs)
        if gap is not None:
            sides = [self.values(payoffs, self.mids) + gap * self.annuity / len(sides[0])] * 2
        laws = _Laws(payoffs.levels, *sides)
        for start in _STARTS:
            if (low := self._end(laws, start, 1)) and (high := self._end(laws, low, -1)):
                return sorted([low, high], key=lambda scale: abs(scale - 1))
        return []

    def _end(self, laws: "_Laws", scale: float, sign: int) -> float | None:
        """By linear programs, in each of which probabilities are linear in the scale."""
        for _ in range(_MOST_STEPS):
            p = self.probabilities(scale)
            rise = (self.probabilities(scale * (1 + 1e-6)) - p) / 1e-6
            cost = np.append(np.zeros(p.size * (laws.levels.size - 1)), sign)
            if (step := laws.least(cost, p, rise)) is None:
                return None
            scale *= 1 + sign * step
            if abs(step) < _NEAR_ENOUGH:
                return scale
        return None

    def advised(self, ends: list[float], share: float) -> tuple[float, float]:
        """A short spread in bp, about this share of the way between the ends, and its scaling."""
        near, far = map(self.spread_bp, ends)
        aim, inward = near + share * (far - near), math.ceil if far > near else math.floor
        rounded = (inward(aim * 10**digits) / 10**digits for digits in range(1, 5))
        spread = next((x for x in rounded if abs(x - aim) <= abs(far - near) / 8), aim)
        return spread, ends[0] + (ends[1] - ends[0]) * (spread - near) / (far - near or 1)


def _on_tails(values: Floats) -> tuple[Floats, Floats]:
    """By tranche: the weight of each unknown, and the value with no default."""
    slopes = np.diff(values, axis=1)
    return _UNIT * slopes.reshape(slopes[..., 0].size, -1).T, _UNIT * values[:, 0].sum(axis=0)


@dataclass(frozen=True, eq=False)
class _Laws:
    """Those that price each quote from its bid to its ask. A last unknown moves the means."""

    levels: Floats
    at_bids: Floats
    at_asks: Floats

    @cached_property
    def _inequalities(self) -> tuple[Any, Floats]:
        dates, states = len(self.at_bids), self.levels.size - 1

        def rises(count: int) -> Any:
            return scipy.sparse.eye(count - 1, count, k=1) - scipy.sparse.eye(count - 1, count)

        (bids, over), (asks, under) = _on_tails(self.at_bids), _on_tails(self.at_asks)
        by_state = scipy.sparse.kron(scipy.sparse.eye(dates), rises(states))
        by_date = scipy.sparse.kron(-rises(dates), scipy.sparse.eye(states))
        rows = scipy.sparse.vstack(
            [by_state, by_date, scipy.sparse.coo_matrix(np.vstack([-bids, asks]))]
        )
        limits = np.concatenate([np.zeros(rows.shape[0] - 2 * over.size), over, -under])
        return scipy.sparse.hstack([rows, scipy.sparse.coo_matrix((rows.shape[0], 1))]), limits

    def least(self, cost: Floats, p: Floats, rise: Floats | None = None) -> float | None:
        """With means of p, plus `rise` times the last unknown. None if there is no such law."""
        means = scipy.sparse.kron(scipy.sparse.eye(p.size), np.diff(self.levels)[None, :])
        moved = scipy.sparse.coo_matrix(-(0 * p if rise is None else rise)[:, None])
        equalities: tuple[Any, Floats] = _UNIT * scipy.sparse.hstack([means, moved]), _UNIT * p
        bounds = [(0.0, 1.0)] * (cost.size - 1) + [(-0.9, 9.0)]
        found = scipy.optimize.linprog(
            cost, *self._inequalities, *equalities, bounds=bounds, method="highs"
        )
        if found.status == _INFEASIBLE:
            return None
        if not found.success or found.fun is None:
            raise ArithmeticError(f"a linear program on the quotes failed: {found.message}")
        return float(found.fun)
