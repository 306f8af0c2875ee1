"""The buyer's gain if one name defaults now: the payout, plus the change in value."""

from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.layers import Layers
from gridrunner.market.curves import Curves
from gridrunner.market.matrix import matrix_root
from gridrunner.products.tranche.measures import LEGS, upfront
from gridrunner.products.tranche.scene import Scene


def jump_to_default(scene: Scene) -> Floats:
    """By (cell, tranche, distinct name). The name recovers its mean recovery."""
    scene = replace(scene.smooth, parts=frozenset(LEGS))
    distinct = (
        len(scene.model.pool.names)
        if scene.model.correlation.matrix_root is None
        else scene.model.pool.size
    )
    return (
        np.stack([_value_after(scene, name) for name in range(distinct)], axis=2)
        - upfront(scene)[..., None]
    )


def _value_after(scene: Scene, name: int) -> Floats:
    pool, layers = scene.model.pool, scene.remaining
    share, lost = (x[name % pool.weights.size] for x in (pool.weights, 1 - pool.recoveries))
    if isinstance(layers, Layers):
        payout, written_down = (
            layers.filled_by(share * lost),
            layers.from_top().filled_by(share * (1 - lost)),
        )
    else:
        payout, written_down = lost * (layers == 1), (1 - lost) * (layers == 1)
    value = np.tile(payout, (len(scene.cells), 1))
    left = 1 - payout - written_down * scene.amortized
    if pool.size == 1:  # Premium is still due on whatever is left.
        value -= scene.coupon * left * _riskless_annuities(scene)[scene.case, None]
    else:
        after = _without(scene, name, share, lost)
        alive = [
            after.model.pool.seasoning.remaining(tranche) is not None for tranche in scene.tranches
        ]
        if any(alive):
            tranches = [
                tranche for tranche, kept in zip(scene.tranches, alive, strict=True) if kept
            ]
            value[:, alive] += left[alive] * upfront(replace(after, tranches=tranches))
    return value


def _riskless_annuities(scene: Scene) -> Floats:
    annuities = scene.book.riskless_annuities.copy()
    for deal in scene.book.deals:
        if weights := deal.contract.weights:
            annuities[deal.cases] = weights.certain + weights.on_outstanding.sum()
    return annuities


def _without(scene: Scene, name: int, share: float, lost: float) -> Scene:
    pool, correlation, book = scene.model.pool, scene.model.correlation, scene.book
    past = pool.seasoning
    original = share * (1 - past.defaulted)
    pool = replace(
        pool,
        weights=pool.weights / (1 - share),
        seasoning=past._replace(
            names=past.names + 1,
            defaulted=past.defaulted + original,
            lost=past.lost + original * lost,
        ),
    )
    if correlation.matrix_root is not None:
        root = np.delete(correlation.matrix_root, name, axis=0)
        correlation = replace(correlation, matrix_root=matrix_root(root @ root.T))
    if pool.copies > 1:
        pool = replace(pool, copies=pool.copies - 1)
    else:
        keep = np.delete(np.arange(pool.size), name)
        names = tuple(pool.names[i] for i in keep)
        pool = replace(
            pool, names=names, weights=pool.weights[keep], recoveries=pool.recoveries[keep]
        )
        if correlation.by_name is not None:
            correlation = replace(correlation, by_name=correlation.by_name[keep])
        deals = [
            deal._replace(curves=Curves(deal.curves.starts, deal.curves.hazards[:, keep]))
            for deal in book.deals
        ]
        book = replace(book, deals=deals)
    return replace(scene, model=replace(scene.model, pool=pool, correlation=correlation), book=book)
