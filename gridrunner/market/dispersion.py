"""Equal names made unequal, so that heterogeneity can be an axis."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.pool import Pool


def dispersed(pool: Pool, hazard_dispersion: float, loading_dispersion: float) -> Pool:
    """Hazards spread evenly over 1 ± the first, and `loadings` over 0 ± the second."""
    count = pool.size
    if count == 1 or hazard_dispersion == loading_dispersion == 0:
        return pool
    spread = np.linspace(-1, 1, count)
    return replace(
        pool,
        names=tuple(f"name {number}" for number in range(1, count + 1)),
        weights=np.full(count, 1 / count),
        recoveries=np.full(count, pool.recoveries[0]),
        credit=1 + hazard_dispersion * spread[None, :],
        loadings=loading_dispersion * spread[uncorrelated_order(count)]
        if loading_dispersion
        else None,
        copies=1,
    )


def uncorrelated_order(count: int) -> Ints:
    """A permutation as nearly uncorrelated with 0, 1, 2, ... as swaps can make it.

    It starts from the golden-ratio sequence, which also leaves no pattern of a higher order.
    """
    ranks = np.argsort(np.argsort(np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1))
    position, half_steps = np.argsort(ranks), 2 * np.arange(count) - (count - 1)
    while covariance := int(half_steps @ ranks):
        # Swapping the places of two nearby ranks moves the covariance by a known amount.
        moves = [
            (int(left[best := int(np.argmin(left))]), best, gap)
            for gap in range(1, min(count, 4))
            for left in [np.abs(covariance + 2 * gap * (position[:-gap] - position[gap:]))]
        ]
        left_over, rank, gap = min(moves)
        if left_over >= abs(covariance):
            break
        position[[rank, rank + gap]] = position[[rank + gap, rank]]
        ranks[position[[rank, rank + gap]]] = rank, rank + gap
    return ranks
