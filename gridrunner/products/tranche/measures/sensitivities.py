"""What moves a tranche's upfront."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.name_slopes import has_name_slopes, name_slopes
from gridrunner.losses.strikes import Tranches
from gridrunner.market.curves import Curves
from gridrunner.market.matrix import matrix_root
from gridrunner.market.tranches import Tranche
from gridrunner.models.copulas.base import Correlation
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.measures.jump_to_default import jump_to_default
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.calibrator import Calibrator
from gridrunner.products.tranche.valuation.prices import LEGS
from gridrunner.units import BASIS_POINT

_POINT = 0.01
_FINENESS = 0.03  # Differences magnify the error of each price.
# Simulated prices move by whole paths, so they need longer steps.
_SIMULATED_CORRELATION_STEP, _SIMULATED_WIDENING = 0.05, 10


def _upfront(valuation: Valuation, **changes: Any) -> Floats:
    return replace(valuation, **changes).noiseless.prices(LEGS, _FINENESS).upfront


def _slope(
    value: Callable[[float], Floats], step: float, room_below: float, room_above: float
) -> Floats:
    """A derivative at 0, to second order, from the side that has room."""
    if min(room_below, room_above) >= step:
        return (value(step) - value(-step)) / (2 * step)
    step = min(step, max(room_below, room_above) / 2) * (1 if room_above > room_below else -1)
    return (4 * value(step) - 3 * value(0) - value(2 * step)) / (2 * step)


def _hazard_a_bp(valuation: Valuation) -> Floats:
    """By name. One that loses nothing has no spread to move."""
    lost = 1 - valuation.model.pool.recoveries
    return np.divide(BASIS_POINT, lost, out=np.zeros_like(lost), where=lost > 0)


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
    step *= _SIMULATED_WIDENING if valuation.noiseless.model.engine.simulates else 1

    def value(size: float) -> Floats:
        shifted = scenarios.with_curves(lambda x: Curves(x.starts, x.hazards + size * shift))
        return _upfront(valuation, scenarios=shifted)

    return _slope(value, max(step, 0.002), room, np.inf)


@lru_cache(maxsize=1)
def _cs01(valuation: Valuation) -> Floats:
    return _spread_slope(valuation, _hazard_a_bp(valuation))


def _delta(valuation: Valuation) -> Floats:
    whole = _spread_slope(replace(valuation, tranches=[Tranche(0.0, 1.0)]), _hazard_a_bp(valuation))
    return _cs01(valuation) / np.where(whole == 0, np.nan, whole)


def _name_cs01(valuation: Valuation) -> Floats:
    """By (cell, tranche, distinct name)."""
    shift, tranches, scenarios = _hazard_a_bp(valuation), valuation.remaining, valuation.scenarios
    if shift.size == 1:
        return _cs01(valuation)[..., None] / valuation.model.pool.size
    regular = all(contract.weights and curves.hazards[0].all() for contract, curves, _ in scenarios)
    regular = regular and bool(scenarios.scales.all()) and valuation.base_curve is None
    if regular and isinstance(tranches, Tranches) and has_name_slopes(valuation.noiseless.model):
        return _name_cs01_at_once(valuation, tranches) * shift
    return np.stack([_spread_slope(valuation, shift * one) for one in np.eye(shift.size)], axis=2)


def _name_cs01_at_once(valuation: Valuation, tranches: Tranches) -> Floats:
    """Per unit of each name's hazard."""
    model, scenarios = valuation.model, valuation.scenarios
    protection, annuity = np.zeros((2, scenarios.size, len(tranches), len(model.pool.names)))
    for contract, curves, rows in scenarios:
        dates, on_loss, on_outstanding, _ = contract.dated_weights
        for row in rows:
            cumulative = scenarios.scales[row] * curves.cumulative(dates)
            gone = lost = name_slopes(model, tranches, cumulative, recovered=False)
            if model.pool.seasoning.amortized:
                gone = lost + name_slopes(model, tranches.from_top(), cumulative, recovered=True)
            protection[row] = np.einsum("d,dnt->tn", on_loss * dates, lost)
            annuity[row] = -np.einsum("d,dnt->tn", on_outstanding * dates, gone)
    coupon = valuation.inputs.coupon_bp[:, None, None] * BASIS_POINT
    return np.asarray(protection[valuation.of_cell] - coupon * annuity[valuation.of_cell])


def _correlation01(valuation: Valuation) -> Floats:
    moved, below, above = _correlation_bump(valuation)
    if above <= 0:
        return np.full((len(valuation.cells), len(valuation.tranches)), np.nan)
    step = float(np.clip(min(below, above) / 20, 2e-5, 0.002))  # Prices bend sharply at both ends.
    if valuation.noiseless.model.engine.simulates:
        step = _SIMULATED_CORRELATION_STEP
    return _POINT * _slope(lambda size: _upfront(moved(size)), step, below, above)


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
    if root is not None:  # Only shrinking a matrix is sure to keep it valid.
        off = root @ root.T - (unit := np.eye(len(root)))
        mean = off.sum() / max(off.size - len(off), 1)
        room = mean if mean > 1e-6 else 0.0
        return (
            lambda x: at(rho, None, matrix_root(unit + off * (1 + x / mean))),
            room,
            min(room, 1e-12),
        )
    if loadings is None or rho == 0:
        return lambda size: at(rho + size), rho, 1 - rho
    room = rho / (loadings**2).max() - rho
    return lambda size: at(rho + size, loadings * np.sqrt(1 + size / rho)), rho, room


def _recovery01(valuation: Valuation) -> Floats:
    """Curves are calibrated again, so whichever the user gave is held: spreads or hazards."""
    down, up = (_with_recovery_moved(valuation, step) for step in (-_POINT, _POINT))
    slope = (up - down) / 2
    if np.isnan(slope).any():  # At a limit of the recovery, the difference is one-sided.
        here = _upfront(valuation)
        slope = np.where(np.isnan(up), here - down, np.where(np.isnan(down), up - here, slope))
    return slope


def _with_recovery_moved(valuation: Valuation, step: float) -> Floats:
    """Upfronts, with NaN in the cells whose curves or model cannot take that recovery."""
    model = valuation.model
    upfronts = np.full((len(valuation.cells), len(valuation.tranches)), np.nan)
    pool = replace(model.pool, recoveries=(model.pool.recoveries + step).round(12))
    fits = 0 <= pool.recoveries.min() <= pool.recoveries.max() <= 1
    if fits and not model.recovery_model.obstacle(pool.recoveries):
        scenarios, of_cell, _ = Calibrator(pool).calibrate(valuation.cells)
        moved = replace(valuation, scenarios=scenarios, of_cell=of_cell)
        if (kept := of_cell >= 0).any():
            upfronts[kept] = _upfront(moved.take(kept), model=replace(model, pool=pool))
    return upfronts


_sensitivity = partial(
    ModelMeasure, units=NOTIONAL, by_default=False, valuations=3, of_mean_loss=True
)
MEASURES = (
    _sensitivity("cs01", "Upfront per 1 bp on every spread", compute=_cs01),
    _sensitivity(
        "delta",
        "cs01 over that of the whole pool",
        units="1",
        if_missing="the pool does not move with spreads.",
        compute=_delta,
    ),
    _sensitivity(
        "name_cs01",
        "Upfront per 1 bp on one name's spread",
        compute=_name_cs01,
        by_name=True,
        valuations=8,
    ),
    _sensitivity(
        "jump_to_default",
        "Buyer's gain if one name defaults now",
        compute=jump_to_default,
        by_name=True,
        valuations_a_name=1,
    ),
    _sensitivity(
        "correlation01",
        "Upfront per 0.01 of correlation",
        if_missing="the correlation cannot rise, or a matrix has none to scale.",
        compute=_correlation01,
        of_mean_loss=False,
    ),
    _sensitivity(
        "recovery01",
        "Upfront per 0.01 of recovery",
        if_missing="the recovery cannot move either way.",
        compute=_recovery01,
    ),
)
