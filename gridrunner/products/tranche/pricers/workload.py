"""What a block asks of one portfolio and one choice of models, and roughly what that costs.

It follows from the sizes of the axes, so that a plan expands no cell. The constants are seconds
on one server core, fitted to timed random studies; `benchmarks/plan.py` checks them on others.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import fmean

import numpy as np

from gridrunner.engines.base import Engine
from gridrunner.engines.severities import Groups, Severities
from gridrunner.losses.books import is_large, loss_distribution
from gridrunner.losses.model import LossModel
from gridrunner.market.dispersion import dispersed
from gridrunner.market.pool import MAX_UNEQUAL_NAMES, Pool
from gridrunner.models.copulas.base import Copula, Correlation
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.parameters import Models, Portfolio
from gridrunner.products.tranche.pricers.block_shape import BlockShape

_A_MODEL = 8e-4  # Seconds to set one up,
_A_RECOVERY_TABLE = 3.3e-3  # and more if its recovery moves with the market's score.
_A_SCENARIO = 1.3e-4  # Seconds to give one its own curves.
_AN_INTEGRATION = 1e-3  # Python's share of one, at maturity.
_A_GROUPING = 1.7e-3  # Seconds for each profile of a book that is grouped or runs off,
_A_LOAN = 2.6e-7  # and for each of its loans.
_PANELS_A_POINT = 17.0  # Of adaptive quadrature, for six tranches.
_LONG_SERIES = 42.0  # Interpolation nodes over all dates and hazards,
_SHORT_SERIES = 18.0  # or over hazards alone.
# Each of these is times the work without it.
_EVEN_RULE = 0.51
_MOVING_RECOVERY = 2.5  # It conditions twice, has kinks, and needs the recovered amount's law.
_MOVING_AND_RANDOM = 1.2
_SHARP_TAIL = 2.6  # An approximate method works harder in the tail than for a price.
_CONTINUOUS = 1.7
_SECTORS = 6.0
_SECTORS_WITH_NO_UNIT = 31.0
_SAMPLED_SECTORS = 500
_FINER_SECTORS = 3  # A difference asks for finer cells.
_GIVEN_MARKET = 0.3
_LAYERS_A_NAME, _FEW_LOANS = 0.02, 400
_TWO_FACTORS = 10  # A copula with more `work` than this has a second common variable.
_USUAL_SINGLES = 200  # Of a grouped book.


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
        if self.models.engine.simulates:  # The draws cost about two scenarios.
            dates = _CONTINUOUS**2 if self.shape.is_continuous else 1
            return (2 + scenarios * dates) * self._a_panel(self.models.engine)
        profiles, points = self._points(scenarios)
        in_time = _CONTINUOUS if self.shape.is_continuous else 1
        return in_time * (profiles * self._a_profile + points * self._a_point)

    def measure_seconds(self, measure: ModelMeasure) -> float:
        """For all the scenarios of one valuation."""
        scenarios, names = self.shape.scenarios, self.portfolio.pool.size * self._is_unequal
        valuations = measure.valuations + measure.valuations_a_name * max(names, 1)
        if measure.reprices_names and not measure.valuations_a_name:
            at_once = names and not (self._is_approximate or self._model.engine.cumulants)
            valuations = (
                valuations
                if at_once and not self.models.copula.jumps_by_name
                else max(2 * names, 2)
            )
        valuations *= _FINER_SECTORS if self.has_sectors else 1
        # A shift of unequal curves gives each scenario profiles of its own.
        shifted = (
            scenarios * self.seconds(1)
            if names and measure.shifts_curves
            else self.seconds(scenarios)
        )
        again = valuations * (
            self.set_up_seconds + shifted + _A_SCENARIO * scenarios * measure.shifts_curves
        )
        a_point = self._a_point * (_SHARP_TAIL if self._is_approximate else 1)
        one_node = (
            measure.stresses and not self.has_sectors and self.models.copula.work < _TWO_FACTORS
        )
        points = min(scenarios, _SHORT_SERIES) * (_GIVEN_MARKET if one_node else 1)
        shared = _AN_INTEGRATION + self._a_profile + points * a_point
        if self._is_approximate and not (_survey(self._model)[0].is_random or self.has_sectors):
            # Thin layers need a fine lattice or a long series, unless many small loans smooth them.
            a_point *= np.clip(_LAYERS_A_NAME * min(names, _FEW_LOANS**2 / max(names, 1)), 1, None)
        return (
            again
            + measure.integrations * shared
            + measure.searches * scenarios * (_AN_INTEGRATION + a_point)
        )

    @property
    def _is_unequal(self) -> bool:
        portfolio = self.portfolio
        spread = portfolio.hazard_dispersion or portfolio.loading_dispersion
        return bool(
            portfolio.pool.from_file or spread or (self.has_sectors and portfolio.sectors > 1)
        )

    @cached_property
    def _model(self) -> LossModel:
        """One that costs the same."""
        return _stand_in(
            _start_of(self.portfolio.pool),
            self._is_unequal,
            self.models.copula,
            self.models.recovery_model,
            self.models.engine.noiseless,
        )

    @cached_property
    def _is_approximate(self) -> bool:
        return self.has_sectors or _survey(self._model)[1]

    @cached_property
    def _a_profile(self) -> float:
        """A book that is grouped, or runs off, is integrated one profile at a time."""
        apart = _survey(self._model)[2] or self.portfolio.runoff
        return apart * (_A_GROUPING + _A_LOAN * self.portfolio.pool.size)

    def _a_panel(self, engine: Engine) -> float:
        severities = _survey(self._model)[0]
        moving = _MOVING_AND_RANDOM if severities.is_random else _MOVING_RECOVERY
        # A normal law smooths away the kinks that make a moving recovery dear.
        moving = moving if self.models.recovery_model.moves_with_market and engine.bounded else 1
        if engine.simulates:
            return moving * engine.seconds(replace(severities, pool=self.portfolio.pool))
        return moving * _engine_seconds(severities, engine)

    @cached_property
    def _a_point(self) -> float:
        """One average over the factors."""
        copula, model = self.models.copula, self._model
        panels = _PANELS_A_POINT * max(self.shape.tranches / 6, 1) ** 0.5
        panels *= (
            _EVEN_RULE
            if copula.sweeps
            and not self._is_approximate
            and not model.recovery_model.moves_with_market
            else copula.work
        )
        if copula.jumps_by_name:
            panels += _survey(model)[0].names
        if self.has_sectors:
            smoothed = (
                _SECTORS_WITH_NO_UNIT if _survey(model)[1] or model.engine.cumulants else _SECTORS
            )
            panels *= _SAMPLED_SECTORS if self.is_sampled else smoothed
        return float(panels * self._a_panel(model.engine))

    def _points(self, scenarios: int) -> tuple[float, float]:
        """Profiles, and points on them. Dates up to a curve's first tenor have one profile."""
        credit, shape = self.portfolio.pool.credit, self.shape
        if not (credit.has_term_structure or self.portfolio.runoff):
            return 1, min(scenarios * shape.dates, _LONG_SERIES)
        longest, a_year = max(shape.years), shape.dates / fmean(shape.years)
        flat = 0.0 if self.portfolio.runoff else min(float(credit.tenors[0]), longest)
        scales, late = max(scenarios / shape.contracts, 1), a_year * (longest - flat)
        points = min(scales * a_year * flat, _LONG_SERIES) + late * min(scales, _SHORT_SERIES)
        curves = min(shape.contracts, scenarios) / min(shape.maturities, scenarios)
        return curves * (1 + late), curves * points


@lru_cache(maxsize=2)
def _start_of(pool: Pool) -> Pool:
    """Enough of a book to be grouped, so that the caches below never hold a whole tape."""
    return (
        pool.take(np.arange(MAX_UNEQUAL_NAMES + 1))
        if pool.weights.size > MAX_UNEQUAL_NAMES
        else pool
    )


@lru_cache(maxsize=256)
def _stand_in(
    pool: Pool, unequal: bool, copula: Copula, recovery: RecoveryModel, engine: Engine
) -> LossModel:
    pool = dispersed(pool, 0.5, 0) if unequal and not pool.from_file else pool
    return LossModel(pool, copula, Correlation(0.3), recovery, engine)


@lru_cache(maxsize=256)
def _survey(model: LossModel) -> tuple[Severities, bool, bool]:
    """The names that its engine sees, whether it is approximate, and whether it is grouped."""
    distribution = loss_distribution(model)
    if not is_large(model):
        return distribution.severities, distribution.approximate, False
    seen = distribution.severities.take(np.arange(_USUAL_SINGLES))
    return replace(seen, groups=Groups(_USUAL_SINGLES, np.empty((0, 0)), 0, 0)), True, True


@lru_cache(maxsize=256)
def _engine_seconds(severities: Severities, engine: Engine) -> float:
    return engine.seconds(severities)
