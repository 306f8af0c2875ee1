"""What a block asks of one portfolio and one choice of models, and roughly what that costs.

It follows from the sizes of the axes, so that a plan expands no cell. The constants are seconds
on one server core, fitted to timed random studies; `benchmarks/plan.py` checks them on others.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from gridrunner.losses.model import LossModel
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.parameters import Models, Portfolio
from gridrunner.products.tranche.pricers.block_shape import USUAL_YEARS, BlockShape
from gridrunner.products.tranche.pricers.stand_in import engine_seconds, stand_in, start_of, survey

_A_MODEL = 1.7e-3  # Seconds to set one up,
_A_RECOVERY_TABLE = 6.3e-4  # and more if its recovery moves with the market's score.
_A_SCENARIO = 3.1e-5  # Seconds to give one its own curves.
_AN_INTEGRATION = 1.3e-4  # Python's share of one, at maturity.
_A_GROUPING = 5e-3  # Seconds for each profile of a book that is grouped or runs off,
_A_LOAN = 1.1e-7  # and for each of its loans.
_PANELS_A_POINT = 12.0  # Of adaptive quadrature,
_PANELS_A_JUMP = 0.99  # and more for each name, where a common shock takes them in turn.
_LONG_SERIES = 79.0  # Interpolation nodes over all dates and hazards,
_SHORT_SERIES = 15.0  # or over hazards alone.
_WIDE_RANGE = 0.44  # More nodes for each factor of e that a sweep of hazards spans.
_STRESSED = 0.22  # Unequal names' work, as a power of the scale of their hazards.
_DRAWS = 0.31  # Those of a simulation cost as much as so many scenarios.
# Each of these is times the work without it.
_EVEN_RULE = 0.32
_FEWER_DATES = 0.72
_LOOSER = 0.66  # Interpolation to the tolerance of an approximate method.
_MOVING_IN_SERIES = 1.8  # A recovery that moves with the market, in a cosine series;
_MOVING_OTHERWISE = 4.7  # and in a normal law or a simulation, which are cheap without it.
_SHARP_TAIL = 2.4  # An approximate method works harder in the tail, unless recoveries smooth it.
_FEW_GROUPED_TAIL = 8.2  # Still more where the series of a book has almost only single loans.
_FINE_SERIES = 3.3  # A difference's tighter tolerance takes more terms, and finer outcomes.
_CONTINUOUS = 1.2
_SIMULATED_CONTINUOUS = 3.2
_SECTORS = 16.0
_SECTORS_WITH_NO_UNIT = 35.0
_SAMPLED_SECTORS = 1000
_GIVEN_MARKET = 0.54
_LAYERS_A_NAME = 0.012  # Thin layers need a finer lattice for each name.
_FEW_GROUPED = 450  # Loans.
_TWO_FACTORS = 6  # A copula with more `work` than this has a second common variable.
_MOST_JUMPS = 200  # A larger book is grouped.
_USUAL_QUANTILE = 0.02  # Stands for the strikes that a tail's search tries.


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

    def seconds(self, scenarios: int, steps: int = 1) -> float:
        """Of the arithmetic of one valuation, at so many steps of a sweep."""
        if self.models.engine.simulates:
            each = _SIMULATED_CONTINUOUS if self.shape.is_continuous else 1
            whole = replace(survey(self._model).severities, pool=self.portfolio.pool)
            if whole.recovery_model.moves_with_market and not whole.is_random:
                each *= _MOVING_OTHERWISE
            return (_DRAWS + scenarios * each) * self.models.engine.seconds(whole)
        profiles, points = self._points(scenarios)
        in_time = _CONTINUOUS if self.shape.is_continuous else 1
        return in_time * (profiles * self._a_profile + steps * points * self._a_point)

    def measure_seconds(self, measure: ModelMeasure) -> float:
        """For all the scenarios of one valuation."""
        if (quiet := self.models.engine.noiseless) != self.models.engine:
            return replace(self, models=replace(self.models, engine=quiet)).measure_seconds(measure)
        scenarios, names = self.shape.scenarios, self.portfolio.pool.size * self._is_unequal
        # A shift of unequal curves gives each scenario profiles of its own.
        apart = scenarios if names and measure.shifts_curves else 1
        a_valuation = self.set_up_seconds + _A_SCENARIO * scenarios * measure.shifts_curves
        a_valuation += (
            apart
            * self.seconds(scenarios // apart)
            * (_FINE_SERIES if self._is_random_series else 1)
        )
        one_node = (
            measure.stresses and not self.has_sectors and self.models.copula.work < _TWO_FACTORS
        )
        points = min(scenarios, _SHORT_SERIES) * (_GIVEN_MARKET if one_node else 1)
        shared = _AN_INTEGRATION + self._a_profile + points * self._a_tail_point
        return (
            self._valuations(measure, names) * a_valuation
            + measure.integrations * shared
            + measure.searches * scenarios * (_AN_INTEGRATION + self._a_tail_point * self._layers)
        )

    def _valuations(self, measure: ModelMeasure, unequal_names: int) -> float:
        exact = not (self.is_approximate or self._model.engine.cumulants)
        at_once = unequal_names and exact and not self.models.copula.jumps_by_name
        if at_once or not measure.reprices_names:
            return measure.valuations
        return max(measure.valuations_a_name * unequal_names, 2)

    @property
    def _layers(self) -> float:
        """What the thin layers of a quantile's search cost, over a tail's other strikes."""
        found, names = survey(self._model), self.portfolio.pool.size
        if not found.approximate or found.severities.is_random or self.has_sectors:
            return 1
        if found.grouped:
            return _FEW_GROUPED_TAIL if names < _FEW_GROUPED else 1
        return max(_LAYERS_A_NAME * names, 1)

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
        return stand_in(
            start_of(self.portfolio.pool),
            self._is_unequal,
            self.models.copula,
            self.models.recovery_model,
            self.models.engine.noiseless,
        )

    @cached_property
    def is_approximate(self) -> bool:
        return self.has_sectors or survey(self._model).approximate

    @property
    def _is_random_series(self) -> bool:
        return survey(self._model).severities.is_random and not self._model.engine.cumulants

    @cached_property
    def _a_profile(self) -> float:
        """A book that is grouped, or runs off, is integrated one profile at a time."""
        apart = survey(self._model).grouped or self.portfolio.runoff
        return apart * (_A_GROUPING + _A_LOAN * self.portfolio.pool.size)

    @cached_property
    def _a_point(self) -> float:
        """One average over the factors."""
        return self._panels * self._a_panel(self.shape.strikes)

    @cached_property
    def _a_tail_point(self) -> float:
        sharp = _SHARP_TAIL if self.is_approximate and not self._is_random_series else 1
        return sharp * self._panels * self._a_panel((_USUAL_QUANTILE,))

    def _a_panel(self, strikes: tuple[float, ...]) -> float:
        model, grouped = self._model, survey(self._model).grouped
        seconds, moving = engine_seconds(model, strikes if grouped else ()), 1.0
        if not model.engine.bounded:
            moving = _MOVING_OTHERWISE
        elif self._is_random_series or (grouped and not model.engine.cumulants):
            # The fewer the defaults, the less they smooth the law, and the longer its series.
            seconds *= math.sqrt(USUAL_YEARS / fmean(self.shape.years))
            moving = _MOVING_IN_SERIES
        return seconds * (moving if model.recovery_model.moves_with_market else 1)

    @cached_property
    def _panels(self) -> float:
        copula, model, found = self.models.copula, self._model, survey(self._model)
        uneven = self.is_approximate or model.recovery_model.moves_with_market
        panels = _PANELS_A_POINT * (copula.work if uneven or not copula.sweeps else _EVEN_RULE)
        if self.is_sampled:
            return panels * _SAMPLED_SECTORS
        if self.has_sectors:
            no_unit = found.approximate or model.engine.cumulants
            return panels * (_SECTORS_WITH_NO_UNIT if no_unit else _SECTORS)
        jumps = min(found.severities.names, _MOST_JUMPS) * copula.jumps_by_name
        return panels + _PANELS_A_JUMP * jumps

    def _points(self, scenarios: int) -> tuple[float, float]:
        """Profiles, and points on them. Dates up to a curve's first tenor have one profile."""
        credit, shape = self.portfolio.pool.credit, self.shape
        long, short = (
            (_LOOSER if self.is_approximate else 1) * x for x in (_LONG_SERIES, _SHORT_SERIES)
        )
        short *= 1 + _WIDE_RANGE * shape.log_range
        if not (credit.has_term_structure or self.portfolio.runoff):
            return 1, min(scenarios * shape.dates, long)
        longest, a_year = max(shape.years), shape.dates / fmean(shape.years)
        flat = 0.0 if self.portfolio.runoff else min(float(credit.tenors[0]), longest)
        scales, late = max(scenarios / shape.contracts, 1), a_year * (longest - flat) * _FEWER_DATES
        points = min(scales * a_year * flat, long) + late * min(scales, short)
        curves = min(shape.contracts, scenarios) / min(shape.maturities, scenarios)
        return curves * (1 + late), curves * points * shape.usual_scale**_STRESSED
