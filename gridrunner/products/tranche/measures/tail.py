"""The tail of a tranche's loss at maturity."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gridrunner.arrays import Floats, Ints, sums_by
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.losses.contributions import name_shortfalls
from gridrunner.losses.strikes import Tranches
from gridrunner.products.base import OwnAxis
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.resolve import sectors
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.tail import Tail

_LEVELS = np.arange(101) / 100
# Of itself: half the promise; and a tenth where that can be had, since users take differences.
_SHORTFALL_ERROR, _AIM = 1e-3, 2e-4
_NEARLY_ALL = 2e-5  # With less of a tranche beyond its VaR, no integral is needed.
_SAMPLED_TO = 0.005, 0.0
_LEAST_SHORTFALL = 1e-4  # Below this share of a tranche, the error is relative to this.


def _for_each_tail(valuation: Valuation, measure: Callable[[Tail, Tranches], Floats]) -> Floats:
    """`measure` gives values by (scenario, tranche, ...), and this by (cell, tranche, ...)."""
    valuation, whole = valuation.noiseless, Tranches(np.zeros(1), np.ones(1))
    if isinstance(tranches := valuation.remaining, Tranches):
        return measure(Tail(valuation, None), tranches)[valuation.of_cell]
    each = [measure(Tail(valuation, i), whole) for i in range(tranches.size)]
    return np.hstack(each)[valuation.of_cell]


def _at_each_confidence(
    valuation: Valuation, measure: Callable[[float, Tail, Tranches], Floats]
) -> Floats:
    """`measure` takes the chance of the tail."""
    levels, which = np.unique(valuation.inputs.confidence, return_inverse=True)
    parts = [
        _for_each_tail(valuation.take(which == i), partial(measure, 1 - level))
        for i, level in enumerate(levels.tolist())
    ]
    return np.concatenate(parts)[np.argsort(np.argsort(which, kind="stable"))]


def _exceedance(tail: Tail, tranches: Tranches) -> Floats:
    levels = tranches.attachment[:, None] + tranches.width[:, None] * _LEVELS[:-1]
    chances = tail.expect(np.arange(tail.valuation.scenarios.size), levels.ravel())
    return np.pad(chances.reshape(-1, *levels.shape), ((0, 0), (0, 0), (0, 1)))


def _deviation(tail: Tail, tranches: Tranches) -> Floats:
    return tail.deviation(
        np.arange(tail.valuation.scenarios.size), tranches.attachment, tranches.detachment
    )


def _var_and_shortfall(chance: float, tail: Tail, tranches: Tranches) -> Floats:
    """The last entry is the quantile of the pool's own loss."""
    tail = replace(tail, fineness=min(30 * chance, 1))
    quantile = tail.quantiles(chance)
    var = tranches.filled_by(quantile[:, None])
    shortfall = var.copy()
    for level in np.unique(quantile[~np.isnan(quantile)]):
        rows, open_ = np.flatnonzero(quantile == level), tranches.detachment > level + 1e-9
        if open_.any():
            where = np.ix_(rows, open_)
            ends = np.maximum(tranches.attachment[open_], level), tranches.detachment[open_]
            shortfall[where] = _shortfall(tail, chance, rows, ends, var[where])
    return np.stack([var, shortfall, quantile[:, None] + 0 * var], axis=2)


def _shortfall(
    tail: Tail, chance: float, rows: Ints, ends: tuple[Floats, Floats], var: Floats
) -> Floats:
    """From the loss between the `ends`, valued again until its error is small beside itself."""
    if (1 - var).max() <= (2 * _AIM if tail.approximate else _NEARLY_ALL):
        return (1 + var) / 2
    good_enough: Floats | None = None
    while True:
        found = np.minimum(var + (1 - var) * tail.expect(rows, *ends) / chance, 1)
        if good_enough is not None and np.isnan(found).any():
            return good_enough
        if tail.approximate:  # It lies between the VaR and 1, which may be close enough.
            found = np.where(
                np.isnan(found) & (1 - var <= 2 * _SHORTFALL_ERROR), (1 + var) / 2, found
            )
        scale = np.maximum(found.min(), _LEAST_SHORTFALL) * chance / 1e-5
        if not (tail.approximate and _AIM * scale < tail.fineness / 2):
            return np.asarray(found)
        good_enough = found if _SHORTFALL_ERROR * scale >= tail.fineness / 2 else None
        tail = replace(tail, fineness=scale * (_SHORTFALL_ERROR if good_enough is None else _AIM))


@lru_cache(maxsize=1)
def var_and_shortfall(valuation: Valuation) -> Floats:
    """By (cell, tranche, measure)."""
    return _at_each_confidence(valuation, _var_and_shortfall)


@lru_cache(maxsize=1)
def name_shortfall(valuation: Valuation) -> Floats:
    """By (cell, tranche, distinct name)."""
    tails, (model, tranches) = (
        var_and_shortfall(valuation),
        (valuation.noiseless.model, valuation.remaining),
    )
    if model.pool.weights.size == 1:
        return tails[..., 1:2] / model.pool.size
    assert isinstance(tranches, Tranches)
    chances, owners = 1 - valuation.inputs.confidence, model.pool.owners
    pairs = np.unique([valuation.of_cell, chances], axis=1, return_index=True, return_inverse=True)
    each = []
    for cell in pairs[1]:
        hazards = valuation.scenarios.take(valuation.of_cell[[cell]]).at_maturity
        quantile, shortfalls = tails[cell, 0, 2], tails[cell, :, 1]
        found = name_shortfalls(model, hazards, tranches, chances[cell], quantile, shortfalls)
        each.append(found if owners is None else np.array([sums_by(owners, x) for x in found]))
    return np.array(each)[pairs[2]]


def _sector_shortfall(valuation: Valuation) -> Floats:
    (labels, of_name), by_name = sectors(valuation.portfolio), name_shortfall(valuation)
    of_name = of_name[~valuation.defaults.names] if valuation.defaults else of_name
    by_name = np.broadcast_to(by_name, (*by_name.shape[:2], of_name.size))
    return np.apply_along_axis(lambda x: np.bincount(of_name, x, len(labels)), 2, by_name)


def _simulation_errors(chance: float, tail: Tail, tranches: Tranches) -> Floats:
    """The count of paths in the tail is binomial, which gives an interval for the quantile.

    A shortfall's error is that of the mean excess over the quantile.
    """
    engine = tail.valuation.model.engine
    errors = np.zeros((tail.valuation.scenarios.size, len(tranches), 2))
    if not isinstance(engine, MonteCarlo):
        return errors
    reach = 2 * np.sqrt(chance * (1 - chance) / engine.paths)
    low, middle, high = (
        tranches.filled_by(tail.quantiles(x)[:, None])
        for x in (chance + reach, chance, max(chance - reach, 0))
    )
    errors[..., 0] = (high - low) / 4
    for row in range(len(middle)):
        if (open_ := middle[row] < 1).any():
            lower = (tranches.attachment + tranches.width * middle[row])[open_]
            excess = tail.deviation(np.array([row]), lower, tranches.detachment[open_])[0]
            errors[row, open_, 1] = (1 - middle[row, open_]) * excess / chance / engine.paths**0.5
    return errors


@lru_cache(maxsize=1)
def _errors(valuation: Valuation) -> Floats:
    return _at_each_confidence(valuation, _simulation_errors)


_tail = partial(ModelMeasure, by_default=False, needs_distribution=True, searches=8)
MEASURES = (
    _tail(
        "loss_var",
        "Value at risk",
        NOTIONAL,
        compute=lambda x: var_and_shortfall(x)[..., 0],
        error=lambda x: _errors(x)[..., 0],
        sampled_to=_SAMPLED_TO,
    ),
    _tail(
        "loss_es",
        "Expected shortfall",
        NOTIONAL,
        compute=lambda x: var_and_shortfall(x)[..., 1],
        error=lambda x: _errors(x)[..., 1],
        sampled_to=_SAMPLED_TO,
    ),
    _tail(
        "loss_sd",
        "Standard deviation of loss",
        NOTIONAL,
        compute=partial(_for_each_tail, measure=_deviation),
    ),
    _tail(
        "name_es",
        "Contribution to expected shortfall",
        NOTIONAL,
        compute=name_shortfall,
        by_name=True,
        needs_market=True,
        of_baskets=False,
        searches=30,
    ),
    _tail(
        "sector_es",
        "Sector's contribution to expected shortfall",
        NOTIONAL,
        compute=_sector_shortfall,
        by_sector=True,
        needs_market=True,
        of_baskets=False,
        searches=30,
    ),
    _tail(
        "exceedance",
        "Probability of a greater loss",
        "1",
        axis=OwnAxis("loss", tuple(_LEVELS.tolist())),
        compute=partial(_for_each_tail, measure=_exceedance),
        searches=0,
        integrations=4,
    ),
)
