"""Which values combine. Each rule gives the reason why some cells do not apply, or None."""

import math
from collections.abc import Callable

import numpy as np

from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.market.matrix_file import CorrelationMatrix
from gridrunner.market.pool import MAX_UNEQUAL_NAMES
from gridrunner.market.tranches import Basket
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.resolve import uses_loadings

Rule = Callable[[Cells], str | None]


def _name(cells: Cells, parameter: str) -> str:
    return str(cells.value(parameter).label).partition("(")[0]


def _loadings(cells: Cells) -> str | None:
    dispersion = cells["loading_dispersion"]
    if uses_loadings(cells) and cells["pool"].loadings is None:
        return (
            f'correlation = "pool" needs a "loading" column, and {cells["pool"].source} has none. '
            "Add one, or give a number."
        )
    if (uses_loadings(cells) or dispersion) and not cells["copula"].takes_loadings:
        cause = "loading_dispersion" if dispersion else 'correlation = "pool"'
        return (
            f"{_name(cells, 'copula')} has no loadings by name, so it cannot take {cause}. "
            "Use gaussian, student_t, double_t or stable."
        )
    return None


def _dispersion(cells: Cells) -> str | None:
    pool, loading, rho = cells["pool"], cells["loading_dispersion"], cells["correlation"]
    if not (cells["hazard_dispersion"] or loading):
        return None
    if pool.has_credit or pool.size > MAX_UNEQUAL_NAMES:
        return (
            f"dispersion is for a number of equal names up to {MAX_UNEQUAL_NAMES:,}, not for "
            f"{pool.source}. Set it to 0, or change the pool."
        )
    if loading and not (isinstance(rho, float) and math.sqrt(rho) + loading <= 1 + 1e-12):
        return (
            f"loading_dispersion = {loading:g} needs a number for the correlation, with "
            "√correlation + loading_dispersion at most 1. Lower either."
        )
    return None


def _matrix(cells: Cells) -> str | None:
    if not isinstance(matrix := cells["correlation"], CorrelationMatrix):
        return None
    for parameter, allowed, remedy in (
        ("engine", isinstance(cells["engine"], MonteCarlo), "monte_carlo"),
        ("copula", cells["copula"].takes_matrix, "gaussian or student_t"),
        ("recovery_model", not cells["recovery_model"].moves_with_market, "constant or beta"),
    ):
        if not allowed:
            return (
                f"a correlation matrix has no market factor, which {parameter} "
                f"{_name(cells, parameter)} needs. Use {remedy}."
            )
    return matrix.obstacle(cells["pool"])


def _recovery(cells: Cells) -> str | None:
    given = cells["recovery"]
    recoveries = cells["pool"].recoveries if given is None else np.array([given])
    obstacle: str | None = cells["recovery_model"].obstacle(recoveries)
    return obstacle


def basket_obstacle(cells: Cells, tranche: object) -> str | None:
    if not isinstance(tranche, Basket):
        return None
    if not cells["engine"].prices_baskets:
        return (
            f"engine {_name(cells, 'engine')} does not count defaults, so it cannot price baskets. "
            "Use exact or monte_carlo."
        )
    if tranche.n > cells["pool"].size:
        return f"{cells['pool'].source} has fewer than {tranche.n} names. Use an earlier basket."
    return None


# Each rule, with the parameters that it looks at.
MODEL_RULES: tuple[tuple[Rule, tuple[str, ...]], ...] = (
    (_dispersion, ("pool", "hazard_dispersion", "loading_dispersion", "correlation")),
    (_loadings, ("pool", "copula", "correlation", "loading_dispersion", "recovery_model")),
    (_matrix, ("pool", "copula", "correlation", "recovery_model", "engine")),
    (_recovery, ("pool", "recovery", "recovery_model")),
)
RULES = (
    *MODEL_RULES,
    (lambda cells: basket_obstacle(cells, cells["tranche"]), ("pool", "engine", "tranche")),
)


def model_obstacle(cells: Cells) -> str | None:
    """For cells with one pool and one model."""
    return next((reason for rule, _ in MODEL_RULES if (reason := rule(cells))), None)
