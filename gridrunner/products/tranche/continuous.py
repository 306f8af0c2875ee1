"""Integrals over time, for the `continuous` legs."""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.surface import Horizons
from gridrunner.numerics.quadrature import Panels, Sample, average
from gridrunner.products.tranche.book import Deal

_BATCH_VALUES = 1 << 18


def discounted_time_average(
    deal: Deal, payoffs: Callable[[Horizons], Floats], outputs: int, tolerance: float
) -> Floats:
    """∫ DF × payoff dt / ∫ DF dt to maturity, by (case, output).

    Payoffs start like a fractional power of time, so the variable of integration is u = √t.
    """
    contract, curves = deal.contract, deal.curves

    def density(_: Ints, u: Floats) -> Floats:
        return 2 * u * np.exp(-contract.rate * u * u) / contract.riskless_annuity

    def integrand(panels: Panels) -> Sample:
        horizons = Horizons.of([(curves, panels.points**2, deal.scales[panels.row, None])])
        values = payoffs(horizons)[horizons.index].reshape(*panels.points.shape, outputs)
        return Sample.plain(values.transpose(0, 2, 1))

    knots = np.sqrt(np.append(curves.starts[curves.starts < contract.maturity], contract.maturity))
    edges = np.tile(knots, (deal.cases.size, 1))
    tolerances = np.full(deal.cases.size, tolerance)
    return average(integrand, density, edges, tolerances, outputs, max(_BATCH_VALUES // outputs, 1))
