"""Derivatives of expected payoffs by each name's cumulative hazard, all in one integration."""

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.amounts import Amount
from gridrunner.engines.common_unit import common_unit
from gridrunner.engines.kernels.name_effects import name_effects
from gridrunner.engines.layers import Layers
from gridrunner.engines.market_average import States
from gridrunner.engines.pool_model import PoolModel, Rows
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

_STEP = 1e-4  # Relative, in the cumulative hazard.
_TOLERANCE = 3e-6  # Of a derivative by its logarithm, for 100 names.
_MOST_TABLE_ROWS = 1 << 19


def has_name_slopes(model: PoolModel) -> bool:
    """They need fixed losses with a common unit, and default probabilities with no jumps."""
    pool, recovery_model = model.pool, model.recovery_model
    if recovery_model.moves_with_market or recovery_model.is_random(pool.recoveries):
        return False
    for recovered in (False, True):
        sizes = Amount(pool, recovery_model, recovered).mean_sizes
        unit = common_unit(sizes)
        if unit is None or sizes.size * sizes.sum() / unit > _MOST_TABLE_ROWS:
            return False
    trial = model.factors.thresholds(np.full((1, len(pool.names)), 0.1))
    return model.factors.jumps(trial, np.zeros((1, 1))) is None


def name_slopes(model: PoolModel, layers: Layers, cumulative: Floats, recovered: bool) -> Floats:
    """By (row, name, layer), for positive cumulative hazards by (row, name)."""
    amount = Amount(model.pool, model.recovery_model, recovered)
    sizes, most = amount.mean_sizes, amount.most - 1e-13
    slopes = np.zeros((*cumulative.shape, len(layers)))
    linear = (layers.lower == 0) & (layers.upper >= most)
    slopes[..., linear] = (np.exp(-cumulative) * sizes)[..., None] / layers.width[linear]
    if not (hard := (layers.lower < most) & ~linear).any():
        return slopes

    chosen, unit, rows = layers.only(hard), common_unit(sizes) or 1.0, Rows(model)
    levels = chosen.strikes.levels
    mix = (
        1.0 * (chosen.upper[:, None] == levels) - (chosen.lower[:, None] == levels)
    ) / chosen.width[:, None]
    by_lane, steps = sizes[:, None].repeat(WIDTH, axis=1), np.rint(sizes / unit).astype(np.intp)
    ends = [
        rows.factors.thresholds(-np.expm1(-cumulative * (1 + side * _STEP))) for side in (-1, 1)
    ]

    def integrand(states: States) -> Ordinates:
        q, rise = map(states.conditional, ends)
        rise -= q
        q += rise / 2
        effects = name_effects(
            states.panels, q, rise, by_lane, steps, unit, levels, mix / (2 * _STEP)
        )
        return Ordinates.plain(effects)

    # Each effect is a peak. Integrating the mean too keeps one from hiding between nodes.
    tolerance = _TOLERANCE * 100 / max(sizes.size, 100)
    means = rows.average(ends, integrand, sizes.size * len(chosen) + 1, tolerance)[:, :-1]
    slopes[..., hard] = means.reshape(*cumulative.shape, -1) / cumulative[..., None]
    return slopes
