"""A valuation's measures, with their standard errors where the sectors' factors are sampled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.products.base import Measure
from gridrunner.products.tranche.measures.base import ModelMeasure, PriceMeasure, TrancheMeasure
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Prices

_REPLICATES = 8
_WIDENING = 2.365 / 1.96  # Student's t over the normal, so that ±1.96 errors cover 95%.
_LINES = (16, 64, 256, 1024)  # In each replicate. The last takes minutes on a large pool.


class Found(NamedTuple):
    values: Floats
    missed: Flags  # Which are missing for want of accuracy.


def measured(valuation: Valuation, prices: Prices, measures: Sequence[Measure]) -> dict[str, Found]:
    found: dict[str, Found] = {}
    for measure in measures:
        if isinstance(measure, PriceMeasure):
            first, *others = (prices.expected[x] for x in measure.payoffs)
            found[measure.name] = Found(measure.compute(prices), np.isnan(sum(others, first)))
            continue
        assert isinstance(measure, ModelMeasure)
        if measure.error_of and not measure.error:
            found[measure.name] = Found(0 * found[measure.error_of].values, np.zeros(1, bool))
            continue
        values = measure.compute(valuation)
        missed = np.isnan(values) & (not measure.if_missing)
        if measure.implies and (implied := valuation.implied):
            missed |= implied.inaccurate[implied.scenario_of(valuation.cells), None]
        found[measure.name] = Found(np.where(missed, np.nan, values), missed)
    return found


def sampled(valuation: Valuation, measures: Sequence[Measure]) -> dict[str, Found]:
    """The mean of independent replicates, which grow until the errors meet their targets."""
    model, targets = (
        valuation.model,
        [x for x in measures if isinstance(x, TrancheMeasure) and x.sampled_to],
    )
    assert model.sectors
    payoffs = {y for x in measures if isinstance(x, PriceMeasure) for y in x.payoffs}
    simulated = valuation.prices(payoffs) if model.engine.simulates else None
    for lines in _LINES:
        each = []
        for replicate in range(_REPLICATES):
            sample = replace(model.sectors, replicate=replicate, lines=lines)
            one = replace(valuation, model=replace(model, sectors=sample))
            each.append(measured(one, simulated or one.prices(payoffs), measures))
        values = {x.name: np.array([found[x.name].values for found in each]) for x in measures}
        with np.errstate(invalid="ignore"):  # A spread may be infinite.
            errors = {
                x: _WIDENING * y.std(axis=0, ddof=1) / _REPLICATES**0.5 for x, y in values.items()
            }
        means = {
            x.name: (np.median if x.ranks else np.mean)(values[x.name], axis=0) for x in measures
        }
        if not any(_is_short(x, means[x.name], errors[x.name]) for x in targets):
            break
    for measure in measures:
        if isinstance(measure, TrancheMeasure) and measure.error_of:
            means[measure.name] = np.hypot(means[measure.name], errors[measure.error_of])
        elif measure.ranks:
            means[measure.name] = np.ceil(means[measure.name])
    return {
        x: Found(y, np.any([found[x].missed for found in each], axis=0)) for x, y in means.items()
    }


def _is_short(measure: TrancheMeasure, mean: Floats, error: Floats) -> bool:
    share, floor = measure.sampled_to or (np.inf, 0)
    return bool((error > share * (np.abs(mean) + floor) + 1e-9).any())
