"""Integrals over time, for the `continuous` legs."""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.surface import Horizons
from gridrunner.numerics.quadrature import Ordinates, Panels, average
from gridrunner.products.tranche.book import Deal

_BATCH_VALUES = 1 << 18


def continuous_legs(
    deal: Deal,
    variants: Ints | None,
    lost_and_gone: Callable[[Horizons], tuple[Floats, Floats]],
    final_loss: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Protection and annuity by (case, tranche). By parts, ∫ DF dEℓ = DF Eℓ + ∫ r DF Eℓ dt.

    Payoffs start like a fractional power of time, so the variable of integration is u = √t.
    """
    contract, discount = deal.contract, deal.contract.discount
    span, outputs = discount.integral(contract.maturity), 2 * final_loss.shape[1]

    def density(_: Ints, u: Floats) -> Floats:
        return 2 * u * discount.factor(u * u) / span

    def integrand(panels: Panels) -> Ordinates:
        times = panels.points**2
        rows = deal._replace(scales=deal.scales[panels.row], cases=deal.cases[panels.row])
        horizons = Horizons.of([rows.request(times, variants)])
        lost, gone = (x[horizons.index].reshape(*times.shape, -1) for x in lost_and_gone(horizons))
        values = np.concatenate([lost * discount.forward(times)[..., None] * span, gone], axis=2)
        return Ordinates.plain(values.transpose(0, 2, 1))

    edges = np.tile(np.sqrt(contract.knots(deal.curves)), (deal.cases.size, 1))
    tolerances = np.full(deal.cases.size, tolerance)
    means = average(
        integrand, density, edges, tolerances, outputs, max(_BATCH_VALUES // outputs, 1)
    )
    interest, gone = np.hsplit(means, 2)
    protection = discount.factor(contract.maturity) * final_loss + interest
    return protection, contract.riskless_annuity * np.maximum(1 - gone, 0)
