"""What a block asks of one portfolio and one choice of models, and roughly what that costs.

It follows from the sizes of the axes, so that a plan expands no cell. The constants are seconds
on one server core, fitted to timed random studies; `benchmarks/plan.py` checks them on others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from gridrunner.engines.base import Engine
from gridrunner.engines.severities import Severities
from gridrunner.market.dispersion import dispersed
from gridrunner.market.pool import Pool
from gridrunner.market.tranches import Tranche
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.parameters.grid import Grid
from gridrunner.parameters.stage import names
from gridrunner.products.base import Measure
from gridrunner.products.tranche.measures.base import ModelMeasure, PriceMeasure
from gridrunner.products.tranche.parameters import CreditLevel, Marks, Models, Portfolio, Terms

_A_MODEL, _A_RECOVERY_TABLE = 1.5e-3, 1.5e-2  # Seconds to set each up.
_PANELS_A_POINT = 9  # Of adaptive quadrature, for six tranches.
_LONG_SERIES, _SHORT_SERIES = 50, 18  # Nodes over all dates and hazards, or over hazards alone.
_DATES_IF_CONTINUOUS = 60  # Four panels in time.
_USUAL_YEARS = 5.0  # Stands for a maturity that is a date.
_MOST_SURVEYED = 16  # Maturities: enough for a mean.
_EVEN_RULE = 0.4  # Its share of the time that adaptive panels take.
_MOVING_RECOVERY = 4  # It conditions twice, has kinks, and needs the recovered amount's law.


class BlockShape:
    """What is the same for all workloads of a block. Counts are for each workload."""

    def __init__(self, grid: Grid, sizes: Mapping[str, int], measures: Sequence[Measure]) -> None:
        def count(*parameters: str) -> int:
            return grid.count((*names(Portfolio, Models), *parameters), sizes)

        self.grid, self.tranches, self.workloads = grid, sizes["tranche"], count()
        self.marks, self.recoveries, self.contracts, self.all_scenarios = (
            -(-count(*x) // self.workloads)
            for x in (names(Marks), ["recovery"], names(Terms), names(Terms, CreditLevel))
        )
        self.scenarios = -(-count(*names(Marks, Terms, CreditLevel)) // count(*names(Marks)))
        self.maturities = -(-count("maturity") // self.workloads)
        maturities = grid["maturity"].distinct[:_MOST_SURVEYED]
        self.years = [x if isinstance(x, float) else _USUAL_YEARS for x in maturities]
        self.dates = math.ceil(fmean(self.years) * fmean(grid["frequency"].distinct))
        if not all(legs.on_dates for legs in grid["legs"].distinct):
            self.dates = max(self.dates, _DATES_IF_CONTINUOUS)
        self.payoffs = frozenset(
            y for x in measures if isinstance(x, PriceMeasure) for y in x.payoffs
        )
        self.model_measures = [x for x in measures if isinstance(x, ModelMeasure)]
        self.implies = any(x.implies for x in self.model_measures)
        self.uses_marks = bool(self.payoffs) or not all(x.implies for x in self.model_measures)
        self.is_plain = not self.model_measures and _is_plain(grid)


@lru_cache(maxsize=1)
def _is_plain(grid: Grid) -> bool:
    numbers = all(isinstance(rho, float) for rho in grid["correlation"].distinct)
    return numbers and all(isinstance(x, Tranche) for x in grid["tranche"].distinct)


@dataclass(frozen=True, eq=False)
class Workload:
    portfolio: Portfolio
    models: Models
    shape: BlockShape

    @property
    def sweeps_correlation(self) -> bool:
        """Whether only prices are wanted, and they are smooth in one correlation for all names."""
        varies = self.shape.marks > 1 and self.models.use_correlation
        smooth = not (self.models.engine.simulates or self.portfolio.loading_dispersion)
        return self.shape.is_plain and varies and smooth and not self.is_sampled

    @property
    def has_sectors(self) -> bool:
        needed = any(x.needs_sectors for x in self.shape.model_measures)
        return needed or self.models.sector_correlation != 1

    @property
    def is_sampled(self) -> bool:
        return not isinstance(self.models.sector_correlation, float)

    @property
    def set_up_seconds(self) -> float:
        """Of each valuation, however few its scenarios."""
        table = _A_RECOVERY_TABLE * self.models.recovery_model.uses_market_score
        return _A_MODEL + table + self.models.copula.set_up_seconds

    def seconds(self, scenarios: int) -> float:
        """Of the arithmetic of one valuation."""
        pool, copula = self.portfolio.pool, self.models.copula
        recovery_model, engine = self.models.recovery_model, self.models.engine
        moving = _MOVING_RECOVERY if recovery_model.moves_with_market else 1
        unequal = bool(self.portfolio.hazard_dispersion or self.portfolio.loading_dispersion)
        each = moving * _engine_seconds(pool, unequal, recovery_model, engine)
        if engine.simulates:
            return (2 + scenarios) * each  # The draws cost about two scenarios.
        panels = _PANELS_A_POINT * self._points(scenarios) * max(self.shape.tranches / 6, 1) ** 0.5
        fixed = moving == 1 and not recovery_model.is_random(pool.recoveries)
        return float(panels * (_EVEN_RULE if fixed and copula.sweeps else copula.work) * each)

    def _points(self, scenarios: int) -> float:
        """Dates up to a curve's first tenor have one profile. Later ones have one each."""
        credit, shape = self.portfolio.pool.credit, self.shape
        if not credit.has_term_structure:
            return min(scenarios * shape.dates, _LONG_SERIES)
        longest, a_year = max(shape.years), shape.dates / fmean(shape.years)
        flat, scales = min(float(credit.tenors[0]), longest), max(scenarios / shape.contracts, 1)
        early = min(scales * a_year * flat, _LONG_SERIES)
        late = a_year * (longest - flat) * min(scales, _SHORT_SERIES)
        return min(shape.contracts, scenarios) / min(shape.maturities, scenarios) * (early + late)


@lru_cache(maxsize=256)
def _engine_seconds(pool: Pool, unequal: bool, recovery: RecoveryModel, engine: Engine) -> float:
    pool = dispersed(pool, 0.5, 0) if unequal and not pool.from_file else pool
    return engine.seconds(Severities(pool, recovery))
