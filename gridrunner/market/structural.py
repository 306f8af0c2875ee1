"""Default curves from equity: Merton's model finds the assets, and first passage gives the curve.

Merton's own default probability can fall with the horizon, so it is no curve.
"""

import numpy as np

from gridrunner.errors import InputError, quoted
from gridrunner.market.contract import Contract
from gridrunner.market.credit import Credit
from gridrunner.market.curves import Curves
from gridrunner.market.pool import Pool
from gridrunner.models.firm import Firm, from_equity

_STEPS_IF_CONTINUOUS = 120  # Of flat hazard, in place of a smooth first-passage curve.


def first_passage_curves(pool: Pool, contract: Contract) -> Curves:
    """They are exact at the payment dates. Assets drift at the one-year rate."""
    equity, volatility, debt = pool.credit.values
    one = np.ones_like(debt)
    rate = -np.log(contract.discount.factor(1.0)) * one
    firm = from_equity(Firm(one, one, debt, 0 * one, one, rate), equity, volatility)
    if (sunk := np.flatnonzero(~(firm.assets > debt))).size:
        raise InputError(
            f"{pool.source}: {quoted(pool.names[sunk[0]])}: its equity of {equity[sunk[0]]:g} "
            f"implies assets below its debt of {debt[sunk[0]]:g}, so it has already defaulted. "
            "Check their units."
        )
    times = contract.schedule.dates
    if not contract.legs.on_dates:
        times = contract.maturity * np.linspace(0, 1, _STEPS_IF_CONTINUOUS + 1)[1:] ** 2
    p = firm._replace(barrier=debt, maturity=times[:, None]).default_probability()
    credit = Credit.from_probabilities(np.minimum(np.maximum.accumulate(p), 1 - 1e-15), times)
    return Curves.ending_at(times, credit.values)
