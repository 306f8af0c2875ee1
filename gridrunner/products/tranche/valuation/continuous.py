"""Integrals over time, for the `continuous` legs."""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.tranches import ExpectedLosses
from gridrunner.numerics.quadrature import Ordinates, Panels, average
from gridrunner.products.tranche.valuation.scenarios import Scenarios

_BATCH_VALUES = 1 << 18  # Times 16 lanes: 32 MB an array.


def continuous_legs(
    losses: ExpectedLosses,
    retired: Callable[[CumulativeHazards, Floats], Floats],
    scenarios: Scenarios,
    final_loss: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Both legs of one contract's scenarios. By parts, ∫ DF dEℓ = DF Eℓ + ∫ r DF Eℓ dt.

    Payoffs start like a fractional power of time, so the variable of integration is u = √t.
    """
    ((contract, curves, _),) = scenarios
    discount = contract.discount
    span, outputs = discount.integral(contract.maturity), 2 * final_loss.shape[1]

    def density(_: Ints, u: Floats) -> Floats:
        return 2 * u * discount.factor(u * u) / span

    def integrand(panels: Panels) -> Ordinates:
        times = panels.points**2
        hazards = scenarios.take(panels.row).hazards_at(lambda _: times)
        lost = losses.losses(hazards, tolerance)
        lost, gone = (
            x[hazards.index].reshape(*times.shape, -1) for x in (lost, retired(hazards, lost))
        )
        values = np.concatenate([lost * discount.forward(times)[..., None] * span, gone], axis=2)
        return Ordinates.plain(values.transpose(0, 2, 1))

    edges = np.tile(np.sqrt(contract.knots(curves)), (scenarios.size, 1))
    allowed, batch = np.full(scenarios.size, 4 * tolerance), max(_BATCH_VALUES // outputs, 1)
    means = average(integrand, density, edges, allowed, outputs, batch)
    interest, gone = np.hsplit(means, 2)
    protection = discount.factor(contract.maturity) * final_loss + interest
    return protection, contract.riskless_annuity * np.maximum(1 - gone, 0)
