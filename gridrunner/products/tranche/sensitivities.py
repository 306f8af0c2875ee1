"""What moves a tranche's upfront."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.exact import Exact
from gridrunner.engines.layers import Layers
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.name_slopes import has_name_slopes, name_slopes
from gridrunner.market.curves import Curves
from gridrunner.market.matrix import matrix_root
from gridrunner.market.tranches import Tranche
from gridrunner.models.copulas.base import Correlation
from gridrunner.products.base import OwnAxis
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.book import Calibrator
from gridrunner.products.tranche.default_now import jump_to_default
from gridrunner.products.tranche.measures import LEGS, NOTIONAL, TrancheMeasure, upfront
from gridrunner.products.tranche.scene import Scene

_BP, _POINT = 1e-4, 0.01
_FINENESS = 0.03  # Differences magnify the error of each price.
_SIMULATED_CORRELATION_STEP = 0.05
_SIMULATED_STEP = 10  # Steps are this much larger where prices are simulated.


def _upfront(scene: Scene, **changes: Any) -> Floats:
    return upfront(replace(scene.smooth, parts=frozenset(LEGS), fineness=_FINENESS, **changes))


def _slope(
    value: Callable[[float], Floats], step: float, room_below: float, room_above: float
) -> Floats:
    """A derivative at 0, to second order, from the side that has room."""
    if min(room_below, room_above) >= step:
        return (value(step) - value(-step)) / (2 * step)
    step = min(step, max(room_below, room_above) / 2) * (1 if room_above > room_below else -1)
    return (4 * value(step) - 3 * value(0) - value(2 * step)) / (2 * step)


def _widening(scene: Scene) -> float:
    return _SIMULATED_STEP if isinstance(scene.smooth.engine, MonteCarlo) else 1


def _hazard_a_bp(scene: Scene) -> Floats:
    """By name. One that loses nothing has no spread to move."""
    lost = 1 - scene.model.pool.recoveries
    return np.divide(_BP, lost, out=np.zeros_like(lost), where=lost > 0)


def _spread_slope(scene: Scene, shift: Floats) -> Floats:
    """Per unit of a shift of the hazards, by name."""
    deals, moved = scene.book.deals, shift > 0
    if not moved.any():
        return np.zeros((len(scene.cells), len(scene.tranches)))
    room = min(
        float((deal.curves.hazards[:, moved] / shift[moved]).min() * deal.scales.min())
        for deal in deals
    )
    # The step is a small share of the spreads, or more for a single name, which matters less.
    typical = min(
        float(np.median(deal.curves.hazards[:, moved] / shift[moved]) * deal.scales.min())
        for deal in deals
    )
    # It must also be small beside the safest name's spread, in which prices bend sharply.
    step = min(typical * (0.004 if moved.all() else 0.02), 0.1 * room)
    step = max(step * _widening(scene), 0.002)

    def value(size: float) -> Floats:
        book = scene.book.with_curves(lambda c: Curves(c.starts, c.hazards + size * shift))
        return _upfront(scene, book=book)

    return _slope(value, step, room, np.inf)


@lru_cache(maxsize=1)
def _cs01(scene: Scene) -> Floats:
    return _spread_slope(scene, _hazard_a_bp(scene))


def _delta(scene: Scene) -> Floats:
    whole = _spread_slope(replace(scene, tranches=[Tranche(0.0, 1.0)]), _hazard_a_bp(scene))
    return _cs01(scene) / np.where(whole == 0, np.nan, whole)


def _name_cs01(scene: Scene) -> Floats:
    """By (cell, tranche, distinct name)."""
    pool, shift, smooth = scene.model.pool, _hazard_a_bp(scene), scene.smooth
    if shift.size == 1:
        return _cs01(scene)[..., None] / pool.size
    layers = smooth.remaining
    plain = (
        isinstance(layers, Layers) and isinstance(smooth.engine, Exact) and scene.base_curve is None
    )
    regular = all(
        d.contract.weights and d.curves.hazards[0].all() and d.scales.all()
        for d in scene.book.deals
    )
    if plain and regular and has_name_slopes(scene.model):
        return _name_cs01_at_once(scene) * shift
    return np.stack(
        [_spread_slope(scene, shift * (np.arange(shift.size) == i)) for i in range(shift.size)],
        axis=2,
    )


def _name_cs01_at_once(scene: Scene) -> Floats:
    """Per unit of each name's hazard."""
    layers = scene.remaining
    assert isinstance(layers, Layers)
    protection, annuity = np.zeros((2, scene.book.size, len(layers), len(scene.model.pool.names)))
    for deal in scene.book.deals:
        weights = deal.contract.weights
        assert weights
        for case, scale in zip(deal.cases, deal.scales, strict=True):
            cumulative = scale * deal.curves.cumulative(weights.dates)
            gone = lost = name_slopes(scene.model, layers, cumulative, recovered=False)
            if scene.amortized:
                gone = lost + name_slopes(
                    scene.model, layers.from_top(), cumulative, recovered=True
                )
            protection[case] = np.einsum("d,dnt->tn", weights.on_loss * weights.dates, lost)
            annuity[case] = -np.einsum("d,dnt->tn", weights.on_outstanding * weights.dates, gone)
    return np.asarray(protection[scene.case] - scene.coupon[..., None] * annuity[scene.case])


def _correlation01(scene: Scene) -> Floats:
    moved, below, above = _correlation_bump(scene)
    if above <= 0:
        return np.full((len(scene.cells), len(scene.tranches)), np.nan)
    # Prices bend sharply near both ends.
    step = float(np.clip(min(below, above) / 20, 2e-5, 0.002))
    if isinstance(scene.smooth.engine, MonteCarlo):
        step = _SIMULATED_CORRELATION_STEP
    return _POINT * _slope(lambda size: _upfront(scene, **moved(size)), step, below, above)


def _correlation_bump(scene: Scene) -> tuple[Callable[[float], dict[str, Any]], float, float]:
    """The changes to a scene that move its correlation, and the room below and above."""
    rho, loadings, root = (
        scene.model.correlation.rho,
        scene.model.correlation.by_name,
        scene.model.correlation.matrix_root,
    )

    def with_correlation(*arguments: Any) -> dict[str, Any]:
        return {"model": replace(scene.model, correlation=Correlation(*arguments))}

    if (curve := scene.base_curve) is not None:
        low, high = float(np.nanmin(curve.correlations)), float(np.nanmax(curve.correlations))
        return (
            lambda size: {"base_curve": curve._replace(correlations=curve.correlations + size)},
            low,
            1 - high,
        )
    if root is not None:
        # Only shrinking a matrix is sure to keep it valid.
        off = root @ root.T - np.eye(len(root))
        mean = off.sum() / max(off.size - len(off), 1)
        room = mean if mean > 1e-6 else 0.0
        return (
            lambda size: with_correlation(
                rho, None, matrix_root(np.eye(len(off)) + off * (1 + size / mean))
            ),
            room,
            min(room, 1e-12),
        )
    if loadings is None or rho == 0:
        return lambda size: with_correlation(rho + size), rho, 1 - rho
    return (
        lambda size: with_correlation(rho + size, loadings * np.sqrt(1 + size / rho)),
        rho,
        rho / (loadings**2).max() - rho,
    )


def _recovery01(scene: Scene) -> Floats:
    """Curves are calibrated again, so whichever the user gave is held: spreads or hazards."""
    down, up = (_with_recovery_moved(scene, step) for step in (-_POINT, _POINT))
    slope = (up - down) / 2
    if np.isnan(slope).any():  # At a limit of the recovery, the difference is one-sided.
        here = _upfront(scene)
        slope = np.where(np.isnan(up), here - down, np.where(np.isnan(down), up - here, slope))
    return slope


def _with_recovery_moved(scene: Scene, step: float) -> Floats:
    """Upfronts, with NaN in the cells whose curves or model cannot take that recovery."""
    upfronts = np.full((len(scene.cells), len(scene.tranches)), np.nan)
    pool = replace(scene.model.pool, recoveries=(scene.model.pool.recoveries + step).round(12))
    fits = 0 <= pool.recoveries.min() <= pool.recoveries.max() <= 1
    if not fits or scene.model.recovery_model.obstacle(pool.recoveries):
        return upfronts
    _, first, case = np.unique(scene.case, return_index=True, return_inverse=True)
    book, _ = Calibrator(pool).book(scene.cells.take(first))
    if (kept := np.isin(case, book.cases)).any():
        model = replace(scene.model, pool=pool)
        upfronts[kept] = _upfront(
            scene, cells=scene.cells.take(kept), model=model, book=book, case=case[kept]
        )
    return upfronts


def on_axis(values: Floats, scene: Scene, axis: OwnAxis) -> Floats:
    """Values by distinct name, along the names of all the study's pools."""
    position = {label: index for index, label in enumerate(axis.labels)}
    spread = np.full((*values.shape[:2], len(position)), np.nan)
    spread[
        ..., [position[name] for name in resolve.name_labels(resolve.live_pool(scene.cells))]
    ] = values
    return spread


_sensitivity = partial(TrancheMeasure, by_default=False, valuations=3)
SENSITIVITIES = (
    _sensitivity("cs01", "Upfront per 1 bp on every spread", NOTIONAL, compute=_cs01),
    _sensitivity(
        "delta",
        "cs01 over that of the whole pool",
        "1",
        if_missing="the pool does not move with spreads.",
        compute=_delta,
    ),
    _sensitivity(
        "name_cs01",
        "Upfront per 1 bp on one name's spread",
        NOTIONAL,
        compute=_name_cs01,
        by_name=True,
        valuations=8,
    ),
    _sensitivity(
        "jump_to_default",
        "Buyer's gain if one name defaults now",
        NOTIONAL,
        compute=jump_to_default,
        by_name=True,
        valuations=1,
    ),
    _sensitivity(
        "correlation01",
        "Upfront per 0.01 of correlation",
        NOTIONAL,
        if_missing="the correlation cannot rise, or a matrix has none to scale.",
        compute=_correlation01,
    ),
    _sensitivity(
        "recovery01",
        "Upfront per 0.01 of recovery",
        NOTIONAL,
        if_missing="the recovery cannot move either way.",
        compute=_recovery01,
    ),
)
