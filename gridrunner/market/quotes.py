"""Tranche quotes and base-correlation curves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.pool import Seasoning
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.base import Value


class Quote(NamedTuple):
    upfront: float
    running: float  # As a fraction.


@dataclass(frozen=True, eq=False)
class Quotes:
    source: str
    tranches: tuple[Value, ...]
    by_tranche: dict[Tranche, Quote]
    description: str

    def ladder(self, seasoning: Seasoning) -> list[Tranche]:
        """The tranches with a base correlation: end to end from the first loss, thinnest first."""
        ladder, top = [], 0.0
        for tranche in sorted(filter(seasoning.remaining, self.by_tranche)):
            low, high = map(seasoning.strike, tranche)
            if low == top and high < 1:
                ladder.append(tranche)
                top = high
        return ladder


class BaseCurve(NamedTuple):
    """Linear in the detachment between its points, and flat outside them."""

    detachments: Floats
    correlations: Floats  # NaN from the first quote that has no solution.

    def at(self, strike: float) -> float:
        solved = ~np.isnan(self.correlations)
        if strike == 1 and solved.any():  # Correlation has no effect on the whole pool.
            return float(self.correlations[solved][-1])
        if solved.any() and strike <= self.detachments[solved][-1]:
            return float(np.interp(strike, self.detachments[solved], self.correlations[solved]))
        return float(self.correlations[-1])
