"""Prices, and what follows from them."""

from functools import partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.tranche.measures.base import NOTIONAL, Gradient, PriceMeasure
from gridrunner.products.tranche.parameters import MeasureInputs
from gridrunner.products.tranche.valuation.prices import LEAST_ANNUITY, LEGS, Payoff, Prices

_NO_LOSS = 1e-13  # Less is rounding, which the weight of a required spread would magnify.
_linear = partial(PriceMeasure, of_mean_loss=True)


def _running_bp(protection: Floats, annuity: Floats) -> Floats:
    spread = 1e4 * protection / np.maximum(annuity, LEAST_ANNUITY)
    return np.where(annuity < LEAST_ANNUITY, np.inf, spread)


def _par_spread_gradient(prices: Prices) -> Gradient:
    protection, annuity = prices.legs
    annuity = np.maximum(annuity, LEAST_ANNUITY)
    return 1e4 / annuity, -1e4 * protection / annuity**2


def _payoff(name: str, long_name: str, units: str, payoff: Payoff) -> PriceMeasure:
    def compute(prices: Prices) -> Floats:
        return prices.expected[payoff]

    return _linear(
        name, long_name, units, compute=compute, payoffs=(payoff,), gradient=lambda _: (1.0,)
    )


def _quote_error_bp(prices: Prices) -> Floats:
    (protection, annuity), (paid, running) = prices.legs, prices.quoted
    return np.asarray(_running_bp(protection - paid, annuity) - 1e4 * running)


def _required_spread_bp(prices: Prices) -> Floats:
    loss, inputs = prices.expected[Payoff.LOSS], prices.cells.columns(MeasureInputs)
    scale, power = inputs.aversion_scale[:, None], inputs.aversion_power[:, None]
    weight = (scale / np.maximum(loss, _NO_LOSS)) ** power
    return np.where(loss <= _NO_LOSS, 0, weight * _running_bp(*prices.legs))


QUOTE_ERROR = PriceMeasure(
    "quote_error_bp",
    "Model less market, as running spread",
    "bp",
    by_default=False,
    if_missing="the tranche has no quote.",
    compute=_quote_error_bp,
    payoffs=LEGS,
    needs_quotes=True,
)
MEASURES = (
    _linear(
        "par_spread_bp",
        "Par spread",
        "bp",
        compute=lambda prices: _running_bp(*prices.legs),
        payoffs=LEGS,
        gradient=_par_spread_gradient,
        sampled_to=(0.002, 100),
    ),
    _linear(
        "upfront",
        "Upfront",
        NOTIONAL,
        compute=lambda prices: prices.upfront,
        payoffs=LEGS,
        gradient=lambda prices: (1.0, -prices.coupon),
    ),
    _payoff("expected_loss", "Expected loss", NOTIONAL, Payoff.LOSS),
    _payoff("hit_probability", "Probability of any loss", "1", Payoff.HIT),
    _payoff("protection_leg", "Protection leg", NOTIONAL, Payoff.PROTECTION),
    _payoff("risky_annuity", "Risky annuity", "years", Payoff.ANNUITY),
    PriceMeasure(
        "required_spread_bp",
        "Spread that a loss-averse investor asks",
        "bp",
        by_default=False,
        compute=_required_spread_bp,
        payoffs=(*LEGS, Payoff.LOSS),
    ),
    QUOTE_ERROR,
)
