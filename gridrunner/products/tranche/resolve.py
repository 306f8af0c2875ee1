"""From the parameters of some cells to the pool and the model that they share."""

import math
from dataclasses import replace

import numpy as np

from gridrunner.engines.pool_model import PoolModel
from gridrunner.errors import located
from gridrunner.market.dispersion import dispersed
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import Pool, Seasoning, numbered_names
from gridrunner.market.ratings import RatingTable
from gridrunner.models.copulas.base import Correlation
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.kinds import FROM_POOL
from gridrunner.readers.ratings import moodys_table

SEASONING = ("pool", "defaulted_names", "realised_loss", "amortization")
POOL = (*SEASONING, "recovery", "hazard_dispersion", "loading_dispersion", "rating_table")
MODEL = ("copula", "recovery_model", "engine", "quotes", "correlation")


def uses_correlation(cells: Cells) -> bool:
    return bool(cells["copula"].uses_correlation or cells["recovery_model"].uses_correlation)


def uses_loadings(cells: Cells) -> bool:
    return cells["correlation"] == FROM_POOL and uses_correlation(cells)


def rating_table(cells: Cells) -> RatingTable:
    return cells["rating_table"] or moodys_table()


def name_labels(pool: Pool) -> tuple[str, ...]:
    return pool.names if pool.from_file else numbered_names(pool.size)


def live_pool(cells: Cells) -> Pool:
    """The names that have not defaulted."""
    pool: Pool = cells["pool"]
    if defaulted := cells["defaulted_names"]:
        left = Pool.of_equal_names(pool.size - defaulted)
        pool = replace(
            left, source=pool.source, seasoning=Seasoning(defaulted, defaulted / pool.size)
        )
    seasoning = pool.seasoning._replace(amortized=cells["amortization"])
    if (lost := cells["realised_loss"]) is not None:
        seasoning = seasoning._replace(lost=lost)
    return replace(pool, seasoning=seasoning)


def priced_pool(cells: Cells, with_loadings: bool = False) -> Pool:
    pool = live_pool(cells)
    if pool.credit.ratings:
        with located(pool.source):
            pool = replace(
                pool, credit=rating_table(cells).credit_of(pool.names, pool.credit.ratings)
            )
    if cells["recovery"] is not None:
        pool = replace(pool, recoveries=np.full(len(pool.names), cells["recovery"]))
    if pool.from_file:
        return replace(pool, loadings=pool.loadings if with_loadings else None).folded()
    return dispersed(pool, cells["hazard_dispersion"], cells["loading_dispersion"])


def pool_model(cells: Cells, pool: Pool) -> PoolModel:
    return PoolModel(pool, cells["copula"], _correlation(cells, pool), cells["recovery_model"])


def flat_model(cells: Cells, pool: Pool) -> PoolModel:
    """For a correlation that is yet to be found."""
    return PoolModel(pool, cells["copula"], Correlation(0.0), cells["recovery_model"])


def _correlation(cells: Cells, pool: Pool) -> Correlation:
    given = cells["correlation"]
    if isinstance(given, CorrelationMatrix):
        return Correlation(0.0, matrix_root=given.root(live_pool(cells)))
    if pool.loadings is None:
        # Without a number, either no price depends on it, or a base curve will set it.
        return Correlation(given if isinstance(given, float) else 0.0)
    loadings = (
        pool.loadings if given == FROM_POOL else np.minimum(math.sqrt(given) + pool.loadings, 1)
    )
    return Correlation(float(np.mean(loadings**2)), loadings)
