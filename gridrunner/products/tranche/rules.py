"""Which models admit which values."""

import numpy as np

from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Correlation
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import FROM_POOL

POOL = ("pool", "recovery")
MODEL = ("copula", "correlation", "recovery_model", "engine")


def uses_loadings(cells: Cells) -> bool:
    return bool(cells["correlation"] == FROM_POOL and cells["copula"].uses_correlation)


def priced_pool(cells: Cells, with_loadings: bool = False) -> Pool:
    pool: Pool = cells["pool"]
    return pool.as_priced(cells["recovery"], with_loadings)


def correlation(cells: Cells, pool: Pool) -> Correlation:
    if pool.loadings is not None:
        return Correlation(float(np.mean(pool.loadings**2)), pool.loadings)
    # A study may leave the correlation out only if no price depends on it.
    return Correlation(cells["correlation"] if isinstance(cells["correlation"], float) else 0.0)


def dependence_obstacle(cells: Cells) -> str | None:
    """For cells with one pool, copula and correlation."""
    if not uses_loadings(cells):
        return None
    if cells["pool"].loadings is None:
        return (
            f'correlation = "pool" needs a "loading" column, and {cells["pool"].source} has none. '
            "Add one, or give a number."
        )
    if not cells["copula"].takes_loadings:
        return (
            f"{cells['copula'].name} has no loadings by name, so it cannot take "
            'correlation = "pool". Give a number, or use another copula.'
        )
    return None


def recovery_obstacle(cells: Cells) -> str | None:
    """For cells with one pool, recovery and recovery model."""
    given = cells["recovery"]
    recoveries = cells["pool"].recoveries if given is None else np.array([given])
    obstacle: str | None = cells["recovery_model"].obstacle(recoveries)
    return obstacle


# Each rule, with the parameters that it looks at.
RULES = (
    (dependence_obstacle, ("pool", "copula", "correlation")),
    (recovery_obstacle, ("pool", "recovery", "recovery_model")),
)


def obstacle(cells: Cells) -> str | None:
    """Why cells with one pool and one model are not applicable, if they are not."""
    return next((reason for rule, _ in RULES if (reason := rule(cells))), None)
