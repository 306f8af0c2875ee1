"""Protection bought from a seller who can default too, under a Gaussian copula."""

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.gauss_rules import REACH, even_edges, normal_rule
from gridrunner.numerics.normal import bivariate_normal_cdf
from gridrunner.numerics.roots import solve_rising
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import Cells
from gridrunner.parameters.number import Number
from gridrunner.products.base import Measure, MethodUsed
from gridrunner.products.formula import MATURITY, RATE, RECOVERY, FormulaProduct

_SPREAD = Number(0, 1e5, basis_points=True)


def _score(cumulative_hazard: Floats) -> Floats:
    return np.clip(ndtri(-np.expm1(-cumulative_hazard)), -30, 30)


class CounterpartyCds(FormulaProduct):
    """Premium is continuous, so a spread s means a flat hazard of s / (1 − recovery).

    The buyer loses, against a risk-free contract, only the unrecovered part of a positive value
    when the seller defaults first.
    """

    name = "counterparty_cds"
    seconds_a_cell = 1e-3
    cells_at_once = 64
    parameters = (
        Parameter(
            "spread_bp", "The reference name's spread from a risk-free seller", _SPREAD, units="bp"
        ),
        Parameter("recovery", "The reference name's recovery", RECOVERY, 0.4),
        Parameter("seller_spread_bp", "The seller's own spread", _SPREAD, units="bp"),
        Parameter("seller_recovery", "The seller's recovery", RECOVERY, 0.4),
        Parameter(
            "correlation", "Of the two default times' Gaussian copula", Number(-1, 1, fraction=True)
        ),
        MATURITY,
        RATE,
    )
    measures = (
        Measure("par_spread_bp", "Fair spread from this seller", "bp"),
        Measure("joint_default_probability", "Probability that both default by maturity", "1"),
        Measure(
            "default_correlation",
            "Correlation of the two defaults",
            "1",
            if_missing="one of the two is certain.",
        ),
    )
    read_only_by = ((("rate",), ("par_spread_bp",)),)
    method_steps = (
        MethodUsed(
            "Default curves",
            "Flat hazard",
            "Each hazard is spread / (1 − recovery), as premium is continuous.",
        ),
        MethodUsed(
            "Close-out",
            "Risk-free value",
            "If the seller defaults first, the buyer pays a negative value in full, and recovers "
            "part of a positive one. Gauss-Legendre panels integrate over both default times.",
            ("par_spread_bp",),
        ),
        MethodUsed(
            "Joint default",
            "Bivariate normal",
            "Its distribution function, at the two default thresholds for maturity.",
            ("joint_default_probability", "default_correlation"),
        ),
    )

    def evaluate(self, cells: Cells) -> dict[str, Floats]:
        spread, lost, seller_spread, seller_lost, rho, maturity, rate = (
            cells.numbers(p.name) for p in self.parameters
        )
        spread, lost, seller_lost = spread / 1e4, 1 - lost, 1 - seller_lost
        hazard, seller_hazard = spread / lost, seller_spread / 1e4 / seller_lost
        rho = np.clip(rho, -1 + 1e-15, 1 - 1e-15)
        weight, defaults, annuity = _when_seller_defaults(
            hazard, seller_hazard, rho, maturity, rate
        )
        riskless_annuity = maturity * exprel(-(hazard + rate) * maturity)

        def loss_to_buyer(coupon: Floats, i: Ints) -> Floats:
            exposure = np.maximum(lost[i, None] * defaults[i] - coupon[:, None] * annuity[i], 0)
            return np.asarray(
                (coupon - spread[i]) * riskless_annuity[i]
                + seller_lost[i] * (weight[i] * exposure).sum(axis=1)
            )

        ends = hazard * maturity, seller_hazard * maturity
        p, seller_p = (-np.expm1(-end) for end in ends)
        joint = np.clip(
            bivariate_normal_cdf(_score(ends[0]), _score(ends[1]), rho), 0, np.minimum(p, seller_p)
        )
        variance = p * (1 - p) * seller_p * (1 - seller_p)
        return {
            "par_spread_bp": 1e4 * solve_rising(loss_to_buyer, 0 * spread, spread, spread, 1e-12),
            "joint_default_probability": joint,
            "default_correlation": (joint - p * seller_p)
            / np.sqrt(np.where(variance > 0, variance, np.nan)),
        }


def _when_seller_defaults(*terms: Floats) -> tuple[Floats, Floats, Floats]:
    """By (cell, seller's default time): its discounted weight, and the rest of both legs."""
    hazard, seller_hazard, rho, maturity, rate = (x[:, None] for x in terms)
    seller, weight = normal_rule(
        even_edges(np.full(len(rho), -REACH), _score(seller_hazard * maturity)[:, 0], 96), 4
    )
    now = np.minimum(-log_ndtr(-seller) / np.maximum(seller_hazard, 1e-300), maturity)
    # Given that, the name's own score decides when it defaults: later than now, and by maturity.
    own_weight = np.sqrt(1 - rho**2)
    first, last = ((_score(hazard * time) - rho * seller) / own_weight for time in (now, maturity))
    own, chance = normal_rule(even_edges(first, last, 2), 16)
    score = (rho * seller)[..., None] + own_weight[..., None] * own
    wait = np.clip(
        -log_ndtr(-score) / np.maximum(hazard, 1e-300)[..., None] - now[..., None],
        0,
        maturity[..., None],
    )
    decay, left = -rate[..., None] * wait, maturity - now
    annuity = (chance * wait * exprel(decay)).sum(axis=2) + ndtr(-last) * left * exprel(
        -rate * left
    )
    return weight * np.exp(-rate * now), (chance * np.exp(decay)).sum(axis=2), annuity
