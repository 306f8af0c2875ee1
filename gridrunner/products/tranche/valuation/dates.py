"""The legs as sums over a few dates, in place of every payment date.

Between two changes of hazard, an expected loss is smooth in √t. So each such run of payment dates
takes a short rule, with an estimate of its error.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.market.curves import Curves
from gridrunner.market.legs import DateWeights
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.sum_rule import CHECKS, mean_error, sum_rule

_MOST_KEPT = 0.75  # Of a run's dates. Saving fewer is not worth the risk of a second attempt.
_ON_LOSS, _ON_OUTSTANDING, _RUN_LOSS, _RUN_OUTSTANDING, _FIRST_CHECK = range(5)
_SAME_DAY = 1e-9  # Years.


class DateRule(NamedTuple):
    dates: Floats
    # By (date, column). A run's last date also has the run's whole weights, which scale its error.
    table: Floats


def date_rule(weights: DateWeights, curves: Curves, digits: float | None) -> DateRule:
    """For about so many correct digits; with None, every date. Run-off puts kinks everywhere."""
    columns = np.array(weights[:3]).tobytes()
    return _rule(columns, curves.starts.tobytes(), digits if curves.ends is None else None)


@lru_cache(maxsize=256)
def _rule(columns: bytes, starts: bytes, digits: float | None) -> DateRule:
    dates, *weights = np.frombuffer(columns).reshape(3, -1)
    cuts = np.unique(np.searchsorted(dates, np.frombuffer(starts) + _SAME_DAY))
    runs = zip(np.split(dates, cuts), np.split(np.stack(weights, axis=1), cuts), strict=True)
    rules = [_run_rule(*run, digits) for run in runs if run[0].size]
    return DateRule(*map(np.concatenate, zip(*rules, strict=True)))


def _run_rule(dates: Floats, weights: Floats, digits: float | None) -> DateRule:
    # Fitted, so that ordinary pools pass at the first attempt.
    span = math.log(dates[-1] / dates[0])
    count = dates.size if digits is None else math.ceil(1.7 + digits * (0.5 + 0.15 * span))
    if not CHECKS < count <= _MOST_KEPT * dates.size:
        return DateRule(dates, np.pad(weights, ((0, 0), (0, 2 + CHECKS))))
    rule, whole = sum_rule(np.sqrt(dates), count), np.zeros((count, 2))
    whole[-1] = np.abs(weights[1:-1]).sum(axis=0)
    times = np.concatenate([dates[:1], rule.nodes[1:-1] ** 2, dates[-1:]])
    return DateRule(times, np.hstack([rule.spread.T @ weights, whole, rule.checks.T]))


class LegSums(NamedTuple):
    """The rules of many scenarios, end to end."""

    table: Floats
    points: Ints  # Of the expected payoffs, by scenario and date.
    spans: Ints  # By scenario: its first row of the table, its first point, and its dates.

    @classmethod
    def of(cls, rules: Sequence[DateRule], members: Sequence[Ints], points: Ints) -> "LegSums":
        """Each rule with its scenarios. The points are in that order."""
        dates, counts = np.array([[x.dates.size for x in rules], [x.size for x in members]])
        spans, each = np.empty((counts.sum(), 3), np.intp), dates.repeat(counts)
        rows = (dates.cumsum() - dates).repeat(counts)
        spans[np.concatenate(members)] = np.array([rows, each.cumsum() - each, each]).T
        return cls(np.concatenate([x.table for x in rules]), points, spans)

    @property
    def maturities(self) -> Ints:
        return self.points[self.spans[:, 1] + self.spans[:, 2] - 1]

    def protection(self, lost: Floats, analytic: bool) -> Floats:
        """By (scenario, tranche), and then its error likewise."""
        return _sums(self, lost, _ON_LOSS, _RUN_LOSS, analytic)

    def annuity(self, outstanding: Floats, analytic: bool) -> Floats:
        """The same, less what is certain."""
        return _sums(self, outstanding, _ON_OUTSTANDING, _RUN_OUTSTANDING, analytic)


@kernel
def _sums(legs: LegSums, values: Floats, column: int, run_column: int, analytic: bool) -> Floats:
    table, points, spans = legs
    out = np.empty((2, len(spans), values.shape[1]))
    for scenario in range(len(spans)):
        start, first_point, dates = spans[scenario, 0], spans[scenario, 1], spans[scenario, 2]
        for tranche in range(values.shape[1]):
            total = error = last = middle = first = 0.0
            for date in range(dates):
                row, value = start + date, values[points[first_point + date], tranche]
                total += table[row, column] * value
                last += table[row, _FIRST_CHECK] * value
                middle += table[row, _FIRST_CHECK + 1] * value
                first += table[row, _FIRST_CHECK + 2] * value
                if table[row, _RUN_OUTSTANDING]:
                    error += table[row, run_column] * mean_error(last, middle, first, analytic)
                    last = middle = first = 0.0
            out[0, scenario, tranche], out[1, scenario, tranche] = total, error
    return out
