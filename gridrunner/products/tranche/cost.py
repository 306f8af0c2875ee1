"""A rough model of pricing time, from which blocks are sized and `plan` makes its estimate.

The constants are seconds on a 2.6 GHz server core.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.amounts import Amount
from gridrunner.engines.base import ConditionalEngine, Engine
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.market.dispersion import dispersed
from gridrunner.market.pool import Pool
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.parameters.grid import Grid
from gridrunner.products.base import Cost, Measure
from gridrunner.products.tranche.across import FEWEST_CORRELATIONS
from gridrunner.products.tranche.book import CONTRACT, CREDIT
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.resolve import MODEL, POOL

_A_MODEL = 2.5e-3
_A_CONTRACT = 3e-4
_A_CALIBRATION = 4e-3
_A_DRAW = 1e-8
_A_SIMULATED_NAME = 3e-9
_A_SIMULATED_PAYMENT = 3e-9
_A_CELL = 2e-7
_A_CELL_AND_DATE = 1e-8
_PANELS_A_HORIZON = 9
_NODES_ON_A_LONG_RAY = 60
_NODES_ON_A_SHORT_RAY = 25
_DATES_IF_CONTINUOUS = 60
_CORRELATIONS_VALUED = 33  # On a long axis, which is interpolated.
_USUAL_YEARS = 5.0
_VALUATIONS_TO_IMPLY = 65
_MOST_SURVEYED = 16
_MOVING_RECOVERY = 4  # It conditions twice, has kinks, and needs the recovered amount's law.


def block_cost(grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
    def count(*parameters: str, given: tuple[str, ...] = ()) -> int:
        """Combinations of these parameters in a block, for each one of the `given`."""
        dims, others = (
            {grid[x].dim for x in grid.with_arguments(xs)} for xs in (parameters, given)
        )
        dims -= others
        return int(math.prod(block[dim] for dim in dims if dim))

    model = POOL + MODEL
    contracts, scales = count(*CONTRACT, given=model), count(*CREDIT, given=model + CONTRACT)
    years = [
        x if isinstance(x, float) else _USUAL_YEARS
        for x in grid["maturity"].distinct[:_MOST_SURVEYED]
    ]
    dates = float(np.ceil(np.mean(years) * np.mean(grid["frequency"].distinct)))
    if not all(legs.on_dates for legs in grid["legs"].distinct):
        dates = max(dates, _DATES_IF_CONTINUOUS)

    def seconds_for(pool: Pool, recovery_model: RecoveryModel, engine: Engine) -> Floats:
        """For each copula."""
        if isinstance(engine, MonteCarlo):
            a_path = _A_DRAW * pool.size + contracts * scales * (
                _A_SIMULATED_NAME * pool.size + _A_SIMULATED_PAYMENT * dates * block["tranche"]
            ) * (_MOVING_RECOVERY if recovery_model.moves_with_market else 1)
            return np.asarray(engine.paths * a_path + set_up)
        if not pool.credit.has_term_structure:
            horizons = min(contracts * scales * dates, _NODES_ON_A_LONG_RAY)
        else:
            horizons = contracts * dates * min(scales, _NODES_ON_A_SHORT_RAY)
        panels = _PANELS_A_HORIZON * horizons * max(block["tranche"] / 6, 1) ** 0.5
        return np.asarray(panels * _panel(pool, recovery_model, engine) * work + set_up)

    axes = ("pool", "recovery_model", "engine", "copula")
    pools, recovery_models, engines, copulas = (
        grid[name].distinct[:_MOST_SURVEYED] for name in axes
    )
    if any(max(grid[name].distinct) for name in ("hazard_dispersion", "loading_dispersion")):
        pools = [_unequal(pool) for pool in pools]
    work = np.array([copula.work for copula in copulas])
    set_up: Floats = _A_MODEL + np.array([copula.set_up_seconds for copula in copulas])
    seconds = np.array(
        [
            [[seconds_for(pool, model, engine) for engine in engines] for model in recovery_models]
            for pool in pools
        ]
    )

    calibrated = grid["spread_bp"].distinct != [None] or any(p.credit.is_fitted for p in pools)
    shared = count(*POOL, *CONTRACT) * (_A_CALIBRATION if calibrated else _A_CONTRACT)
    shared += math.prod(block.values()) * (
        _A_CELL
        + _A_CELL_AND_DATE * dates * min(_CORRELATIONS_VALUED / block.get("correlation", 1), 1)
    )
    worst = _dearest(seconds, [count(name) for name in axes])
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    names = max(len(pool.names) for pool in pools)
    # Sensitivities lose the sharing between hazards, unless all names are equal.
    extra = sum(m.valuations * (names if m.name == "jump_to_default" else 1) for m in wanted)
    valuations = (
        count(*model)
        * _valuations_a_model(grid, block)
        * (1 + extra * (scales if names > 1 else 1))
    )
    correlations = block.get("correlation", 1)
    if (
        not extra
        and not any(isinstance(engine, MonteCarlo) for engine in engines)
        and correlations >= FEWEST_CORRELATIONS
    ):
        valuations *= min(_CORRELATIONS_VALUED / correlations, 1)
    if any(measure.implies for measure in wanted):
        valuations += _VALUATIONS_TO_IMPLY * count(
            *(name for name in model if name != "correlation")
        )
    return Cost(shared + valuations * float(seconds.mean()), shared + valuations * worst)


def _valuations_a_model(grid: Grid, block: Mapping[str, int]) -> float:
    last = grid["correlation"].distinct[-1]
    if not isinstance(last, BaseCorrelation):
        return 1
    return 2 * block["tranche"] + _VALUATIONS_TO_IMPLY * bool(last.quotes)


@lru_cache(maxsize=64)
def _unequal(pool: Pool) -> Pool:
    return pool if pool.from_file else dispersed(pool, 0.5, 0)


@lru_cache(maxsize=4096)
def _panel(pool: Pool, recovery_model: RecoveryModel, engine: ConditionalEngine) -> float:
    seconds = engine.seconds(Amount(pool, recovery_model))
    return seconds * (_MOVING_RECOVERY if recovery_model.moves_with_market else 1)


def _dearest(seconds: Floats, counts: list[int]) -> float:
    """The mean cost in a block that holds the dearest `counts` entries of each axis."""
    for count in reversed(counts):
        seconds = np.sort(seconds, axis=-1)[..., -count:].mean(axis=-1)
    return float(seconds)
