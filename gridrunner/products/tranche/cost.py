"""A rough model of pricing time, from which blocks are sized and `plan` makes its estimate.

The constants are seconds on a server core of about 3 GHz.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from statistics import fmean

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
from gridrunner.products.tranche.sweeps import MOST_CASES_A_VARIANT, MOST_CELLS_IN_ANY_PASS

_MODEL = POOL + MODEL
_SURVEYED = ("pool", "recovery_model", "engine", "copula")

_A_MODEL = 2.5e-3
_A_RECOVERY_TABLE = 1.5e-2
_A_CONTRACT = 3e-4
_A_CALIBRATION = 4e-3
_A_DRAW = 1e-8
_A_SIMULATED_NAME = 3e-9
_A_SIMULATED_PAYMENT = 3e-9
_A_CELL = 1e-7
_A_CELL_AND_DATE = 1e-8
_PANELS_A_HORIZON = 9
_NODES_ON_A_LONG_RAY = 50
_NODES_ON_A_SHORT_RAY = 18
_DATES_IF_CONTINUOUS = 60
_CORRELATIONS_VALUED = 33  # On a long axis, which is interpolated.
_USUAL_YEARS = 5.0
_VALUATIONS_TO_IMPLY = 65
_MOST_SURVEYED = 16
_EVEN_RULE = 0.4  # Its share of the time that adaptive panels take.
_MOVING_RECOVERY = 4  # It conditions twice, has kinks, and needs the recovered amount's law.


def block_cost(grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    return _Block(grid, block, wanted).cost()


class _Block:
    def __init__(
        self, grid: Grid, sizes: Mapping[str, int], measures: list[TrancheMeasure]
    ) -> None:
        self._grid, self._sizes, self._measures = grid, sizes, measures
        self._pools, self._recovery_models, self._engines, self._copulas = (
            grid[name].distinct[:_MOST_SURVEYED] for name in _SURVEYED
        )
        if any(max(grid[name].distinct) for name in ("hazard_dispersion", "loading_dispersion")):
            self._pools = [_unequal(pool) for pool in self._pools]
        self._contracts = self._count(*CONTRACT, given=_MODEL)
        self._scales = self._count(*CREDIT, given=_MODEL + CONTRACT)
        self._years = [
            x if isinstance(x, float) else _USUAL_YEARS
            for x in grid["maturity"].distinct[:_MOST_SURVEYED]
        ]
        self._dates = math.ceil(fmean(self._years) * fmean(grid["frequency"].distinct))
        if not all(legs.on_dates for legs in grid["legs"].distinct):
            self._dates = max(self._dates, _DATES_IF_CONTINUOUS)
        self._calibrated = grid["spread_bp"].distinct != [None] or any(
            pool.credit.is_fitted for pool in self._pools
        )
        self._swept = self._swept_parameters()

    def cost(self) -> Cost:
        seconds = np.array(
            [
                [
                    [self._seconds(pool, model, x) for x in self._engines]
                    for model in self._recovery_models
                ]
                for pool in self._pools
            ]
        )
        worst = _dearest(seconds, [self._count(name) for name in _SURVEYED])
        swept_pools = tuple(name for name in self._swept if name in POOL)
        shared = self._count(*POOL, *CONTRACT, given=swept_pools) * (
            _A_CALIBRATION if self._calibrated else _A_CONTRACT
        )
        valued = min(_CORRELATIONS_VALUED / self._sizes.get("correlation", 1), 1)
        shared += math.prod(self._sizes.values()) * (
            _A_CELL + _A_CELL_AND_DATE * self._dates * valued
        )
        valuations = self._valuations()
        return Cost(shared + valuations * float(seconds.mean()), shared + valuations * worst)

    def _count(self, *parameters: str, given: tuple[str, ...] = ()) -> int:
        """Combinations of these parameters in a block, for each one of the `given`."""
        dims, others = (
            {self._grid[x].dim for x in self._grid.with_arguments(xs)} for xs in (parameters, given)
        )
        return math.prod(self._sizes[dim] for dim in dims - others if dim)

    def _swept_parameters(self) -> tuple[str, ...]:
        """Those whose values share one pass, under a copula that sweeps."""
        cases = self._contracts * self._scales
        if any(measure.valuations or measure.implies for measure in self._measures):
            return ()
        if cases > MOST_CASES_A_VARIANT:
            return (
                ("correlation",)
                if cases * self._count("correlation") <= MOST_CELLS_IN_ANY_PASS
                else ()
            )
        free = not (self._calibrated or any(pool.from_file for pool in self._pools))
        return (
            ("correlation", "recovery")
            if free and all(x.sweeps for x in self._copulas)
            else ("correlation",)
        )

    def _seconds(self, pool: Pool, recovery_model: RecoveryModel, engine: Engine) -> list[float]:
        """Of one valuation, for each copula."""
        if isinstance(engine, MonteCarlo):
            a_case = (
                _A_SIMULATED_NAME * pool.size
                + _A_SIMULATED_PAYMENT * self._dates * self._sizes["tranche"]
            )
            a_case *= _MOVING_RECOVERY if recovery_model.moves_with_market else 1
            paths = engine.paths * (_A_DRAW * pool.size + self._contracts * self._scales * a_case)
            return [paths + _A_MODEL + copula.set_up_seconds for copula in self._copulas]
        panels = (
            _PANELS_A_HORIZON * self._horizons(pool) * max(self._sizes["tranche"] / 6, 1) ** 0.5
        )
        pricing = panels * _panel(pool, recovery_model, engine)
        fixed = not (recovery_model.moves_with_market or recovery_model.is_random(pool.recoveries))
        set_up = _A_MODEL + _A_RECOVERY_TABLE * recovery_model.uses_market_score
        return [
            _EVEN_RULE * pricing + set_up / self._count(*self._swept)
            if fixed and copula.sweeps
            else copula.work * pricing + set_up + copula.set_up_seconds
            for copula in self._copulas
        ]

    def _horizons(self, pool: Pool) -> float:
        """Dates up to a curve's first tenor lie on one ray. Later ones have a ray each."""
        cases = self._contracts * self._scales
        if not pool.credit.has_term_structure:
            return min(cases * self._dates, _NODES_ON_A_LONG_RAY)
        longest, a_year = max(self._years), self._dates / fmean(self._years)
        flat = min(float(pool.credit.tenors[0]), longest)
        curves = self._contracts / self._count("maturity", given=_MODEL)
        return curves * (
            min(self._scales * a_year * flat, _NODES_ON_A_LONG_RAY)
            + a_year * (longest - flat) * min(self._scales, _NODES_ON_A_SHORT_RAY)
        )

    def _valuations(self) -> float:
        names = max(len(pool.names) for pool in self._pools)
        extra = sum(
            m.valuations * (names if m.name == "jump_to_default" else 1) for m in self._measures
        )
        # Sensitivities lose the sharing between hazards, unless all names are equal.
        valuations = self._count(*_MODEL) * _valuations_a_model(self._grid, self._sizes)
        valuations *= 1 + extra * (self._scales if names > 1 else 1)
        correlations = self._sizes.get("correlation", 1)
        simulated = any(isinstance(engine, MonteCarlo) for engine in self._engines)
        if not (extra or simulated) and correlations >= FEWEST_CORRELATIONS:
            valuations *= _CORRELATIONS_VALUED / correlations
        if any(measure.implies for measure in self._measures):
            others = (name for name in _MODEL if name != "correlation")
            valuations += _VALUATIONS_TO_IMPLY * self._count(*others)
        return valuations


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
