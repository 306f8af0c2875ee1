"""A loss model that costs as much as a workload's own, and what its engine would see."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridrunner.engines.base import Engine
from gridrunner.engines.severities import Groups, Severities
from gridrunner.losses.books import BookDistribution, is_large, loss_distribution
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.market.dispersion import dispersed
from gridrunner.market.pool import MAX_UNEQUAL_NAMES, Pool
from gridrunner.models.copulas.base import Copula, Correlation
from gridrunner.models.recovery.base import RecoveryModel


@lru_cache(maxsize=2)
def start_of(pool: Pool) -> Pool:
    """Enough of a book to be grouped, so that the caches below never hold a whole tape."""
    return (
        pool.take(np.arange(MAX_UNEQUAL_NAMES + 1))
        if pool.weights.size > MAX_UNEQUAL_NAMES
        else pool
    )


@lru_cache(maxsize=256)
def stand_in(
    pool: Pool, unequal: bool, copula: Copula, recovery: RecoveryModel, engine: Engine
) -> LossModel:
    pool = dispersed(pool, 0.5, 0) if unequal and not pool.from_file else pool
    return LossModel(pool, copula, Correlation(0.3), recovery, engine)


class Survey(NamedTuple):
    severities: Severities
    approximate: bool
    grouped: bool


@lru_cache(maxsize=256)
def survey(model: LossModel) -> Survey:
    distribution = loss_distribution(model)
    return Survey(distribution.severities, distribution.approximate, is_large(model))


@lru_cache(maxsize=256)
def engine_seconds(model: LossModel, strikes: tuple[float, ...]) -> float:
    return sum(map(model.engine.seconds, _seen(model, strikes)))


@lru_cache(maxsize=256)
def _seen(model: LossModel, strikes: tuple[float, ...]) -> list[Severities]:
    """What the engine sees. A grouped book keeps as many single loans as each strike needs."""
    severities = survey(model).severities
    if not strikes:
        return [severities]
    counts = np.unique(BookDistribution(model).singles_for(Tranches.above(np.array(strikes))))
    return [
        replace(severities.take(np.arange(x)), groups=Groups(x, np.empty((0, 0)), 0, 0))
        for x in counts.tolist()
    ]
