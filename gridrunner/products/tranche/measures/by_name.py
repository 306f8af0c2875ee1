"""The upfront's change for every name at once, where the model allows it."""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.model import LossModel
from gridrunner.losses.name_effects import has_name_effects
from gridrunner.losses.strikes import Tranches
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.units import BASIS_POINT

# Takes cumulative hazards by (date, name), and whether the amount is the recovered one.
Effects = Callable[[LossModel, Tranches, Floats, bool], Floats]


def takes_names_at_once(valuation: Valuation) -> bool:
    scenarios = valuation.scenarios
    return (
        all(contract.weights and curves.hazards[0].all() for contract, curves, _ in scenarios)
        and bool(scenarios.scales.all())
        and valuation.base_curve is None
        and isinstance(valuation.remaining, Tranches)
        and has_name_effects(valuation.noiseless.model)
    )


def upfront_changes(valuation: Valuation, effects: Effects, power_of_time: int) -> Floats:
    """By (cell, tranche, name), from each date's effects on payoffs, times that power of it."""
    model, scenarios, tranches = valuation.noiseless.model, valuation.scenarios, valuation.remaining
    assert isinstance(tranches, Tranches)
    protection, annuity = np.zeros((2, scenarios.size, len(tranches), len(model.pool.names)))
    for contract, curves, rows in scenarios:
        dates, on_loss, on_outstanding, _ = contract.dated_weights
        for row in rows:
            cumulative = scenarios.scales[row] * curves.cumulative(dates)
            gone = lost = effects(model, tranches, cumulative, False)
            if model.pool.seasoning.amortized:
                gone = lost + effects(model, tranches.from_top(), cumulative, True)
            protection[row] = np.einsum("d,dnt->tn", on_loss * dates**power_of_time, lost)
            annuity[row] = -np.einsum("d,dnt->tn", on_outstanding * dates**power_of_time, gone)
    coupon = valuation.inputs.coupon_bp[:, None, None] * BASIS_POINT
    return np.asarray(protection[valuation.of_cell] - coupon * annuity[valuation.of_cell])
