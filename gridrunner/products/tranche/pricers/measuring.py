"""A valuation's measures, with their standard errors where the sectors' factors are sampled."""

import math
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
_FEWEST_LINES, _MOST_LINES = 32, 1024  # In each replicate. The most take minutes on a large pool.
_CONVERGENCE = 1.2  # Halving the error takes about 2 to this power times the lines.


class Found(NamedTuple):
    values: Floats
    missed: Flags  # Which are missing for want of accuracy.


def measured(
    valuation: Valuation,
    prices: Prices,
    measures: Sequence[Measure],
    known: dict[str, Found] | None = None,
) -> dict[str, Found]:
    found = dict(known or {})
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
        if measure.made_from and np.isnan(values).any():
            missed |= (np.isnan(values).T & np.isnan(measure.made_from(valuation)).T).T
        if measure.implies and (implied := valuation.implied):
            missed |= implied.inaccurate[implied.scenario_of(valuation.cells), None]
        found[measure.name] = Found(np.where(missed, np.nan, values), missed)
    return found


def sampled(valuation: Valuation, measures: Sequence[Measure]) -> dict[str, Found]:
    """The mean of independent replicates, which grow until the errors meet their targets."""
    targets = [x for x in measures if isinstance(x, TrancheMeasure) and x.sampled_to]
    if valuation.model.engine.simulates:
        targets = [x for x in targets if isinstance(x, ModelMeasure)]
    lines = _FEWEST_LINES
    while True:
        replicates = _replicates(valuation, lines)
        found, errors = _pooled(replicates, targets)
        excess = max((_excess(x, found[x.name].values, errors[x.name]) for x in targets), default=0)
        if excess <= 1 or lines >= _MOST_LINES:
            break
        lines = min(lines << math.ceil(_CONVERGENCE * math.log2(excess) + 0.2), _MOST_LINES)
    others = _pooled(replicates, [x for x in measures if x.name not in found], found)
    found, errors = found | others[0], errors | others[1]
    for x in (x for x in measures if isinstance(x, TrancheMeasure) and x.error_of):
        found[x.name] = found[x.name]._replace(
            values=np.hypot(found[x.name].values, errors[x.error_of])
        )
    return found


def _replicates(valuation: Valuation, lines: int) -> list[Valuation]:
    model, sectors = valuation.model, valuation.model.sectors
    assert sectors
    samples = (replace(sectors, replicate=i, lines=lines) for i in range(_REPLICATES))
    return [replace(valuation, model=replace(model, sectors=x)) for x in samples]


def _pooled(
    replicates: list[Valuation], measures: Sequence[Measure], known: dict[str, Found] | None = None
) -> tuple[dict[str, Found], dict[str, Floats]]:
    """Their means, and the standard errors of those."""
    payoffs = {y for x in measures if isinstance(x, PriceMeasure) for y in x.payoffs}
    # A simulation draws the sectors' factors itself, so its prices are the same in all.
    shared = replicates[0].prices(payoffs) if replicates[0].model.engine.simulates else None
    each = [measured(x, shared or x.prices(payoffs), measures, known) for x in replicates]
    means, errors = {}, {}
    for measure in measures:
        values, missed = map(np.array, zip(*(found[measure.name] for found in each), strict=True))
        mean = np.ceil(np.median(values, axis=0)) if measure.ranks else values.mean(axis=0)
        means[measure.name] = Found(mean, np.asarray(missed.any(axis=0)))
        with np.errstate(invalid="ignore"):  # A spread may be infinite.
            errors[measure.name] = _WIDENING * values.std(axis=0, ddof=1) / _REPLICATES**0.5
    return means, errors


def _excess(measure: TrancheMeasure, mean: Floats, error: Floats) -> float:
    share, floor = measure.sampled_to or (np.inf, 0)
    return float(np.nan_to_num(error / (share * (np.abs(mean) + floor) + 1e-9)).max())
