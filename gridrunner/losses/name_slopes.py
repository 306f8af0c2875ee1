"""Derivatives of expected payoffs by each name's cumulative hazard, all in one integration."""

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.exact import Exact
from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.engines.kernels.name_effects import name_effects
from gridrunner.engines.severities import Severities
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

_STEP = 1e-4  # Relative, in the cumulative hazard. A central difference errs by its square.
_TOLERANCE = 3e-6  # Of a derivative by its logarithm, for 100 names.
_MOST_TABLE_ROWS = 1 << 19  # Of the laws before each name: 64 MB.


def has_name_slopes(model: LossModel) -> bool:
    """They need fixed losses with a common unit, and default probabilities with no jumps."""
    pool, recovery_model = model.pool, model.recovery_model
    fixed = not (recovery_model.moves_with_market or recovery_model.is_random(pool.recoveries))
    if not (fixed and isinstance(model.engine, Exact)) or pool.runs_off or model.has_sectors:
        return False
    for recovered in (False, True):
        sizes = Severities(pool, recovery_model, recovered).mean_sizes
        unit = common_unit(sizes)
        if unit is None or sizes.size * sizes.sum() / unit > _MOST_TABLE_ROWS:
            return False
    trial = model.factors.thresholds(np.full((1, len(pool.names)), 0.1))
    return model.factors.jumps(trial, np.zeros((1, 1))) is None


def name_slopes(
    model: LossModel, tranches: Tranches, cumulative: Floats, recovered: bool
) -> Floats:
    """By (row, name, tranche), for positive cumulative hazards by (row, name)."""
    severities = Severities(model.pool, model.recovery_model, recovered)
    sizes, most = severities.mean_sizes, severities.most - 1e-13
    slopes = np.zeros((*cumulative.shape, len(tranches)))
    linear = (tranches.attachment == 0) & (tranches.detachment >= most)
    slopes[..., linear] = (np.exp(-cumulative) * sizes)[..., None] / tranches.width[linear]
    if not (hard := (tranches.attachment < most) & ~linear).any():
        return slopes

    chosen, unit = tranches.only(hard), common_unit(sizes) or 1.0
    levels = chosen.strikes.levels
    mix = (
        1.0 * (chosen.detachment[:, None] == levels) - (chosen.attachment[:, None] == levels)
    ) / chosen.width[:, None]
    by_lane, steps = sizes[:, None].repeat(WIDTH, axis=1), np.rint(sizes / unit).astype(np.intp)
    ends = [
        model.factors.thresholds(-np.expm1(-cumulative * (1 + side * _STEP))) for side in (-1, 1)
    ]

    def integrand(nodes: FactorNodes) -> Ordinates:
        q, rise = nodes.q
        rise -= q
        q += rise / 2
        effects = name_effects(
            nodes.panels, q, rise, by_lane, steps, unit, levels, mix / (2 * _STEP)
        )
        return Ordinates.plain(effects)

    # Each effect is a peak. Integrating the mean too keeps one from hiding between nodes.
    tolerance = _TOLERANCE * 100 / max(sizes.size, 100)
    means = model.integral(ends, sizes.size * len(chosen) + 1).average(integrand, tolerance)
    slopes[..., hard] = means[:, :-1].reshape(*cumulative.shape, -1) / cumulative[..., None]
    return slopes
