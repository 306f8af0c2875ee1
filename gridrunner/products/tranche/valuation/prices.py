"""What a valuation finds, from which the price measures follow."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.kernels import paths
from gridrunner.market.defaults import Defaults
from gridrunner.market.pool import Seasoning
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import MeasureInputs
from gridrunner.units import BASIS_POINT

LEAST_ANNUITY = 1e-9  # Less is lost in rounding, and its par spread is reported as infinite.


class Payoff(IntEnum):
    PROTECTION = paths.PROTECTION
    ANNUITY = paths.ANNUITY
    LOSS = paths.LOSS
    HIT = paths.HIT


LEGS = (Payoff.PROTECTION, Payoff.ANNUITY)
Expected = dict[Payoff, Floats]  # NaN where the accuracy was not reached.


@dataclass(frozen=True, eq=False)
class Prices:
    """By (cell, tranche). It holds no model, so it is the same from every pricer."""

    cells: Cells
    expected: Expected
    covariance: Floats | None  # Of simulated payoffs, with two more axes.
    quoted: Floats  # The market's upfront and running spread, by tranche; NaN where it has none.
    tranches: list[Tranche | Basket]
    seasoning: Seasoning
    defaults: Defaults | None  # Today's, which `seasoning` includes.

    @property
    def left(self) -> Floats:
        """By tranche, as a share of its original notional, like `paid`."""
        return np.array([self.seasoning.share_left(x) for x in self.tranches])

    @property
    def paid(self) -> Floats:
        return np.array([self.defaults.payout(x) if self.defaults else 0.0 for x in self.tranches])

    @property
    def legs(self) -> tuple[Floats, Floats]:
        return self.expected[Payoff.PROTECTION], self.expected[Payoff.ANNUITY]

    @property
    def coupon(self) -> Floats:
        return np.asarray(self.cells.columns(MeasureInputs).coupon_bp[:, None] * BASIS_POINT)

    @property
    def upfront(self) -> Floats:
        protection, annuity = self.legs
        return protection - self.coupon * annuity
