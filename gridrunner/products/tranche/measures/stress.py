"""What happens to a tranche in a bad market."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats, Ints
from gridrunner.losses.model import Sweep
from gridrunner.models.copulas.base import Correlation
from gridrunner.numerics.quadrature import Ordinates
from gridrunner.numerics.roots import solve_rising
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.parameters import StressTarget
from gridrunner.products.tranche.resolve import stressed_sector
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Payoff
from gridrunner.products.tranche.valuation.tail import closely

_SCORES = np.linspace(-8, 8, 33)  # They bracket the root. Doubles hold no quantile further out.
_BOND_LINES = 1024  # One name a sector is cheap, and this brings its error to about 1e-4.
_SLACK = 1e-9  # A loss this close to the target reaches it.


def _given_market(valuation: Valuation, payoff: Payoff, scenarios: Ints, scores: Floats) -> Floats:
    """By (pair, tranche), for pairs of a scenario and a market score."""
    distinct, steps = np.unique(scores, return_inverse=True)
    model = replace(valuation.noiseless.model, sweep=Sweep(market=distinct))
    losses = replace(valuation, model=model).losses
    return closely(losses, valuation.scenarios.take(scenarios, steps), payoff)


def _stressed(payoff: Payoff, valuation: Valuation) -> Floats:
    return _given_market(valuation, payoff, valuation.of_cell, ndtri(valuation.inputs.stress))


def _bond_stressed_pd(valuation: Valuation) -> Floats:
    """With sectors, the bond is in each with the pool's weights."""
    p, model = valuation.at_maturity(Payoff.HIT), valuation.noiseless.model
    sweep = Sweep(market=ndtri(valuation.inputs.stress).repeat(p.shape[1]))
    bond = replace(model, correlation=Correlation(model.correlation.rho), sweep=sweep)
    weights = np.ones(1)
    if bond.sectors and bond.has_sectors:
        firsts, weights = np.unique(bond.sector_of_name, return_index=True)[1], bond.sectors.weights
        bond = replace(
            bond, pool=bond.pool.take(firsts), sectors=replace(bond.sectors, lines=_BOND_LINES)
        )
    thresholds = bond.factors.thresholds(np.outer(np.nan_to_num(p), np.ones(weights.size)))
    means = bond.integral([thresholds], weights.size).average(
        lambda x: Ordinates.plain(x.q[0]), 1e-8
    )
    return np.asarray((means @ weights).reshape(p.shape) + 0 * p)


def _for_each_factor(measure: Callable[[Valuation], Floats], valuation: Valuation) -> Floats:
    cells, sectors = valuation.cells, valuation.model.sectors
    if sectors is None:
        return measure(valuation)
    values = np.empty((len(cells), len(valuation.tranches)))
    for target, part in cells.groups(StressTarget):
        held = replace(sectors, stressed=stressed_sector(valuation.portfolio, target.stress_factor))
        own = valuation.take(rows := cells.rows_of(part))
        values[rows] = measure(replace(own, model=replace(own.model, sectors=held)))
    return values


def _breaking_stress(valuation: Valuation) -> Floats:
    wanted = np.stack([valuation.of_cell, valuation.inputs.breaking_loss])
    pairs, of_cell = np.unique(wanted, axis=1, return_inverse=True)
    rows, target = pairs[0].astype(np.intp), pairs[1] - _SLACK
    loss_given = partial(_given_market, valuation, Payoff.LOSS)
    losses = loss_given(rows.repeat(_SCORES.size), np.tile(_SCORES, rows.size))
    breaks = losses.reshape(rows.size, _SCORES.size, -1) >= target[:, None, None]
    last = _SCORES.size - 1 - breaks[:, ::-1].argmax(axis=1)
    quantile = np.where(breaks[:, -1], 1.0, np.nan)
    pair, tranche = np.nonzero(breaks.any(axis=1) & ~breaks[:, -1])
    low, high = _SCORES[last[pair, tranche]], _SCORES[last[pair, tranche] + 1]

    def shortfall(score: Floats, which: Ints) -> Floats:
        loss = loss_given(rows[pair[which]], score)[np.arange(which.size), tranche[which]]
        return np.asarray(target[pair[which]] - loss)

    if pair.size:
        quantile[pair, tranche] = ndtr(solve_rising(shortfall, low, high, (low + high) / 2, 1e-8))
    return quantile[of_cell]


def _stress(
    *names: str,
    compute: Callable[[Valuation], Floats],
    integrations: float = 0.5,
    if_missing: str = "",
) -> ModelMeasure:
    name, long_name, units = names
    return ModelMeasure(
        name,
        long_name,
        units,
        False,
        if_missing,
        compute=partial(_for_each_factor, compute),
        integrations=integrations,
        needs_market=True,
        needs_distribution=True,
        stresses=True,
    )


MEASURES = (
    _stress(
        "stressed_loss",
        "Expected loss under stress",
        NOTIONAL,
        compute=partial(_stressed, Payoff.LOSS),
    ),
    _stress(
        "stressed_hit_probability",
        "Probability of any loss under stress",
        "1",
        compute=partial(_stressed, Payoff.HIT),
    ),
    _stress(
        "breaking_stress",
        "Factor quantile that breaks the tranche",
        "1",
        if_missing="no market is bad enough to cause that loss.",
        compute=_breaking_stress,
        integrations=26,
    ),
    _stress(
        "bond_stressed_pd",
        "Default probability under stress of a bond as risky",
        "1",
        compute=_bond_stressed_pd,
        integrations=1.5,
    ),
)
