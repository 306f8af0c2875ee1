"""Options to enter a credit index, in Pedersen's (2003) model."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.gauss_rules import REACH, normal_rule
from gridrunner.numerics.roots import solve_rising
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import Cells
from gridrunner.parameters.number import Number
from gridrunner.products.base import Measure, MethodUsed
from gridrunner.products.formula import MATURITY, RATE, RECOVERY, FormulaProduct
from gridrunner.units import BASIS_POINT

_SPREAD = Number(0, 1e5, exclude_low=True, basis_points=True)
_RUNNING = Number(0, 1e5, basis_points=True)
_LEAST_DEVIATION = 1e-9  # Of the log spread. It stands for 0, and moves no price by 1e-5 bp.
_BUMP = 1e-5  # Of the log spread, for a slope with ten digits.
_SCORES = np.linspace(-REACH, REACH, 9)  # Panels two wide, on which 12 nodes give ten digits.
# Logs of the expected number of defaults a name. Around 0, the index's value levels off.
_BENDS = np.array([-24, -12, -6, -3, -1, 1, 3, 6, 12, 24])
_FLAT = "the spread is so high that the index's value no longer rises with it."
_UNMATCHED = "at this negative rate, the index is worth more than its loss on default."
_OF_AN_OPTION = "payer_bp", "receiver_bp", "payer_delta", "receiver_delta", "vega_bp"


class _Index(NamedTuple):
    """Protection on a flat curve, with continuous premium. Arrays are by (cell, 1)."""

    coupon: Floats
    lost: Floats
    years: Floats
    rate: Floats

    def value(self, spread: Floats) -> Floats:
        annuity = self.years * exprel(-(self.rate + spread / self.lost) * self.years)
        return np.asarray((spread - self.coupon) * annuity)

    def slope(self, spread: Floats) -> Floats:
        """By the log of the spread."""
        up, down = (self.value(spread * np.exp(x)) for x in (_BUMP, -_BUMP))
        return (up - down) / (2 * _BUMP)

    def at_expiry(self, median: Floats, deviation: Floats, strike: Floats) -> tuple[Floats, ...]:
        """Scores, their weights, and lognormal spreads. `median` is a log."""
        kinks = np.hstack([np.log(self.lost / self.years) + _BENDS, np.log(strike + 1e-300)])
        edges = np.hstack([_SCORES + 0 * median, (kinks - median) / deviation])
        z, weights = normal_rule(np.sort(edges), 12)
        return z, weights, np.exp(np.minimum(median + deviation * z, 600))


class IndexOption(FormulaProduct):
    """Exercise includes the names that have defaulted by then, and pays the index's value at the
    strike. The spread is lognormal, at the level that keeps the forward value of all that.
    """

    name = "index_option"
    seconds_a_cell = 2e-4
    cells_at_once = 256
    no_value = "the option must expire before the index matures. Lower expiry, or raise maturity."
    parameters = (
        Parameter("spread_bp", "The index's spread today", _SPREAD, units="bp"),
        Parameter("strike_bp", "The spread at which it may be entered", _RUNNING, units="bp"),
        Parameter("volatility", "Of the log spread, a year", Number(0, 5, fraction=True)),
        Parameter("expiry", "Years to exercise", Number(0, 100), units="years"),
        MATURITY,
        Parameter("coupon_bp", "The index's running coupon", _RUNNING, 100, "bp"),
        Parameter("recovery", "Of every name", RECOVERY, 0.4),
        RATE,
    )
    measures = (
        Measure("payer_bp", "Option to buy protection", "bp", if_missing=_UNMATCHED),
        Measure("receiver_bp", "Option to sell protection", "bp", if_missing=_UNMATCHED),
        Measure("front_end_protection_bp", "Value of losses before expiry", "bp"),
        Measure("payer_delta", "Payer's delta to the index", "1", if_missing=_FLAT),
        Measure("receiver_delta", "Receiver's delta to the index", "1", if_missing=_FLAT),
        Measure("vega_bp", "Gain for a point of volatility", "bp", if_missing=_UNMATCHED),
    )
    read_only_by = ((("strike_bp", "volatility", "coupon_bp"), _OF_AN_OPTION),)
    method_steps = (
        MethodUsed(
            "Index",
            "Flat curve",
            "The hazard is spread / (1 − recovery), and premium is continuous. Losses before "
            "expiry are paid at expiry.",
        ),
        MethodUsed(
            "Spread at expiry",
            "Lognormal",
            "Its level is solved so that the index keeps its forward value, with those losses. "
            "The payoff is averaged on Gauss-Legendre panels, split at the strike.",
            _OF_AN_OPTION,
        ),
        MethodUsed(
            "Sensitivities",
            "Derivative of the payoff",
            "The spread's level moves too, so that the forward value still holds.",
            ("payer_delta", "receiver_delta", "vega_bp"),
        ),
    )

    def evaluate(self, cells: Cells) -> dict[str, Floats]:
        spread, strike, volatility, expiry, maturity, coupon, recovery, rate = (
            cells.numbers(p.name)[:, None] for p in self.parameters
        )
        spread, strike, coupon = (BASIS_POINT * x for x in (spread, strike, coupon))
        live, lost, discount = expiry < maturity, 1 - recovery, np.exp(-rate * expiry)
        today = _Index(coupon, lost, maturity, rate)
        index = today._replace(years=np.where(live, maturity - expiry, 1))
        defaulted, deviation = -np.expm1(-spread / lost * expiry), volatility * np.sqrt(expiry)
        deviation = np.maximum(deviation, _LEAST_DEVIATION)
        forward = (1 - defaulted) * index.value(spread) + defaulted * lost

        def excess(median: Floats, rows: Ints) -> Floats:
            own = _Index(*(x[rows] for x in index))
            _, weights, spreads = own.at_expiry(median[:, None], deviation[rows], strike[rows])
            return np.asarray((weights * own.value(spreads)).sum(axis=1) - forward[rows, 0])

        guess, reach = np.log(spread[:, 0]), 40 + REACH * deviation[:, 0]
        median = solve_rising(excess, guess - reach, guess + reach, guess, 1e-13)
        # Above the loss on default, the value does not rise with the spread, so fixes no level.
        median[(forward > lost * (1 + 1e-12))[:, 0]] = np.nan
        z, weights, spreads = index.at_expiry(median[:, None], deviation, strike)
        gain, slopes = index.value(spreads) - index.value(strike), weights * index.slope(spreads)

        def total(terms: Floats) -> Floats:
            return np.asarray(terms.sum(axis=1, keepdims=True))

        # The payer takes this share of any move in the forward value, and the receiver the rest.
        share = np.clip(total(slopes * (gain > 0)) / np.maximum(total(slopes), 1e-300), 0, 1)
        vega = 0.01 * np.sqrt(expiry) * total(slopes * z * ((gain > 0) - share))
        moved = (1 - defaulted) * (
            index.slope(spread) + spread * expiry * (1 - index.value(spread) / lost)
        )
        hedge = discount * moved / np.where(today.slope(spread) > 1e-8, today.slope(spread), np.nan)
        values = {
            "payer_bp": total(weights * np.maximum(gain, 0)) * discount / BASIS_POINT,
            "receiver_bp": total(weights * np.maximum(-gain, 0)) * discount / BASIS_POINT,
            "front_end_protection_bp": defaulted * lost * discount / BASIS_POINT,
            "payer_delta": share * hedge,
            "receiver_delta": (share - 1) * hedge,
            "vega_bp": vega * discount / BASIS_POINT,
        }
        return {name: np.where(live, x, np.nan)[:, 0] for name, x in values.items()}
