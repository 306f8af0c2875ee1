"""From the records of a study's stages to a pool, a contract and a loss model."""

import math
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import located
from gridrunner.losses.model import LossModel
from gridrunner.market.basel import corporate_correlation
from gridrunner.market.contract import Contract
from gridrunner.market.dispersion import dispersed
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import Pool, Seasoning, numbered_names
from gridrunner.market.ratings import RatingTable
from gridrunner.models.copulas.base import Correlation
from gridrunner.products.tranche.kinds import FROM_POOL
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


def priced_pool(portfolio: Portfolio, recovery: float | None, with_loadings: bool = False) -> Pool:
    pool = live_pool(portfolio)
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
    return dispersed(pool, portfolio.hazard_dispersion, portfolio.loading_dispersion)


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
    return LossModel(pool, models.copula, correlation, models.recovery_model, models.engine)
