"""The `implied` copula of one cell.

Its law is found for names that all have the pool's mean default probability, where prices are
linear in it. The quotes that this aims at are then moved until the cell's own pool is repriced.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.market.curves import Curves
from gridrunner.market.legs import DateWeights
from gridrunner.market.quoted_index import QuotedIndex, StatePayoffs
from gridrunner.models.copulas.base import Copula
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.implied import FittedImplied, StateTable
from gridrunner.products.tranche.fitting.entropy import TiltedPaths
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.bounds import quoted_index
from gridrunner.units import BASIS_POINT

# Of the conditional default probability, spaced like a binomial share's standard deviation.
_LEVELS = np.sin(np.linspace(0, np.pi / 2, 97)) ** 2
_MOST_DATES = 40  # With more, the law is interpolated between some.
_MEAN_UNIT = 1e-4  # An error in a default probability, relative to it, that counts like 1 bp.
_RIDGE = 1e-3
_AIM, _PROMISE = 0.01, 1.0  # In bp.
_MOST_ROUNDS, _MOST_FAILURES = 40, 6
_STUCK = 1e-3  # If the errors change by less than this share, no law comes nearer.
# How far into the spreads that fit to advise: at their edge, no law is smooth.
_INSIDE = (0.1, 0.5)


def implied_copula(valuation: Valuation, errors: Callable[[Valuation], Floats]) -> Copula | str:
    """Or why there is none. The valuation has one cell, and the quotes that bind."""
    problem = _Problem(valuation, errors)
    copula, gap = problem.solve()
    if copula:
        return copula
    index = problem.index
    cause = (
        f"the quotes of {index.quotes.source} admit arbitrage against the index, or at least no "
        "one-factor copula was found that reprices both"
    )
    # The gap is that of a law which failed, so it may mislead.
    for trusted in (0, 1):
        ends = index.spreads_that_fit(problem.payoffs, trusted * gap * BASIS_POINT)
        for spread, scale in (index.advised(ends, share) for share in _INSIDE if ends):
            scenarios = replace(valuation.scenarios, scales=valuation.scenarios.scales * scale)
            if _Problem(replace(valuation, scenarios=scenarios), errors).solve()[0]:
                return (
                    f"{cause}. A nearby index spread at which one does is {spread:g} bp: set "
                    f"spread_bp = {spread:g}."
                )
    return f"{cause}, here or at another index spread. Check the quotes, the pool and the recovery."


@dataclass(frozen=True, eq=False)
class _Problem:
    valuation: Valuation
    errors: Callable[[Valuation], Floats]

    @cached_property
    def index(self) -> QuotedIndex:
        whole = quoted_index(self.valuation, 0)
        dates, on_loss, on_outstanding, certain = whole.weights
        if dates.size <= _MOST_DATES:
            return whole
        kept = dates[np.linspace(0, dates.size - 1, _MOST_DATES + 1)[1:].round().astype(int)]
        hats = np.array([np.interp(dates, [0, *kept], [0, *x]) for x in np.eye(kept.size)])
        certain += float(on_outstanding @ (1 - hats.sum(axis=0)))
        return replace(
            whole, weights=DateWeights(kept, hats @ on_loss, hats @ on_outstanding, certain)
        )

    @cached_property
    def payoffs(self) -> StatePayoffs:
        """Of the pool's own engine and recoveries, with independent names at each level."""
        model = self.valuation.model.at_correlation(0.0)
        pool = replace(model.pool, runs_off=False, loans=None)
        losses = replace(self.valuation, model=replace(model, copula=Gaussian(), pool=pool)).losses
        scales = -np.log1p(-np.minimum(_LEVELS, 1 - 1e-12))
        flat = Curves.flat(np.ones(pool.weights.size))
        hazards = CumulativeHazards.of([(flat, np.ones(1), scales, np.zeros(1, np.intp))])
        tolerance = 1e-4 if losses.approximate else 1e-8
        lost = losses.losses(hazards, tolerance)
        retired = losses.retired(hazards, lost, tolerance)
        return StatePayoffs(_LEVELS, lost[hazards.index], retired[hazards.index])

    def solve(self) -> tuple[Copula | None, Floats]:
        """And how far the cell's own prices lie above those of equal names, in bp a year."""
        index, count = self.index, len(self.valuation.tranches)
        p, unit = np.maximum(index.probabilities(), 1e-9), index.annuity * BASIS_POINT
        values = index.values(self.payoffs, index.mids) / unit
        annuities = index.annuities(self.payoffs) / index.annuity
        marginals = np.eye(p.size)[:, None] * (_LEVELS[:, None] / p - 1) / _MEAN_UNIT
        bid, ask = (x / BASIS_POINT for x in index.quotes.margins(index.tranches, index.annuity))
        ridge = _RIDGE * np.append(np.maximum(ask - bid, 1) ** 2, np.ones(p.size))
        paths = TiltedPaths(np.concatenate([values, marginals], axis=2), ridge)
        sizes = index.quotes.sizes_and_scales(index.tranches, index.annuity)[0] / BASIS_POINT
        theta, gap, aims = np.zeros(ridge.size), np.zeros(count), _Aims(np.sqrt(sizes))
        best, least = None, np.inf
        for _ in range(_MOST_ROUNDS if np.isfinite(values).all() else 0):
            laws, tilt = paths.solve(np.append(aims.next, 0 * p), theta)
            copula = FittedImplied(StateTable.of(_LEVELS, laws))
            model = replace(self.valuation.model, copula=copula)
            if not np.isfinite(errors := self.errors(replace(self.valuation, model=model))).all():
                break
            missed = errors * np.einsum("dl,dlq->q", laws, annuities)
            gap = missed - np.einsum("dl,dlq->q", laws, values)
            worst = float(np.abs(errors).max())
            within = (errors >= np.minimum(bid, -_PROMISE)) & (errors <= np.maximum(ask, _PROMISE))
            if within.all() and worst < least:
                best, least = copula, worst
            if worst < _AIM or not aims.correct(missed):
                break
            theta = theta if aims.failures else tilt
        return best, gap


class _Aims:
    """The prices for equal names that make the cell's own right, by Broyden's method."""

    def __init__(self, scales: Floats) -> None:
        self.next, self._scales = np.zeros(scales.size), scales
        self._slopes, self.failures = np.eye(scales.size), 0
        self._best: tuple[Floats, Floats] | None = None

    def correct(self, missed: Floats) -> bool:
        """Take note of what `next` missed by, and move it. False once that is of no more use."""
        x, y = self.next / self._scales, missed / self._scales
        if self._best:
            step, change = x - self._best[0], y - self._best[1]
            if np.linalg.norm(change) < _STUCK * np.linalg.norm(y):
                return False
            self._slopes += np.outer(change - self._slopes @ step, step) / (step @ step)
        if not self._best or np.linalg.norm(y) < np.linalg.norm(self._best[1]):
            self._best, self.failures = (x, y), 0
        else:
            self.failures += 1
        step = np.linalg.lstsq(self._slopes, self._best[1])[0] / 2**self.failures
        self.next = (self._best[0] - step) * self._scales
        return self.failures < _MOST_FAILURES
