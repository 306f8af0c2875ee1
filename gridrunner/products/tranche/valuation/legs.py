"""The legs of some scenarios under one deterministic model, to the stated accuracy."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.tranches import APPROXIMATE_SLACK, ExpectedLosses
from gridrunner.products.tranche.valuation.continuous import continuous_legs
from gridrunner.products.tranche.valuation.prices import LEAST_ANNUITY, Expected, Payoff
from gridrunner.products.tranche.valuation.scenarios import Scenarios

# The promise is a par spread within tolerance × (spread + 100 bp).
_TOLERANCE = 1e-5
SPREAD_FLOOR = 0.01
_HIT_TOLERANCE, _APPROXIMATE_HIT_TOLERANCE = 3e-5, 2e-4  # Well inside the promise of 1e-3.
_MARGIN = 0.25  # Of the promise, since errors are estimated and several add up.


class Tolerance(NamedTuple):
    """The errors aimed at: in a spread relative to itself, and in payoffs."""

    spread: float
    loss: float
    write_down: float

    @classmethod
    def of(cls, losses: ExpectedLosses, scenarios: Scenarios, fineness: float = 1) -> "Tolerance":
        spread = fineness * _MARGIN * _TOLERANCE * (APPROXIMATE_SLACK if losses.approximate else 1)
        # An error in the expected loss moves the protection leg by about as much.
        annuity = min(float(scenarios.riskless_annuities.min()), 4)
        return cls(spread, spread * SPREAD_FLOOR * annuity, spread / 10)


def expected_payoffs(
    losses: ExpectedLosses, scenarios: Scenarios, wanted: Collection[Payoff], tolerance: Tolerance
) -> Expected:
    """By (scenario, tranche)."""

    def retired(hazards: CumulativeHazards, lost: Floats) -> Floats:
        needed = Payoff.ANNUITY in wanted
        return losses.retired(hazards, lost, tolerance.write_down) if needed else lost

    values: Expected = {}
    if Payoff.HIT in wanted:
        allowed = _APPROXIMATE_HIT_TOLERANCE if losses.approximate else _HIT_TOLERANCE
        values[Payoff.HIT] = losses.hits(scenarios.at_maturity, allowed)[
            scenarios.at_maturity.index
        ]
    if Payoff.PROTECTION in wanted or Payoff.ANNUITY in wanted:
        hazards, on_loss, on_outstanding, certain, maturities = scenarios.legs
        lost = losses.losses(hazards, tolerance.loss)
        protection, final = on_loss @ lost, lost[maturities]
        annuity = certain[:, None] + on_outstanding @ (1 - retired(hazards, lost))
        for rows in (rows for contract, _, rows in scenarios if not contract.weights):
            protection[rows], annuity[rows] = continuous_legs(
                losses, retired, scenarios.take(rows), final[rows], tolerance.loss
            )
        values |= {Payoff.PROTECTION: protection, Payoff.ANNUITY: annuity, Payoff.LOSS: final}
    elif Payoff.LOSS in wanted:
        hazards = scenarios.at_maturity
        values[Payoff.LOSS] = losses.losses(hazards, tolerance.loss)[hazards.index]
    if Payoff.ANNUITY in wanted:
        _tighten_where_wiped_out(values, losses, scenarios, tolerance)
    return {payoff: values[payoff] for payoff in wanted}


def _tighten_where_wiped_out(
    values: Expected, losses: ExpectedLosses, scenarios: Scenarios, tolerance: Tolerance
) -> None:
    """Where little is left of a tranche, its annuity magnifies every error."""
    annuity = np.maximum(values[Payoff.ANNUITY], LEAST_ANNUITY)
    needed = tolerance.spread * annuity / scenarios.riskless_annuities[:, None]
    if (wiped_out := needed < _MARGIN * tolerance.loss).any():
        rows, thin = np.flatnonzero(wiped_out.any(axis=1)), np.asarray(wiped_out.any(axis=0))
        tighter = Tolerance(tolerance.spread, *[float(np.nanmin(needed))] * 2)
        wanted = values.keys() - {Payoff.HIT}
        again = expected_payoffs(losses.only(thin), scenarios.take(rows), wanted, tighter)
        for payoff in wanted:
            values[payoff][np.ix_(rows, thin)] = again[payoff]
