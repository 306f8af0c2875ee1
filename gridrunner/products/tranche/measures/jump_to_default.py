"""The buyer's gain if one name defaults now: the payout, plus the change in value."""

from dataclasses import replace
from itertools import compress

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.name_effects import name_jumps
from gridrunner.losses.strikes import Tranches
from gridrunner.market.matrix import matrix_root
from gridrunner.products.tranche.measures.by_name import takes_names_at_once, upfront_changes
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import LEGS
from gridrunner.units import BASIS_POINT


def jump_to_default(valuation: Valuation) -> Floats:
    """By (cell, tranche, distinct name). The name recovers its mean recovery."""
    valuation, model = valuation.noiseless, valuation.model
    distinct = len(model.pool.names) if model.correlation.matrix_root is None else model.pool.size
    if distinct > 1 and model.correlation.matrix_root is None and takes_names_at_once(valuation):
        return _at_once(valuation)
    after = np.stack([_value_after(valuation, name) for name in range(distinct)], axis=2)
    return after - valuation.prices(LEGS).upfront[..., None]


def _at_once(valuation: Valuation) -> Floats:
    """As if the default were certain by the first date; and then what paying it today changes."""
    pool, tranches, scenarios = valuation.model.pool, valuation.remaining, valuation.scenarios
    assert isinstance(tranches, Tranches)
    payout = tranches.filled_by((pool.weights * (1 - pool.recoveries))[:, None]).T
    recovered = pool.weights * pool.recoveries * pool.seasoning.amortized
    retired = payout + tranches.from_top().filled_by(recovered[:, None]).T
    earlier = 1 - scenarios.each(lambda x: float(x.dated_weights.on_loss.sum()))
    premium = (
        valuation.inputs.coupon_bp * BASIS_POINT * scenarios.certain_annuities[valuation.of_cell]
    )
    today = earlier[valuation.of_cell, None, None] * payout + premium[:, None, None] * retired
    return np.asarray(upfront_changes(valuation, name_jumps, power_of_time=0) + today)


def _value_after(valuation: Valuation, name: int) -> Floats:
    pool, tranches = valuation.model.pool, valuation.remaining
    share, lost = (x[name % pool.weights.size] for x in (pool.weights, 1 - pool.recoveries))
    if isinstance(tranches, Tranches):
        payout = tranches.filled_by(share * lost)
        recovered = share * (1 - lost) * pool.seasoning.amortized
        left = 1 - payout - tranches.from_top().filled_by(recovered)
    else:
        payout, left = lost * (tranches == 1), 1.0 - (tranches == 1)
    value = np.tile(payout, (len(valuation.cells), 1))
    if pool.size == 1:  # Premium is still due on whatever is left.
        annuity = valuation.scenarios.each(lambda x: x.annuity_without_defaults)[valuation.of_cell]
        return np.asarray(
            value - np.outer(valuation.inputs.coupon_bp * BASIS_POINT * annuity, left)
        )
    after = _without(valuation, name, share, lost)
    alive = [after.model.pool.seasoning.remaining(x) is not None for x in valuation.tranches]
    if kept := list(compress(valuation.tranches, alive)):
        value[:, alive] += left[alive] * replace(after, tranches=kept).prices(LEGS).upfront
    return value


def _without(valuation: Valuation, name: int, share: float, lost: float) -> Valuation:
    model, scenarios = valuation.model, valuation.scenarios
    pool, correlation, past = model.pool, model.correlation, model.pool.seasoning
    original = share * (1 - past.defaulted)
    past = past._replace(
        names=past.names + 1, defaulted=past.defaulted + original, lost=past.lost + original * lost
    )
    pool = replace(pool, weights=pool.weights / (1 - share), seasoning=past)
    if correlation.matrix_root is not None:
        root = np.delete(correlation.matrix_root, name, axis=0)
        correlation = replace(correlation, matrix_root=matrix_root(root @ root.T))
    if pool.copies > 1:
        pool = replace(pool, copies=pool.copies - 1)
    else:
        keep = np.delete(np.arange(pool.size), name)
        pool = pool.take(keep)
        correlation = correlation.of(keep)
        scenarios = scenarios.of(keep)
    model = replace(model, pool=pool, correlation=correlation)
    return replace(valuation, model=model, scenarios=scenarios)
