"""A rough model of pricing time, from which blocks are sized and `plan` makes its estimate.

The constants are seconds on a 2.6 GHz server core.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.base import Engine
from gridrunner.engines.mixture import pool_amount
from gridrunner.market.pool import Pool
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.parameters.grid import Grid
from gridrunner.products.base import Cost
from gridrunner.products.tranche.book import CONTRACT, CREDIT
from gridrunner.products.tranche.rules import MODEL, POOL

_A_MODEL = 2.5e-3
_A_CONTRACT = 3e-4
_A_CALIBRATION = 0.02
_A_CELL = 3e-8
_A_CELL_AND_DATE = 1e-8
_PANELS_A_HORIZON = 9
_NODES_ON_A_LONG_RAY = 60
_NODES_ON_A_SHORT_RAY = 25
_DATES_IF_CONTINUOUS = 60
_MOST_SURVEYED = 50
_MOVING_RECOVERY = 4  # It conditions twice, has kinks, and needs the recovered amount's law.


def block_cost(grid: Grid, block: Mapping[str, int]) -> Cost:
    def count(*parameters: str, given: tuple[str, ...] = ()) -> int:
        """Combinations of these parameters in a block, for each one of the `given`."""
        dims = {grid[name].dim for name in parameters} - {grid[name].dim for name in given}
        return int(math.prod(block[dim] for dim in dims if dim))

    model = POOL + MODEL
    contracts, scales = count(*CONTRACT, given=model), count(*CREDIT, given=model + CONTRACT)
    dates = float(np.ceil(np.mean(grid["maturity"].distinct) * np.mean(grid["frequency"].distinct)))
    if any(legs.weights(np.ones(1), 0) is None for legs in grid["legs"].distinct):
        dates = max(dates, _DATES_IF_CONTINUOUS)

    def horizons(pool: Pool) -> float:
        if pool.tenors is None:
            return min(contracts * scales * dates, _NODES_ON_A_LONG_RAY)
        return contracts * dates * min(scales, _NODES_ON_A_SHORT_RAY)

    pools = grid["pool"].distinct
    tranche_work = max(block["tranche"] / 6, 1) ** 0.5
    axes = ("pool", "recovery_model", "engine", "copula")
    seconds = np.array(
        [
            [
                [
                    horizons(pool) * _panel(pool, recovery, engine)
                    for engine in grid["engine"].distinct
                ]
                for recovery in grid["recovery_model"].distinct[:_MOST_SURVEYED]
            ]
            for pool in pools[:_MOST_SURVEYED]
        ]
    )[..., None] * [copula.work for copula in grid["copula"].distinct[:_MOST_SURVEYED]]
    seconds = _A_MODEL + _PANELS_A_HORIZON * tranche_work * seconds

    calibrated = grid["spread_bp"].distinct != [None] or any(p.tenors is not None for p in pools)
    shared = count(*POOL, *CONTRACT) * (_A_CALIBRATION if calibrated else _A_CONTRACT)
    shared += math.prod(block.values()) * (_A_CELL + _A_CELL_AND_DATE * dates)
    worst = _dearest(seconds, [count(name) for name in axes])
    return Cost(shared + count(*model) * float(seconds.mean()), shared + count(*model) * worst)


@lru_cache(maxsize=4096)
def _panel(pool: Pool, recovery_model: RecoveryModel, engine: Engine) -> float:
    seconds = engine.seconds(pool_amount(pool, recovery_model))
    return seconds * (_MOVING_RECOVERY if recovery_model.moves_with_market else 1)


def _dearest(seconds: Floats, counts: list[int]) -> float:
    """The mean cost in a block that holds the dearest `counts` entries of each axis."""
    for count in reversed(counts):
        seconds = np.sort(seconds, axis=-1)[..., -count:].mean(axis=-1)
    return float(seconds)
