"""From the parameters of some cells to the pool and the model that they share."""

import math

import numpy as np

from gridrunner.engines.pool_model import PoolModel
from gridrunner.market.dispersion import dispersed
from gridrunner.market.matrix_file import CorrelationMatrix
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Correlation
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import FROM_POOL

POOL = ("pool", "recovery", "hazard_dispersion", "loading_dispersion")
MODEL = ("copula", "correlation", "recovery_model", "engine")


def uses_correlation(cells: Cells) -> bool:
    return bool(cells["copula"].uses_correlation or cells["recovery_model"].uses_correlation)


def uses_loadings(cells: Cells) -> bool:
    return cells["correlation"] == FROM_POOL and uses_correlation(cells)


def priced_pool(cells: Cells, with_loadings: bool = False) -> Pool:
    pool: Pool = cells["pool"].as_priced(cells["recovery"], with_loadings)
    if pool.has_credit:
        return pool
    return dispersed(pool, cells["hazard_dispersion"], cells["loading_dispersion"])


def pool_model(cells: Cells, pool: Pool) -> PoolModel:
    return PoolModel(pool, cells["copula"], _correlation(cells, pool), cells["recovery_model"])


def _correlation(cells: Cells, pool: Pool) -> Correlation:
    given = cells["correlation"]
    if isinstance(given, CorrelationMatrix):
        return Correlation(0.0, matrix_root=given.root(cells["pool"]))
    if pool.loadings is None:
        # A study may leave the correlation out only if no price depends on it.
        return Correlation(given if isinstance(given, float) else 0.0)
    loadings = (
        pool.loadings if given == FROM_POOL else np.minimum(math.sqrt(given) + pool.loadings, 1)
    )
    return Correlation(float(np.mean(loadings**2)), loadings)
