"""What a position is worth. These are for a notional of 1, until `positions.py` sizes them."""

from functools import partial

import numpy as np

from gridrunner.products.tranche.measures.base import MONEY, PriceMeasure
from gridrunner.products.tranche.valuation.prices import LEGS

_money = partial(
    PriceMeasure, units=MONEY, by_default=False, payoffs=LEGS, of_mean_loss=True, per_notional=True
)
_priced = partial(_money, gradient=lambda prices: (prices.left, -prices.left * prices.coupon))

VALUE = _priced("value", "Value", compute=lambda prices: prices.left * prices.upfront)
# `positions.py` takes off the same without the shocks.
PNL = _priced("pnl", "P&L", compute=lambda prices: prices.left * prices.upfront + prices.paid)
LIVE_NOTIONAL = _money(
    "live_notional",
    "Notional that is left",
    compute=lambda prices: prices.left * np.ones_like(prices.upfront),
)
MEASURES = (VALUE, PNL, LIVE_NOTIONAL)
