"""Structural models: a firm's equity is an option on its assets."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.roots import solve_rising


class Firm(NamedTuple):
    """Arrays of one shape. It defaults if its assets end below `debt`, or ever touch `barrier`."""

    assets: Floats
    volatility: Floats
    debt: Floats
    barrier: Floats
    maturity: Floats
    rate: Floats

    def distance(self, assets: Floats, level: Floats) -> Floats:
        """Standard deviations by which the log assets are expected to end above a level."""
        drift = (self.rate - self.volatility**2 / 2) * self.maturity
        return np.asarray(
            (np.log(assets / level) + drift) / (self.volatility * np.sqrt(self.maturity))
        )

    @property
    def _power(self) -> Floats:
        return 2 * self.rate / self.volatility**2 - 1

    def _terms(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """N(d1) and N(d2); the same, weighted, for the assets' image in the barrier; its ratio."""
        spread = self.volatility * np.sqrt(self.maturity)
        ratio = np.clip(self.barrier / self.assets, 1e-100, 1)
        direct, mirrored = (self.distance(self.assets * x, self.debt) for x in (1.0, ratio**2))
        weight = np.where(self.barrier > 0, self._power * np.log(ratio), -np.inf)
        first, second = (np.exp(weight + log_ndtr(mirrored + shift)) for shift in (spread, 0))
        return ndtr(direct + spread), ndtr(direct), first, second, ratio

    def equity(self) -> tuple[Floats, Floats]:
        """A down-and-out call's value, and its derivative by the assets."""
        first, second, mirror_first, mirror_second, ratio = self._terms()
        owed = self.debt * np.exp(-self.rate * self.maturity)
        mirror = self.assets * ratio**2 * mirror_first - owed * mirror_second
        slope = first + self._power * mirror / self.assets + ratio**2 * mirror_first
        return np.maximum(self.assets * first - owed * second - mirror, 0), slope

    def default_probability(self) -> Floats:
        return np.minimum(ndtr(-self.distance(self.assets, self.debt)) + self._terms()[3], 1)

    def take(self, which: Ints) -> "Firm":
        return Firm(*(values[which] for values in self))


def from_equity(terms: Firm, equity: Floats, equity_volatility: Floats) -> Firm:
    """The firm with these terms whose equity is as given; its assets are NaN if there is none."""

    def with_volatility(volatility: Floats, which: Ints) -> Firm:
        firm, wanted = terms.take(which)._replace(volatility=volatility), equity[which]
        high = wanted + firm.barrier + firm.debt * np.maximum(np.exp(-firm.rate * firm.maturity), 1)

        def excess(assets: Floats, rows: Ints) -> Floats:
            return firm.take(rows)._replace(assets=assets).equity()[0] - wanted[rows]

        return firm._replace(
            assets=solve_rising(
                excess, np.maximum(wanted, firm.barrier), high, wanted + firm.debt, 1e-13
            )
        )

    def excess_volatility(volatility: Floats, which: Ints) -> Floats:
        firm = with_volatility(volatility, which)
        return (
            firm.equity()[1] * firm.assets * volatility / equity[which] / equity_volatility[which]
            - 1
        )

    everyone, guess = np.arange(equity.size), equity_volatility * equity / (equity + terms.debt)
    volatility = solve_rising(excess_volatility, guess / 1000, equity_volatility, guess, 1e-11)
    firm = with_volatility(volatility, everyone)
    return firm._replace(
        assets=np.where(np.abs(excess_volatility(volatility, everyone)) < 1e-7, firm.assets, np.nan)
    )
