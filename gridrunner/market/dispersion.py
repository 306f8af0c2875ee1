"""Equal names made unequal, so that heterogeneity can be an axis."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.credit import Credit
from gridrunner.market.pool import Pool, numbered_names


def dispersed(
    pool: Pool, hazard_dispersion: float, loading_dispersion: float, apart: bool = False
) -> Pool:
    """Hazards spread evenly over 1 ± the first, and `loadings` over 0 ± the second.

    With `apart`, each name has an entry of its own even if they are still equal.
    """
    count = pool.size
    if count == 1 or not (hazard_dispersion or loading_dispersion or apart):
        return pool
    spread = np.linspace(-1, 1, count)
    return replace(
        pool,
        names=numbered_names(count),
        weights=np.full(count, 1 / count),
        recoveries=np.full(count, pool.recoveries[0]),
        credit=Credit.flat(1 + hazard_dispersion * spread),
        loadings=loading_dispersion * spread[uncorrelated_order(count)]
        if loading_dispersion
        else None,
        copies=1,
    )


def uncorrelated_order(count: int) -> Ints:
    """A permutation uncorrelated with 0, 1, 2, ..., but for up to three entries at its middle.

    About the centre, each point (x, y) comes with its three quarter turns, whose products cancel.
    The golden-ratio sequence chooses the points, so that they cover the square evenly.
    """
    outer = count - 2 * (count // 4) + np.arange(2 * (count // 4))
    scattered = outer[np.argsort(np.arange(outer.size) * (5**0.5 - 1) / 2 % 1)]
    x, y = np.split(scattered, 2)
    y = y[np.argsort(np.arange(y.size) * 2**0.5 % 1)]
    order = np.arange(count)
    for _ in range(4):
        order[x] = y
        x, y = count - 1 - y, x
    return order
