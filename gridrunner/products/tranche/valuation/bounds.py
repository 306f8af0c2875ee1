"""The upfronts that no model can leave without arbitrage."""

from functools import lru_cache

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.pool import Pool
from gridrunner.market.quoted_index import QuotedIndex, StatePayoffs
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.units import BASIS_POINT

_INSIDE = 1e-3  # Of the spreads that fit, so that the advised one is clear of their edge.
_MOST_KEPT = 4096


def quoted_index(valuation: Valuation, scenario: int) -> QuotedIndex:
    scenarios, quotes = valuation.scenarios, valuation.models.quotes
    assert quotes
    contract, curves = scenarios.contracts[scenarios.contract[scenario]]
    curves = curves.scaled(scenarios.scales[scenario])
    return QuotedIndex(
        valuation.model.pool, contract, contract.stepped_weights(curves), curves, quotes
    )


class _Market:
    """An index as a key: equal for all the models and blocks that share it."""

    def __init__(self, index: QuotedIndex) -> None:
        pool, p = index.pool, index.probabilities().tobytes()
        self.index = index
        self._key = index.quotes, index.contract, pool.size, pool.recoveries[0], pool.seasoning, p

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Market) and self._key == other._key


def upfront_bounds(valuation: Valuation) -> Floats:
    """By (cell, tranche, side); NaN where no law fits, or there are no quotes."""
    wanted = np.stack([valuation.of_cell, valuation.inputs.coupon_bp * BASIS_POINT])
    pairs, of_cell = np.unique(wanted, axis=1, return_inverse=True)
    bounds = np.full((pairs.shape[1], len(valuation.tranches), 2), np.nan)
    for row, (scenario, coupon) in enumerate(pairs.T.tolist()):
        market = _Market(quoted_index(valuation, int(scenario)))
        if market.index.quotes.by_tranche and not _arbitrage(market):
            bounds[row] = [_extremes(market, tranche, coupon) for tranche in valuation.tranches]
    return bounds[of_cell]


def arbitrage_in_quotes(valuation: Valuation, scenario: int) -> str:
    """Its cause and remedy, if there is any."""
    return _arbitrage(_Market(quoted_index(valuation, scenario)))


@lru_cache(maxsize=_MOST_KEPT)
def _extremes(market: _Market, tranche: Tranche | Basket, coupon: float) -> tuple[float, float]:
    index = market.index
    found = index.extremes(_by_count(index.pool, [*index.tranches, tranche]), coupon)
    return (min(found), max(found)) if found else (np.nan, np.nan)


@lru_cache(maxsize=_MOST_KEPT)
def _arbitrage(market: _Market) -> str:
    index = market.index
    if not index.tranches or not np.isnan(_extremes(market, index.tranches[0], 0.0)[0]):
        return ""
    cause = f"the quotes of {index.quotes.source} admit arbitrage, so there are no bounds"
    if not (ends := index.spreads_that_fit(_by_count(index.pool, index.tranches))):
        return f"{cause}. No index spread mends that: check the quotes and the recovery."
    spread = index.advised(ends, _INSIDE)[0]
    return (
        f"{cause}. The nearest index spread at which they would not is {spread:g} bp: set "
        f"spread_bp = {spread:g}."
    )


def _by_count(pool: Pool, tranches: list[Tranche] | list[Tranche | Basket]) -> StatePayoffs:
    """At just the numbers of defaults beside which some payoff bends.

    Any other count can be split between its two neighbours among these. That keeps every mean and
    payoff, and the order of the dates' laws, so the bounds are exactly those over all counts.
    """
    names, recovery = pool.size, float(pool.recoveries[0])
    counts, repaid = np.arange(names + 1), recovery * pool.seasoning.amortized
    lost, retired = np.empty((2, names + 1, len(tranches)))
    for column, left in enumerate(map(pool.seasoning.remaining, tranches)):
        if isinstance(left, Basket):
            retired[:, column] = counts >= left.n
            lost[:, column] = (1 - recovery) * retired[:, column]
        elif left:
            low, high = left
            lost[:, column] = np.clip((counts / names * (1 - recovery) - low) / (high - low), 0, 1)
            from_top = np.clip((counts / names * repaid - 1 + high) / (high - low), 0, 1)
            retired[:, column] = np.minimum(lost[:, column] + from_top, 1)
    bends = (np.abs(np.diff(np.hstack([lost, retired]), 2, axis=0)) > 1e-11).any(axis=1)
    kept = np.concatenate([[True], bends, [True]])
    return StatePayoffs(counts[kept] / names, lost[kept], retired[kept])
