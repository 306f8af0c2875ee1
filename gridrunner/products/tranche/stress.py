"""What happens to a tranche in a bad market."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.layers import Layers
from gridrunner.engines.lhp import LargePool
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.pool_model import PoolModel
from gridrunner.engines.surface import Horizons
from gridrunner.market.pool import Pool
from gridrunner.models.copulas.base import Correlation
from gridrunner.models.recovery.constant import Constant
from gridrunner.numerics.roots import solve_rising
from gridrunner.products.tranche.measures import NOTIONAL, TrancheMeasure
from gridrunner.products.tranche.scene import Scene
from gridrunner.products.tranche.tail import at_maturity, tolerance_for

_SCORES = np.linspace(-8, 8, 33)
_SLACK = 1e-9  # A loss this close to the target reaches it.


def _given_market(scene: Scene, cases: Ints, scores: Floats, hit: bool = False) -> Floats:
    """By (pair, tranche), for pairs of a case and a market score."""
    distinct, variant = np.unique(scores, return_inverse=True)
    structure = replace(scene.smooth, model=scene.model.given_market(distinct)).structure
    requests, order = [], []
    for deal in scene.book.deals:
        pairs = np.flatnonzero(np.isin(cases, deal.cases))
        rows = deal._replace(
            scales=deal.scales[np.searchsorted(deal.cases, cases[pairs])], cases=pairs
        )
        requests.append(rows.request(np.array([deal.contract.maturity]), variant))
        order.append(pairs)
    horizons = Horizons.of(requests)
    values = (structure.hits if hit else structure.losses)(horizons, tolerance_for(structure, hit))
    return values[horizons.index[np.argsort(np.concatenate(order))]]


def _stressed(scene: Scene, hit: bool = False) -> Floats:
    return _given_market(scene, scene.case, ndtri(scene.cells.numbers("stress")), hit)


def _bond_stressed_pd(scene: Scene) -> Floats:
    p = at_maturity(scene, hit=True)
    name = replace(Pool.of_equal_names(1), recoveries=np.zeros(1))
    bond = PoolModel(name, scene.model.copula, Correlation(scene.model.correlation.rho), Constant())
    mixture = Mixture(bond.given_market(ndtri(scene.cells.numbers("stress"))), LargePool())
    cell = np.arange(len(p)).repeat(p.shape[1])
    q = mixture.expect(Layers(np.zeros(1), np.ones(1)), np.nan_to_num(p).reshape(-1, 1), cell, 1e-8)
    return q.reshape(p.shape) + 0 * p


def _breaking_stress(scene: Scene) -> Floats:
    pairs, of_cell = np.unique(
        np.stack([scene.case, scene.cells.numbers("breaking_loss")]), axis=1, return_inverse=True
    )
    cases, target = pairs[0].astype(np.intp), pairs[1] - _SLACK
    losses = _given_market(scene, cases.repeat(_SCORES.size), np.tile(_SCORES, cases.size))
    breaks = losses.reshape(cases.size, _SCORES.size, -1) >= target[:, None, None]
    last = _SCORES.size - 1 - breaks[:, ::-1].argmax(axis=1)
    quantile = np.where(breaks[:, -1], 1.0, np.nan)
    pair, tranche = np.nonzero(breaks.any(axis=1) & ~breaks[:, -1])
    low, high = _SCORES[last[pair, tranche]], _SCORES[last[pair, tranche] + 1]

    def shortfall(score: Floats, which: Ints) -> Floats:
        loss = _given_market(scene, cases[pair[which]], score)[
            np.arange(which.size), tranche[which]
        ]
        return np.asarray(target[pair[which]] - loss)

    if pair.size:
        quantile[pair, tranche] = ndtr(solve_rising(shortfall, low, high, (low + high) / 2, 1e-8))
    return quantile[of_cell]


STRESS_MEASURES = (
    TrancheMeasure(
        "stressed_loss",
        "Expected loss under stress",
        NOTIONAL,
        False,
        compute=_stressed,
        needs_market=True,
        needs_law=True,
        valuations=0.2,
    ),
    TrancheMeasure(
        "stressed_hit_probability",
        "Probability of any loss under stress",
        "1",
        False,
        compute=lambda scene: _stressed(scene, hit=True),
        needs_market=True,
        needs_law=True,
        valuations=0.2,
    ),
    TrancheMeasure(
        "breaking_stress",
        "Market quantile that breaks the tranche",
        "1",
        False,
        "no market is bad enough to cause that loss.",
        compute=_breaking_stress,
        needs_market=True,
        needs_law=True,
        valuations=4,
    ),
    TrancheMeasure(
        "bond_stressed_pd",
        "Default probability under stress of a bond as risky",
        "1",
        False,
        compute=_bond_stressed_pd,
        needs_market=True,
        needs_law=True,
        valuations=0.4,
    ),
)
