"""What a study asks of its pool that the pool may lack. Each rule gives the reason, or None."""

import math
from collections.abc import Iterator

from gridrunner.arrays import Ints
from gridrunner.errors import InputError
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import MAX_UNEQUAL_NAMES
from gridrunner.models.sectors import MAX_SECTORS
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.parameters import (
    Marks,
    Models,
    Portfolio,
    Regulation,
    StressTarget,
    Terms,
)
from gridrunner.products.tranche.resolve import live_pool, sectors, stressed_sector


def portfolio_obstacle(portfolio: Portfolio) -> str | None:
    pool, names, lost = portfolio.pool, portfolio.defaulted_names, portfolio.realised_loss
    if portfolio.runoff and (problem := pool.unread.get("maturity")):
        return f"runoff needs the maturities of {pool.source}: {problem}"
    if portfolio.runoff and not pool.loans:
        return (
            f'runoff needs a "maturity" column, and {pool.source} has none. Add one, or remove it.'
        )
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


def sectors_obstacle(
    portfolio: Portfolio, models: Models, measures: list[ModelMeasure]
) -> str | None:
    pool, between = portfolio.pool, models.sector_correlation
    if portfolio.sectors > 1 and (pool.from_file or portfolio.sectors > live_pool(portfolio).size):
        return (
            f"sectors = {portfolio.sectors} is for at least that many equal names, not for "
            f'{pool.source}. Remove it; a file has a "sector" column instead.'
        )
    if between == 1 and not any(x.by_sector or x.needs_sectors for x in measures):
        return None
    if pool.from_file and not pool.sectors:
        remedy = 'it has no "sector" column. Add one, or name one: columns="sector=Region".'
        return f"the study needs the sectors of {pool.source}: {pool.unread.get('sector', remedy)}"
    if len(labels := sectors(portfolio).labels) > MAX_SECTORS and between != 1:
        return f"{pool.source} has {len(labels):,} sectors. Merge them into {MAX_SECTORS} or fewer."
    try:
        _ = isinstance(between, CorrelationMatrix) and between.among(labels)
    except InputError as error:
        return str(error)
    return None


def dispersion_obstacle(portfolio: Portfolio, marks: Marks) -> str | None:
    pool, loading, rho = portfolio.pool, portfolio.loading_dispersion, marks.correlation
    if not (portfolio.hazard_dispersion or loading):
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


def stress_obstacles(
    portfolio: Portfolio, cells: Cells, measures: list[ModelMeasure]
) -> Iterator[tuple[Ints, str]]:
    for target, group in cells.groups(StressTarget) if any(x.stresses for x in measures) else ():
        try:
            stressed_sector(portfolio, target.stress_factor)
        except InputError as error:
            yield group.index, str(error)


def capital_obstacles(portfolio: Portfolio, cells: Cells) -> Iterator[tuple[Ints, str]]:
    pool, needs = portfolio.pool, "IRB capital, unless sec_irba is given k, needs the maturities of"
    problem, dated = pool.unread.get("maturity"), pool.loans and pool.loans.dated
    for regulation, part in cells.groups(Regulation) if problem or dated else ():
        for terms, group in part.groups(Terms) if regulation.capital.uses_irb_capital else ():
            if problem or terms.valuation_date is None:
                cause = problem or "they are dates. Add valuation_date, or give years."
                yield group.index, f"{needs} {pool.source}: {cause}"
