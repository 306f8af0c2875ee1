"""The legs of some scenarios under one deterministic model, to the stated accuracy."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.tranches import APPROXIMATE_SLACK, ExpectedLosses
from gridrunner.products.tranche.valuation.continuous import continuous_legs
from gridrunner.products.tranche.valuation.prices import LEAST_ANNUITY, Expected, Payoff
from gridrunner.products.tranche.valuation.scenarios import Scenarios

# The promise is a par spread within tolerance × (spread + 100 bp).
_TOLERANCE = 1e-5
SPREAD_FLOOR = 0.01
_HIT_TOLERANCE, _APPROXIMATE_HIT_TOLERANCE = 3e-5, 2e-4  # Well inside the promise of 1e-3.
_LEG_SLACK = 10  # The promise for a leg itself, over that for a spread.
# Among more scenarios than these, some would find the dates too few, and repeat most of the work.
_FEW_SCENARIOS, _SPARE_DIGITS = 3, 1.5
_MARGIN = 0.25  # Of the promise, since errors are estimated and several add up.


class Tolerance(NamedTuple):
    """The errors aimed at: in a spread relative to itself, and in payoffs."""

    spread: float
    loss: float
    write_down: float
    digits: float | None  # For the rule over dates. With None, every date is valued.

    @classmethod
    def of(cls, losses: ExpectedLosses, scenarios: Scenarios, fineness: float = 1) -> "Tolerance":
        spread = fineness * _MARGIN * _TOLERANCE * (APPROXIMATE_SLACK if losses.approximate else 1)
        # An error in the expected loss moves the protection leg by about as much.
        annuity = min(float(scenarios.riskless_annuities.min()), 4)
        # At the tighter tolerance, a kink in time could hide between a few dates.
        smooth = losses.analytic or losses.approximate
        many = np.bincount(scenarios.steps).max() > _FEW_SCENARIOS
        digits = round(-math.log10(spread), 1) + _SPARE_DIGITS * bool(many)
        return cls(spread, spread * SPREAD_FLOOR * annuity, spread / 10, digits if smooth else None)


def expected_payoffs(
    losses: ExpectedLosses, scenarios: Scenarios, wanted: Collection[Payoff], tolerance: Tolerance
) -> Expected:
    """By (scenario, tranche)."""
    values: Expected = {}
    if Payoff.HIT in wanted:
        allowed = _APPROXIMATE_HIT_TOLERANCE if losses.approximate else _HIT_TOLERANCE
        hazards = scenarios.at_maturity
        values[Payoff.HIT] = losses.hits(hazards, allowed)[hazards.index]
    if Payoff.PROTECTION in wanted or Payoff.ANNUITY in wanted:
        lost = losses.losses(scenarios.legs(tolerance.digits)[0], tolerance.loss)
        legs, rough = _legs(losses, scenarios, lost, Payoff.ANNUITY in wanted, tolerance)
        values |= {payoff: legs[payoff] for payoff in wanted if payoff in legs}
        if tolerance.digits is not None:  # The index is cheap, and should reprice exactly.
            _revalue(
                values, rough | losses.are_index, losses, scenarios, tolerance._replace(digits=None)
            )
    elif Payoff.LOSS in wanted:
        hazards = scenarios.at_maturity
        values[Payoff.LOSS] = losses.losses(hazards, tolerance.loss)[hazards.index]
    if Payoff.ANNUITY in wanted:
        _tighten_where_wiped_out(values, losses, scenarios, tolerance)
    return {payoff: values[payoff] for payoff in wanted}


def _legs(
    losses: ExpectedLosses,
    scenarios: Scenarios,
    lost: Floats,
    with_annuity: bool,
    tolerance: Tolerance,
) -> tuple[Expected, Flags]:
    """From the losses at the dates of the rule; and where those dates are too few."""

    def retired(hazards: CumulativeHazards, lost: Floats) -> Floats:
        return losses.retired(hazards, lost, tolerance.write_down) if with_annuity else lost

    hazards, sums = scenarios.legs(tolerance.digits)
    protection, error = sums.protection(lost, losses.analytic)
    annuity, annuity_error = sums.annuity(1 - retired(hazards, lost), losses.analytic)
    annuity += scenarios.certain_annuities[:, None]
    final = lost[sums.maturities]
    for rows in (rows for contract, _, rows in scenarios if not contract.weights):
        protection[rows], annuity[rows] = continuous_legs(
            losses, retired, scenarios.take(rows), final[rows], tolerance.loss
        )
    values = {Payoff.PROTECTION: protection, Payoff.ANNUITY: annuity, Payoff.LOSS: final}

    # The spread's error, times the annuity twice.
    error = error * annuity + annuity_error * np.abs(protection)
    allowed = tolerance.spread * annuity * (np.abs(protection) + SPREAD_FLOOR * annuity)
    return values, (error > np.abs(allowed)) | (annuity_error > _LEG_SLACK * tolerance.spread)


def _tighten_where_wiped_out(
    values: Expected, losses: ExpectedLosses, scenarios: Scenarios, tolerance: Tolerance
) -> None:
    """Where little is left of a tranche, its annuity magnifies every error."""
    annuity = np.maximum(values[Payoff.ANNUITY], LEAST_ANNUITY)
    needed = tolerance.spread * annuity / scenarios.riskless_annuities[:, None]
    if (wiped_out := needed < _MARGIN * tolerance.loss).any():
        least = float(np.nanmin(needed))
        _revalue(
            values, wiped_out, losses, scenarios, Tolerance(tolerance.spread, least, least, None)
        )


def _revalue(
    values: Expected,
    where: Flags,
    losses: ExpectedLosses,
    scenarios: Scenarios,
    tolerance: Tolerance,
) -> None:
    """The scenarios and tranches that are flagged anywhere."""
    if where.any():
        rows, some = np.flatnonzero(where.any(axis=1)), np.asarray(where.any(axis=0))
        wanted = values.keys() - {Payoff.HIT}
        again = expected_payoffs(losses.only(some), scenarios.take(rows), wanted, tolerance)
        for payoff in wanted:
            values[payoff][np.ix_(rows, some)] = again[payoff]
