"""The two kinds of measure. Each computes an array by (cell, tranche), and then its own axis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.products.base import Measure
from gridrunner.products.tranche.parameters import Models
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Payoff, Prices

NOTIONAL, MONEY = "fraction of tranche", "pool's currency"
Gradient = tuple[Floats | float, ...]


@dataclass(frozen=True, kw_only=True)
class TrancheMeasure(Measure):
    needs_quotes: bool = False
    of_mean_loss: bool = False  # If so, for the whole pool it needs no correlation.
    per_notional: bool = False  # Whether it is multiplied by `notional`.
    if_wiped_out: float = np.nan  # Its value where `default_now` leaves nothing.
    error_of: str = ""  # The measure whose standard error this is.
    # Where factors are sampled, they are until the standard error is under a × (|value| + b).
    sampled_to: tuple[float, float] | None = None

    def _as_error(self, **changes: Any) -> Self:
        names = f"{self.name}_stderr", f"Standard error of {self.long_name.lower()}"
        return replace(
            self, name=names[0], long_name=names[1], error_of=self.name, sampled_to=None, **changes
        )


@dataclass(frozen=True, kw_only=True)
class PriceMeasure(TrancheMeasure):
    """A formula in the expected payoffs, which every pricer can give."""

    compute: Callable[[Prices], Floats]
    payoffs: tuple[Payoff, ...]
    gradient: Callable[[Prices], Gradient] | None = None  # By those payoffs, for a standard error.

    def standard_error(self) -> "PriceMeasure":
        return self._as_error(if_absent=0.0, compute=self._error)

    def _error(self, prices: Prices) -> Floats:
        variance = np.zeros_like(prices.expected[self.payoffs[0]])
        if prices.covariance is not None and self.gradient:
            slopes = list(zip(self.payoffs, self.gradient(prices), strict=True))
            for row, first in slopes:
                for column, second in slopes:
                    variance += first * second * prices.covariance[..., row, column]
        return np.sqrt(variance) * (1 if prices.covariance is None or self.gradient else np.nan)


@dataclass(frozen=True, kw_only=True)
class ModelMeasure(TrancheMeasure):
    """It asks the loss model for more, so each model is valued on its own."""

    compute: Callable[[Valuation], Floats]
    error: Callable[[Valuation], Floats] | None = None  # Its standard error, if it is simulated.
    # Roughly what it costs, for planning: in valuations, or in so many for each name; in
    # integrations at maturity of all scenarios at once; and in those that take one at a time.
    valuations: float = 0
    valuations_a_name: float = 0
    integrations: float = 0
    searches: float = 0
    shifts_curves: bool = False
    # What it is made from, by (cell, tranche). Where that is NaN, it is for want of accuracy.
    made_from: Callable[[Valuation], Floats] | None = None
    implies: bool = False  # Whether it finds a correlation instead of using one.
    needs_market: bool = False  # Whether it conditions on the market factor.
    needs_distribution: bool = False  # Of the loss, which a base curve does not give.
    needs_losses: bool = True  # If not, it needs no correlation either.
    needs_capital: bool = False  # Whether it reads the capital formula.
    # Why these models cannot give it, if they cannot.
    obstacle: Callable[[Models], str | None] | None = None
    counts_defaults: bool = False  # Whether it needs every default to lose the same.
    # The cells where it finds that the inputs admit arbitrage, with each cause.
    arbitrages: Callable[[Valuation], Iterator[tuple[Flags, str]]] | None = None
    of_baskets: bool = True  # Whether a basket has it.
    by_name: bool = False  # Whether its own axis is the pool's distinct names.
    stresses: bool = False  # Whether it reads `stress_factor`.
    by_sector: bool = False
    needs_sectors: bool = False  # Even where their factors are one.
    reprices_names: bool = (
        False  # If so, it takes each name as one loan, and too long on a large book.
    )

    def standard_error(self) -> "ModelMeasure":
        return self._as_error(if_absent=np.nan, compute=self.error or self.compute)
