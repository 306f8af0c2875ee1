"""Which values combine. Each rule gives the reason why some cells do not apply, or None."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import MAX_UNEQUAL_NAMES
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.parameters.grid import Cells
from gridrunner.products.base import Measure
from gridrunner.products.tranche.fitting.rules import uncountable, unfittable
from gridrunner.products.tranche.kinds import BASEL, BaseCorrelation
from gridrunner.products.tranche.measures.base import ModelMeasure, TrancheMeasure
from gridrunner.products.tranche.parameters import (
    CreditLevel,
    Marks,
    Models,
    Portfolio,
)
from gridrunner.products.tranche.pool_rules import (
    capital_obstacles,
    dispersion_obstacle,
    portfolio_obstacle,
    sectors_obstacle,
    stress_obstacles,
)
from gridrunner.products.tranche.resolve import live_pool, uses_loadings
from gridrunner.products.tranche.valuation.base_curves import index_cells

_EVERY_TRANCHE = slice(None)


def exclusions(
    portfolio: Portfolio,
    models: Models,
    cells: Cells,
    tranches: list[Tranche | Basket],
    measures: Sequence[Measure],
) -> Iterator[tuple[Ints, Any, str]]:
    """The rows and tranches that do not apply, and why. An earlier reason comes first."""
    if reason := portfolio_obstacle(portfolio):
        yield cells.index, _EVERY_TRANCHE, reason
        return
    # Any other measure is still worth having, beside these as NaN.
    only_quoted = all(isinstance(x, TrancheMeasure) and x.needs_quotes for x in measures)
    if models.quotes and models.quotes.absence and only_quoted:
        yield cells.index, _EVERY_TRANCHE, models.quotes.absence
        return
    yield from ((rows, _EVERY_TRANCHE, x) for rows, x in unfittable(portfolio, models, cells))
    wanted = [measure for measure in measures if isinstance(measure, ModelMeasure)]
    if reason := sectors_obstacle(portfolio, models, wanted):
        yield cells.index, _EVERY_TRANCHE, reason
        return
    for rows, reason in chain(
        stress_obstacles(portfolio, cells, wanted), _shocks(portfolio, models, cells)
    ):
        yield rows, _EVERY_TRANCHE, reason
    baskets = [column for column, x in enumerate(tranches) if isinstance(x, Basket)]
    for marks, group in cells.groups(Marks):
        base = marks.correlation if isinstance(marks.correlation, BaseCorrelation) else None
        if reason := (
            dispersion_obstacle(portfolio, marks)
            or _loadings(portfolio, models, marks)
            or _matrix(portfolio, models, marks)
            or _recovery(portfolio, models, marks)
            or (base and (_index(group, base) or _flat(portfolio, models, "a base curve")))
            or _measures(portfolio, models, marks, wanted)
            or uncountable(portfolio, models, marks, wanted)
        ):
            yield group.index, _EVERY_TRANCHE, reason
        for column in baskets if base else ():
            reason = "a basket has no strike on a base curve. Give a number for the correlation."
            yield group.index, column, reason
    if any(measure.needs_capital for measure in wanted):
        for rows, reason in capital_obstacles(portfolio, cells):
            yield rows, _EVERY_TRANCHE, reason
    for column, reason in _tranches(portfolio, models, tranches, wanted):
        yield cells.index, column, reason


def _name(models: Models, parameter: str) -> str:
    return str(models.labels[parameter]).partition("(")[0]


def _loadings(portfolio: Portfolio, models: Models, marks: Marks) -> str | None:
    loaded, dispersion = uses_loadings(models, marks), portfolio.loading_dispersion
    if loaded and portfolio.pool.loadings is None:
        return (
            f'correlation = "pool" needs a "loading" column, and {portfolio.pool.source} has none. '
            "Add one, or give a number."
        )
    if loaded and (reason := models.copula.obstacle(np.asarray(portfolio.pool.loadings))):
        return reason
    unequal = portfolio.pool.from_file or portfolio.hazard_dispersion
    loaded |= bool(marks.correlation == BASEL and unequal and models.copula.uses_correlation)
    if (loaded or dispersion) and not models.copula.takes_loadings:
        cause = "loading_dispersion" if dispersion else f'correlation = "{marks.correlation}"'
        return (
            f"{_name(models, 'copula')} has no loadings by name, so it cannot take {cause}. "
            "Use gaussian, student_t, double_t or stable."
        )
    return None


def _matrix(portfolio: Portfolio, models: Models, marks: Marks) -> str | None:
    if not isinstance(marks.correlation, CorrelationMatrix):
        return None
    if models.sector_correlation != 1:
        return "a correlation matrix of names has no sector factors. Remove sector_correlation."
    for parameter, allowed, remedy in (
        ("engine", models.engine.simulates, "monte_carlo"),
        ("copula", models.copula.takes_matrix, "gaussian or student_t"),
        ("recovery_model", not models.recovery_model.moves_with_market, "constant or beta"),
    ):
        if not allowed:
            return (
                f"a correlation matrix has no market factor, which {parameter} "
                f"{_name(models, parameter)} needs. Use {remedy}."
            )
    if _has_several_loans(portfolio):
        return "a correlation matrix takes one loan a name. Remove runoff, or give a number."
    return marks.correlation.obstacle(live_pool(portfolio))


def _has_several_loans(portfolio: Portfolio) -> bool:
    loans = portfolio.pool.loans
    return bool(portfolio.runoff and loans and loans.owners.size > portfolio.pool.size)


def _recovery(portfolio: Portfolio, models: Models, marks: Marks) -> str | None:
    if models.recovery_model.is_discrete and _has_several_loans(portfolio):
        name = _name(models, "recovery_model")
        return f"under runoff, {name} takes one loan a name. Use another recovery_model."
    recoveries = portfolio.pool.recoveries if marks.recovery is None else np.array([marks.recovery])
    return models.recovery_model.obstacle(recoveries)


def _flat(portfolio: Portfolio, models: Models, purpose: str) -> str | None:
    """For what varies one correlation for all names, and needs prices that are smooth in it."""
    if models.engine.simulates:
        return f"{purpose} needs prices without noise. Use engine exact, lhp or normal."
    if isinstance(models.sector_correlation, CorrelationMatrix):
        return f"{purpose} needs prices without noise. Give a number for sector_correlation."
    if portfolio.loading_dispersion or not models.use_correlation:
        return (
            f"{purpose} needs one correlation that matters. Remove loading_dispersion, and "
            "the copula's own theta or share."
        )
    return None


def _index(cells: Cells, base: BaseCorrelation) -> str | None:
    if base.quotes and base.quotes.absence:
        return base.quotes.absence
    for portfolio, index in index_cells(cells, base).groups(Portfolio) if base.has_index else ():
        level = index.columns(CreditLevel)
        if not portfolio.pool.has_credit and np.isnan(np.fmax(level.hazard, level.spread_bp)).any():
            return f"the index of {base.source} has no spread. Add spread_bp=... inside base(...)."
        if base.quotes and not base.quotes.ladder(live_pool(portfolio).seasoning):
            return (
                f"{base.source} has no equity tranche to start from. Add the one that takes the "
                "next loss; or, if past defaults have used it up, give defaulted_names and "
                "realised_loss."
            )
    return None


def _measures(
    portfolio: Portfolio, models: Models, marks: Marks, measures: list[ModelMeasure]
) -> str | None:
    remedy = "Leave it out, or give a number."
    for measure in measures:
        if measure.implies and (reason := _flat(portfolio, models, "an implied correlation")):
            return reason
        if measure.obstacle and (reason := measure.obstacle(models)):
            return reason
        if measure.reprices_names and _has_several_loans(portfolio):
            return f"under runoff, {measure.name} takes one loan a name. Leave out either."
        if measure.needs_market and isinstance(marks.correlation, CorrelationMatrix):
            return f"a matrix has no market factor, so no {measure.name}. {remedy}"
        if measure.needs_distribution and isinstance(marks.correlation, BaseCorrelation):
            return f"a base curve gives no law of losses, so no {measure.name}. {remedy}"
    return None


def _shocks(portfolio: Portfolio, models: Models, cells: Cells) -> Iterator[tuple[Ints, str]]:
    pool = portfolio.pool
    for group in map(cells.take, cells.split("shocked")):
        count = group.shared("shocked").content
        if (
            isinstance(count, int)
            and count
            and (pool.from_file or count > live_pool(portfolio).size)
        ):
            yield (
                group.index,
                (
                    f"shocked = {count} needs that many equal names, unlike {pool.source}. "
                    'Lower it; a file takes a filter, such as "Name=Ford".'
                ),
            )
    shifted = cells.take(cells.numbers("correlation_shift") != 0)
    for marks, group in shifted.groups(Marks, leaving_out=["recovery"]):
        if isinstance(marks.correlation, CorrelationMatrix):
            yield group.index, "a shift may leave a matrix invalid. Remove correlation_shift."
        elif not models.use_correlation:
            unused = f"{_name(models, 'copula')} here uses no correlation"
            yield group.index, f"{unused}, so it takes no correlation_shift. Remove either."


def _tranches(
    portfolio: Portfolio,
    models: Models,
    tranches: list[Tranche | Basket],
    measures: list[ModelMeasure],
) -> Iterator[tuple[int, str]]:
    pool = live_pool(portfolio)
    for column, left in enumerate(map(pool.seasoning.remaining, tranches)):
        if left is None:
            gone = f"past defaults have left nothing of some tranches of {pool.source}"
            yield column, f"{gone}. Remove them."
        elif isinstance(left, Basket) and not models.engine.prices_baskets:
            unable = f"engine {_name(models, 'engine')} does not count defaults"
            yield column, f"{unable}, so it cannot price baskets. Use exact or monte_carlo."
        elif isinstance(left, Basket) and models.recovery_model.is_discrete:
            unable = (
                f"{_name(models, 'recovery_model')} marks a pool's recoveries down at each date"
            )
            yield column, f"{unable}, which a basket's one default does not allow. Use a tranche."
        elif isinstance(left, Basket) and (lacking := [x for x in measures if not x.of_baskets]):
            yield column, f"a basket has no {lacking[0].name}. Leave out either."
        elif isinstance(left, Basket) and (
            portfolio.runoff or (pool.from_file and pool.size > MAX_UNEQUAL_NAMES)
        ):
            yield (
                column,
                f"a basket takes up to {MAX_UNEQUAL_NAMES:,} names, with no runoff. Use a tranche.",
            )
        elif isinstance(left, Basket) and left.n > pool.size:
            yield column, f"{pool.source} has fewer than {left.n} names. Use an earlier basket."
