"""The legs of some scenarios, by simulation."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.paths import OUTCOMES, add_moments
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.losses.model import LossModel
from gridrunner.losses.paths import Defaults, Paths, TimeGrid
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import HIT_OFFSET
from gridrunner.market.legs import DateWeights
from gridrunner.products.tranche.valuation.prices import Expected, Payoff
from gridrunner.products.tranche.valuation.scenarios import Scenarios


def simulate(
    model: LossModel, scenarios: Scenarios, structure: Tranches | Ints
) -> tuple[Expected, Floats]:
    """Payoffs by (scenario, tranche), and their covariance. A structure of baskets is their n."""
    engine, ordered = model.engine, not isinstance(structure, Tranches)
    assert isinstance(engine, MonteCarlo)
    each = [
        (row, weights, TimeGrid.of(model, curves, scenarios.scales[row], weights.dates, ordered))
        for contract, curves, rows in scenarios
        for weights in [contract.stepped_weights(curves)]
        for row in rows
    ]
    moments = np.zeros((scenarios.size, len(structure), OUTCOMES + 1, OUTCOMES + 1))
    amortized = model.pool.seasoning.amortized
    owners, root = model.pool.owners, model.sectors.root if model.sectors else None
    leaders = None if owners is None else np.searchsorted(owners, owners)
    for draws, pairs in engine.batches(model.pool.size):
        paths = Paths(model, replace(draws, leaders=leaders, sector_root=root))
        for row, weights, grid in each:
            _add_paths(Defaults(paths, grid), pairs, structure, weights, amortized, moments[row])

    moments /= engine.pairs
    mean = moments[..., 0, 1:].copy()
    covariance = (moments[..., 1:, 1:] - mean[..., :, None] * mean[..., None, :]) / (
        engine.pairs - 1
    )
    # One more path might have been a total loss, so no error is ever under 1 / paths.
    variances = np.einsum("...ii->...i", covariance)
    np.maximum(variances, engine.paths**-2.0, out=variances)
    for row, weights, _ in each:
        mean[row, :, Payoff.ANNUITY] += weights.certain + weights.on_outstanding.sum()
    return {payoff: np.maximum(mean[..., payoff], 0) for payoff in Payoff}, covariance


def _add_paths(
    defaults: Defaults,
    pairs: int,
    structure: Tranches | Ints,
    weights: DateWeights,
    amortized: bool,
    moments: Floats,
) -> None:
    legs = weights.on_loss, weights.on_outstanding
    if isinstance(structure, Tranches):
        lost, recovered = defaults.pool_amounts()
        ends = structure.attachment, structure.detachment, structure.attachment + HIT_OFFSET
        add_moments(lost, recovered * amortized, lost[:, -1].copy(), pairs, *ends, *legs, moments)
        return
    whole = np.zeros(1), np.ones(1), np.full(1, 0.5)
    for index, n in enumerate(structure):
        lost, recovered = defaults.nth_amounts(n)
        defaulted = lost[:, -1] + recovered[:, -1]
        add_moments(lost, recovered, defaulted, pairs, *whole, *legs, moments[index : index + 1])
