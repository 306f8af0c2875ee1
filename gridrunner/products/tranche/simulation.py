"""Value a book by simulation."""

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.paths import OUTCOMES, add_moments
from gridrunner.engines.layers import Layers
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.paths import Batch, Clock, Defaults
from gridrunner.engines.pool_model import PoolModel
from gridrunner.engines.tranches import HIT_OFFSET
from gridrunner.market.contract import Contract
from gridrunner.market.legs import DateWeights, Midpoint
from gridrunner.market.schedule import Schedule
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.parts import Part, Valued

# Continuous legs are midpoint legs on steps so short that the difference is far below the noise.
_CONTINUOUS_STEPS = 200


def _weights(contract: Contract) -> DateWeights:
    if contract.weights:
        return contract.weights
    dates = contract.maturity * np.linspace(0, 1, _CONTINUOUS_STEPS + 1)[1:] ** 2
    accruals = contract.schedule.accrual_rate * np.diff(dates, prepend=0)
    return Midpoint().weights(Schedule(dates, accruals), contract.discount)


def simulate_book(
    model: PoolModel, engine: MonteCarlo, book: Book, structure: Layers | Ints, amortized: bool
) -> Valued:
    """`structure` is tranches, or the n of nth-to-default baskets."""
    ordered = not isinstance(structure, Layers)
    cases = [
        (case, weights, Clock.of(model, deal.curves, scale, weights.dates, ordered))
        for deal in book.deals
        for weights in [_weights(deal.contract)]
        for case, scale in zip(deal.cases, deal.scales, strict=True)
    ]
    moments = np.zeros((book.size, len(structure), OUTCOMES + 1, OUTCOMES + 1))
    for draws, pairs in engine.batches(model.pool.size):
        batch = Batch(model, draws)
        for case, weights, clock in cases:
            _add_paths(Defaults(batch, clock), pairs, structure, weights, amortized, moments[case])

    moments /= engine.pairs
    mean = moments[..., 0, 1:].copy()
    covariance = (moments[..., 1:, 1:] - mean[..., :, None] * mean[..., None, :]) / (
        engine.pairs - 1
    )
    # One more path might have been a total loss, so no error is ever under 1 / paths.
    variances = np.einsum("...ii->...i", covariance)
    np.maximum(variances, engine.paths**-2.0, out=variances)
    for case, weights, _ in cases:
        mean[case, :, Part.ANNUITY] += weights.certain + weights.on_outstanding.sum()
    return Valued({part: np.maximum(mean[..., part], 0) for part in Part}, covariance)


def _add_paths(
    defaults: Defaults,
    pairs: int,
    structure: Layers | Ints,
    weights: DateWeights,
    amortized: bool,
    moments: Floats,
) -> None:
    legs = weights.on_loss, weights.on_outstanding
    if isinstance(structure, Layers):
        lost, recovered = defaults.pool_amounts()
        ends = structure.lower, structure.upper, structure.lower + HIT_OFFSET
        add_moments(lost, recovered * amortized, lost[:, -1].copy(), pairs, *ends, *legs, moments)
        return
    whole = np.zeros(1), np.ones(1), np.full(1, 0.5)
    for index, n in enumerate(structure):
        lost, recovered = defaults.nth_amounts(n)
        defaulted = lost[:, -1] + recovered[:, -1]
        add_moments(lost, recovered, defaulted, pairs, *whole, *legs, moments[index : index + 1])
