"""Which values combine. Each rule gives the reason why some cells do not apply, or None."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import MAX_UNEQUAL_NAMES
from gridrunner.market.quotes import BaseCurve
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.parameters.grid import Cells
from gridrunner.products.base import Measure
from gridrunner.products.tranche.base_curves import index_cells
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.resolve import (
    SEASONING,
    live_pool,
    uses_correlation,
    uses_loadings,
)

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
    if pool.from_file or pool.size > MAX_UNEQUAL_NAMES:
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
    return matrix.obstacle(live_pool(cells))


def _recovery(cells: Cells) -> str | None:
    given = cells["recovery"]
    recoveries = cells["pool"].recoveries if given is None else np.array([given])
    obstacle: str | None = cells["recovery_model"].obstacle(recoveries)
    return obstacle


def seasoning_obstacle(cells: Cells) -> str | None:
    pool, names, lost = cells["pool"], cells["defaulted_names"], cells["realised_loss"]
    if names and pool.from_file:
        return (
            f'defaulted_names is for equal names. Give {pool.source} a "defaulted" column instead.'
        )
    if names and (names >= pool.size or lost is None):
        return (
            f"defaulted_names = {names} needs a larger pool than that, and a realised_loss. "
            f"At a recovery of 40%, that would be {0.6 * names / pool.size:.6g}."
        )
    defaulted = names / pool.size if names else pool.seasoning.defaulted
    if lost and lost > defaulted + 1e-12:
        return (
            f"realised_loss = {lost:g} is more than the {defaulted:g} of the pool that has "
            "defaulted. Lower it, or set defaulted_names."
        )
    return None


def _flat_correlation(cells: Cells, purpose: str) -> str | None:
    """For what varies one correlation for all names, and needs prices that are smooth in it."""
    if isinstance(cells["engine"], MonteCarlo):
        return f"{purpose} needs prices without noise. Use engine exact, lhp or normal."
    if cells["loading_dispersion"] or not uses_correlation(cells):
        return (
            f"{purpose} needs one correlation that matters. Remove loading_dispersion, and "
            "the copula's own theta or share."
        )
    return None


def _base(cells: Cells) -> str | None:
    if not isinstance(base := cells["correlation"], BaseCorrelation):
        return None
    index = index_cells(cells, base)
    if (
        base.quotes
        and not index["pool"].has_credit
        and index["hazard"] is None
        and index["spread_bp"] is None
    ):
        return f"the index of {base.source} has no spread. Add spread_bp=... inside base(...)."
    if base.quotes and not base.quotes.ladder(live_pool(index).seasoning):
        return (
            f"{base.source} has no equity tranche to start from. Add the one that takes the next "
            "loss; or, if past defaults have used it up, give defaulted_names and realised_loss."
        )
    return _flat_correlation(cells, "a base curve")


def tranche_obstacle(
    cells: Cells, tranche: Tranche | Basket, curve: BaseCurve | None = None
) -> str | None:
    if seasoning_obstacle(cells):
        return None
    pool = live_pool(cells)
    if (left := pool.seasoning.remaining(tranche)) is None:
        return f"past defaults have left nothing of some tranches of {pool.source}. Remove them."
    if isinstance(left, Basket):
        return _basket_obstacle(cells, left.n, pool.size)
    if curve and any(math.isnan(curve.at(end)) for end in tranche if pool.seasoning.strike(end)):
        return (
            f"a quote of {cells['correlation'].source} has no base correlation, so the curve ends "
            "below some tranches. See the measure base_correlation."
        )
    return None


def _basket_obstacle(cells: Cells, n: int, names: int) -> str | None:
    if not cells["engine"].prices_baskets:
        return (
            f"engine {_name(cells, 'engine')} does not count defaults, so it cannot price baskets. "
            "Use exact or monte_carlo."
        )
    if isinstance(cells["correlation"], BaseCorrelation):
        return "a basket has no strike on a base curve. Give a number for the correlation."
    if n > names:
        return f"{cells['pool'].source} has fewer than {n} names. Use an earlier basket."
    return None


# Rules for cells with one pool and one model, each with the parameters that it looks at.
Listed = tuple[Rule, tuple[str, ...]]
_FLAT = ("engine", "loading_dispersion", "copula", "recovery_model")
_MODEL_RULES: tuple[Listed, ...] = (
    (seasoning_obstacle, SEASONING),
    (_dispersion, ("pool", "hazard_dispersion", "loading_dispersion", "correlation")),
    (_loadings, ("pool", "copula", "correlation", "loading_dispersion", "recovery_model")),
    (_matrix, (*SEASONING, "copula", "correlation", "recovery_model", "engine")),
    (_recovery, ("pool", "recovery", "recovery_model")),
    (_base, ("correlation", *SEASONING, *_FLAT)),
)
TRANCHE_RULE: Listed = (
    lambda cells: tranche_obstacle(cells, cells["tranche"]),
    (*SEASONING, "engine", "correlation", "tranche"),
)


def for_measures(measures: Sequence[Measure]) -> list[Listed]:
    rules = list(_MODEL_RULES)
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    if any(measure.implies for measure in wanted):
        rules.append((lambda cells: _flat_correlation(cells, "an implied correlation"), _FLAT))
    for measure in wanted:
        if measure.needs_market:
            rules.append(
                _excluding(
                    CorrelationMatrix, f"a matrix has no market factor, so no {measure.name}"
                )
            )
        if measure.needs_law:
            rules.append(
                _excluding(
                    BaseCorrelation, f"a base curve gives no law of losses, so no {measure.name}"
                )
            )
    return rules


def _excluding(kind: type, reason: str) -> Listed:
    def rule(cells: Cells) -> str | None:
        return (
            f"{reason}. Leave it out, or give a number."
            if isinstance(cells["correlation"], kind)
            else None
        )

    return rule, ("correlation",)
