"""From the records of a study's stages to a pool, a contract and a loss model."""

import math
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats, sums_by
from gridrunner.errors import located, unknown
from gridrunner.losses.model import LossModel
from gridrunner.market.basel import corporate_correlation
from gridrunner.market.contract import Contract
from gridrunner.market.dispersion import dispersed
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import Pool, Seasoning, Sectors, numbered_names
from gridrunner.market.ratings import RatingTable
from gridrunner.models.copulas.base import Correlation
from gridrunner.models.sectors import SectorFactors
from gridrunner.products.tranche.kinds import FROM_POOL, MARKET
from gridrunner.products.tranche.parameters import Marks, Models, Portfolio, Terms
from gridrunner.readers.ratings import moodys_table


def uses_loadings(models: Models, marks: Marks) -> bool:
    return marks.correlation == FROM_POOL and models.use_correlation


def rating_table(portfolio: Portfolio) -> RatingTable:
    return portfolio.rating_table or moodys_table()


def name_labels(pool: Pool) -> tuple[str, ...]:
    return pool.names if pool.from_file else numbered_names(pool.size)


def contract(terms: Terms) -> Contract:
    return Contract(terms.maturity, terms.frequency, terms.rate, terms.legs, terms.valuation_date)


def live_pool(portfolio: Portfolio) -> Pool:
    """The names that have not defaulted."""
    pool, past = portfolio.pool, portfolio.pool.seasoning
    if defaulted := portfolio.defaulted_names:
        past = Seasoning(defaulted, defaulted / pool.size)
        pool = replace(Pool.of_equal_names(pool.size - defaulted), source=pool.source)
    lost = past.lost if portfolio.realised_loss is None else portfolio.realised_loss
    return replace(pool, seasoning=past._replace(lost=lost, amortized=portfolio.amortization))


def sector_numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))


def sectors(portfolio: Portfolio) -> Sectors:
    """Of the live names. Equal names take turns, so that any dispersion is alike in all sectors."""
    pool, count = live_pool(portfolio), portfolio.sectors
    return pool.sectors or Sectors(sector_numbers(count), np.arange(pool.size) % count)


def stressed_sector(portfolio: Portfolio, stress_factor: str) -> int | None:
    """None for the market. Raises `InputError` if the pool has no such sector."""
    labels = sectors(portfolio).labels
    if stress_factor == MARKET:
        return None
    for spelling in (str, str.lower):
        if spelling(stress_factor) in (known := list(map(spelling, labels))):
            return known.index(spelling(stress_factor))
    if stress_factor.lower() != MARKET:
        with located(portfolio.pool.source):
            raise unknown("stress_factor", stress_factor, (MARKET, *labels))
    return None


def priced_pool(
    portfolio: Portfolio,
    recovery: float | None,
    with_loadings: bool = False,
    with_sectors: bool = False,
) -> Pool:
    pool = live_pool(portfolio)
    pool = replace(pool, sectors=sectors(portfolio) if with_sectors else None)
    if ratings := pool.credit.ratings:
        with located(pool.source):
            pool = replace(pool, credit=rating_table(portfolio).credit_of(pool.names, ratings))
    if recovery is not None:
        loans = pool.loans and pool.loans._replace(
            recoveries=np.full(pool.loans.ends.size, recovery)
        )
        pool = replace(pool, recoveries=np.full(len(pool.names), recovery), loans=loans)
    if portfolio.runoff:
        pool = pool.running_off()
    if pool.from_file:
        return replace(pool, loadings=pool.loadings if with_loadings else None).folded()
    apart = with_sectors and portfolio.sectors > 1
    pool = dispersed(pool, portfolio.hazard_dispersion, portfolio.loading_dispersion, apart)
    return pool if pool.copies == 1 else pool.folded()


def basel_correlation(one_year_pd: Floats) -> Correlation:
    rho = corporate_correlation(one_year_pd)
    return Correlation(float(rho.mean()), np.sqrt(rho) if np.ptp(rho) else None)


def loss_model(portfolio: Portfolio, models: Models, marks: Marks, pool: Pool) -> LossModel:
    given = marks.correlation
    # Without a number, either no price depends on it, or a sweep or a base curve will set it.
    correlation = Correlation(given if isinstance(given, float) else 0.0)
    if isinstance(given, CorrelationMatrix):
        correlation = Correlation(0.0, matrix_root=given.root(live_pool(portfolio)))
    elif (loadings := pool.loadings) is not None:
        if given != FROM_POOL:
            loadings = np.minimum(math.sqrt(correlation.rho) + loadings, 1)
        correlation = Correlation(float(np.mean(loadings**2)), loadings)
    factors, between = None, models.sector_correlation
    if pool.sectors:
        weights = sums_by(pool.sectors.of_name, pool.copies * pool.weights)
        factors = SectorFactors(
            weights, between if isinstance(between, float) else between.among(pool.sectors.labels)
        )
    return LossModel(
        pool, models.copula, correlation, models.recovery_model, models.engine, sectors=factors
    )
