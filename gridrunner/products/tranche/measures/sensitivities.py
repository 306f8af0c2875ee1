"""What moves a tranche's upfront."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.matrix import matrix_root
from gridrunner.models.copulas.base import Correlation
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.measures.differences import derivative, fine_upfront, price_noise
from gridrunner.products.tranche.measures.jump_to_default import jump_to_default
from gridrunner.products.tranche.measures.spread_risk import cs01, delta, name_cs01
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.calibrator import Calibrator
from gridrunner.products.tranche.valuation.shocked import with_names_shocked

_POINT = 0.01
_SECTOR_STEPS = 0.002, 0.01  # Longer than for ρ, as the prices' tolerance is looser.
_SIMULATED_CORRELATION_STEP = 0.05  # Simulated prices move by whole paths, so need a longer step.


def _correlation01(valuation: Valuation) -> Floats:
    moved, below, above = _correlation_bump(valuation)
    if above <= 0:
        return np.full((len(valuation.cells), len(valuation.tranches)), np.nan)
    step = float(np.clip(min(below, above) / 20, 2e-5, 0.002))  # Prices bend sharply at both ends.
    if valuation.noiseless.model.engine.simulates:
        step = _SIMULATED_CORRELATION_STEP
    return _POINT * derivative(
        lambda size: fine_upfront(moved(size)), step, below, above, price_noise(valuation)
    )


def _correlation_bump(valuation: Valuation) -> tuple[Callable[[float], Valuation], float, float]:
    """The valuation with its correlation moved by some amount, and the room below and above."""
    given = valuation.model.correlation
    rho, loadings, root = given.rho, given.by_name, given.matrix_root

    def at(*correlation: Any) -> Valuation:
        model = replace(valuation.model, correlation=Correlation(*correlation))
        return replace(valuation, model=model)

    if (curve := valuation.base_curve) is not None:
        points = curve.correlations
        return (
            lambda size: replace(valuation, base_curve=curve._replace(correlations=points + size)),
            float(np.nanmin(points)),
            1 - float(np.nanmax(points)),
        )
    if root is not None:
        moved, room = _shrinking(root @ root.T)
        return lambda size: at(rho, None, matrix_root(moved(size))), room, min(room, 1e-12)
    if loadings is None or rho == 0:
        return lambda size: at(rho + size), rho, 1 - rho
    room = rho / (loadings**2).max() - rho
    return lambda size: at(rho + size, loadings * np.sqrt(1 + size / rho)), rho, room


def _shrinking(matrix: Floats) -> tuple[Callable[[float], Floats], float]:
    """It with its mean correlation moved, and the room below. Only less is sure to be valid."""
    off = matrix - (unit := np.eye(len(matrix)))
    mean = off.sum() / max(off.size - len(off), 1)
    return lambda size: unit + off * (1 + size / mean), mean if mean > 1e-6 else 0.0


def _sector_correlation01(valuation: Valuation) -> Floats:
    sectors, shape = valuation.model.sectors, (len(valuation.cells), len(valuation.tranches))
    if sectors is None or sectors.weights.size == 1:
        return np.zeros(shape)
    omega, (shrunk, below), above = sectors.omega, _shrinking(sectors.matrix), 0.0
    if omega is not None:
        below, above = omega, 1 - omega
    elif not below:
        return np.full(shape, np.nan)

    def value(size: float) -> Floats:
        moved = replace(sectors, given=shrunk(size) if omega is None else omega + size)
        return fine_upfront(valuation, model=replace(valuation.model, sectors=moved))

    step = float(np.clip(min(below, above) / 10, *_SECTOR_STEPS))
    return _POINT * derivative(value, step, below, above, price_noise(valuation))


def _recovery01(valuation: Valuation) -> Floats:
    """Curves are calibrated again, so whichever the user gave is held: spreads or hazards."""
    down, up = (_with_recovery_moved(valuation, step) for step in (-_POINT, _POINT))
    slope = (up - down) / 2
    if np.isnan(slope).any():  # At a limit of the recovery, the difference is one-sided.
        here = fine_upfront(valuation)
        slope = np.where(np.isnan(up), here - down, np.where(np.isnan(down), up - here, slope))
    return slope


def _with_recovery_moved(valuation: Valuation, step: float) -> Floats:
    """Upfronts, with NaN in the cells whose curves or model cannot take that recovery."""
    model, before = valuation.model, valuation.unshocked or valuation
    upfronts = np.full((len(valuation.cells), len(valuation.tranches)), np.nan)
    pool, shocked_pool = (
        replace(x, recoveries=(x.recoveries + step).round(12))
        for x in (before.model.pool, model.pool)
    )
    fits = 0 <= pool.recoveries.min() <= pool.recoveries.max() <= 1
    if fits and not model.recovery_model.obstacle(pool.recoveries):
        scenarios, of_cell, _ = Calibrator(pool).calibrate(valuation.cells)
        moved = replace(
            before, model=replace(before.model, pool=pool), scenarios=scenarios, of_cell=of_cell
        )
        if (kept := of_cell >= 0).any():
            moved = with_names_shocked(moved.take(kept))
            upfronts[kept] = fine_upfront(
                moved,
                model=replace(model, pool=shocked_pool),
                tranches=valuation.tranches,
                base_curve=valuation.base_curve,
            )
    return upfronts


_NO_SLOPE = "a spread is so near 0 that the derivative depends on the size of the step."
_sensitivity = partial(
    ModelMeasure,
    made_from=fine_upfront,
    units=NOTIONAL,
    by_default=False,
    valuations=2,
    of_mean_loss=True,
)
MEASURES = (
    _sensitivity(
        "cs01",
        "Upfront per 1 bp on every spread",
        if_missing=_NO_SLOPE,
        compute=cs01,
        shifts_curves=True,
    ),
    _sensitivity(
        "delta",
        "cs01 over that of the whole pool",
        units="1",
        if_missing=f"the pool does not move with spreads; or {_NO_SLOPE}",
        compute=delta,
        shifts_curves=True,
    ),
    _sensitivity(
        "name_cs01",
        "Upfront per 1 bp on one name's spread",
        if_missing=f"the name is not in this pool; or {_NO_SLOPE}",
        compute=name_cs01,
        shifts_curves=True,
        by_name=True,
        reprices_names=True,
        valuations=8,
        valuations_a_name=2,
    ),
    _sensitivity(
        "jump_to_default",
        "Buyer's gain if one name defaults now",
        compute=jump_to_default,
        by_name=True,
        reprices_names=True,
        valuations=6,
        valuations_a_name=1,
    ),
    _sensitivity(
        "correlation01",
        "Upfront per 0.01 of correlation",
        if_missing="the correlation cannot rise; or a matrix has none to scale; or this near its "
        "limit, the price moves like a root of it, so that the derivative is unbounded.",
        compute=_correlation01,
        of_mean_loss=False,
    ),
    _sensitivity(
        "sector_correlation01",
        "Upfront per 0.01 of sector correlation",
        if_missing="a matrix has no correlation to scale; or this near its limit, the derivative "
        "is unbounded.",
        compute=_sector_correlation01,
        of_mean_loss=False,
        needs_sectors=True,
    ),
    _sensitivity(
        "recovery01",
        "Upfront per 0.01 of recovery",
        if_missing="the recovery cannot move either way.",
        compute=_recovery01,
    ),
)
