"""How the upfront moves with spreads."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
import scipy  # Its parts load on first use.

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.losses.name_effects import name_slopes
from gridrunner.market.tranches import Tranche
from gridrunner.products.tranche.measures.by_name import takes_names_at_once, upfront_changes
from gridrunner.products.tranche.measures.differences import derivative, fine_upfront, price_noise
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.units import BASIS_POINT

_SIMULATED_WIDENING = 10  # Simulated prices move by whole paths, so they need longer steps.
_LEAST_SPREAD_STEP = 0.002  # In bp. With less, the errors in prices would show.


def _hazard_a_bp(valuation: Valuation) -> Floats:
    return BASIS_POINT * valuation.model.pool.hazard_a_spread


def _spread_slope(valuation: Valuation, shift: Floats) -> Floats:
    """Per unit of a shift of the hazards, by name."""
    scenarios, moved = valuation.scenarios, shift > 0
    if not moved.any():
        return np.zeros((len(valuation.cells), len(valuation.tranches)))
    spreads = [
        curves.hazards[:, moved] / shift[moved] * scenarios.scales[rows].min()
        for _, curves, rows in scenarios
    ]
    room, typical = (min(float(of(x)) for x in spreads) for of in (np.min, np.median))
    # The step is a small share of the spreads, or more for a single name, which matters less.
    # It must also be small beside the safest name's spread, in which prices bend sharply.
    step = min(typical * (0.004 if moved.all() else 0.02), 0.1 * room)
    noisy = valuation.noiseless.model.engine.simulates
    step = step * _SIMULATED_WIDENING if noisy else min(step, _to_next_tie(valuation, shift) / 3)

    def value(size: float) -> Floats:
        shifted = scenarios.with_curves(lambda x: replace(x, hazards=x.hazards + size * shift))
        return fine_upfront(valuation, scenarios=shifted)

    return derivative(value, max(step, _LEAST_SPREAD_STEP), room, np.inf, price_noise(valuation))


def _ranked_hazards(valuation: Valuation) -> Iterator[tuple[Floats, Ints, Floats]]:
    """Each date, with the names' order and cumulative hazards, if that order puts kinks in prices.

    It does where a common shock takes the names in order of risk.
    """
    model, scenarios = valuation.model, valuation.scenarios
    trial = np.outer([0.1, 0.2], np.ones(model.pool.weights.size))
    jumps = model.factors.jumps(model.factors.thresholds(trial), np.zeros((2, 1)))
    for contract, curves, rows in scenarios if jumps is not None and np.ptp(jumps) else ():
        for scale, date in product(scenarios.scales[rows], contract.dated_weights.dates):
            cumulative = scale * curves.cumulative(date)
            yield date, np.argsort(cumulative), np.sort(cumulative)


def _to_next_tie(valuation: Valuation, shift: Floats) -> float:
    """How much of this shift makes two names as risky, of those that are not so already."""
    nearest = np.inf
    for date, order, cumulative in _ranked_hazards(valuation):
        closing = date * np.abs(np.diff(shift[order]))
        gaps = np.diff(cumulative)[closing > 0] / closing[closing > 0]
        nearest = gaps[gaps > _LEAST_SPREAD_STEP].min(initial=nearest)
    return nearest


def _tied_names(valuation: Valuation, shift: Floats) -> list[Ints]:
    """Groups of names that are as risky at some date, to within the least step."""
    pairs = [np.empty((2, 0), np.intp)]
    for date, order, cumulative in _ranked_hazards(valuation):
        tied = np.diff(cumulative) <= _LEAST_SPREAD_STEP * date * shift.min()
        pairs.append(np.stack([order[:-1][tied], order[1:][tied]]))
    first, second = np.hstack(pairs)
    links = scipy.sparse.coo_array((np.ones(first.size), (first, second)), (shift.size, shift.size))
    group = scipy.sparse.csgraph.connected_components(links, directed=False)[1].astype(np.intp)
    return [names for names in equal_runs(group) if names.size > 1]


@lru_cache(maxsize=1)
def cs01(valuation: Valuation) -> Floats:
    return _spread_slope(valuation, _hazard_a_bp(valuation))


def delta(valuation: Valuation) -> Floats:
    whole = _spread_slope(replace(valuation, tranches=[Tranche(0.0, 1.0)]), _hazard_a_bp(valuation))
    return cs01(valuation) / np.where(whole == 0, np.nan, whole)


def name_cs01(valuation: Valuation) -> Floats:
    """By (cell, tranche, distinct name)."""
    shift = _hazard_a_bp(valuation)
    if shift.size == 1:
        return cs01(valuation)[..., None] / valuation.model.pool.size
    if takes_names_at_once(valuation):
        return upfront_changes(valuation, name_slopes, power_of_time=1) * shift
    each = np.arange(shift.size)
    slopes = np.stack([_spread_slope(valuation, shift * (each == i)) for i in each], axis=2)
    # At a tie a name has a slope on each side. The mean of those is fitted to the group's own.
    for names in _tied_names(valuation, shift):
        own, together = slopes[..., names], _spread_slope(valuation, shift * np.isin(each, names))
        share = (np.abs(own) + 1e-300) / (np.abs(own) + 1e-300).sum(axis=2, keepdims=True)
        slopes[..., names] += share * (together - own.sum(axis=2))[..., None]
    return slopes
