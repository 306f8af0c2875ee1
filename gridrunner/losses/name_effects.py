"""How expected payoffs move with each name's hazard, or its default, all in one integration."""

from collections.abc import Callable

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
_JUMP_TOLERANCE = 6e-7  # As for a price by the recursion, which has no kinks.
_MOST_TABLE_ROWS = 1 << 19  # Of the laws before each name: 64 MB.


def has_name_effects(model: LossModel) -> bool:
    """They need fixed losses with a common unit, and no jump that moves with a hazard."""
    pool, recovery_model = model.pool, model.recovery_model
    fixed = not (recovery_model.moves_with_market or recovery_model.is_random(pool.recoveries))
    if not (fixed and isinstance(model.engine, Exact)) or pool.runs_off or model.has_sectors:
        return False
    for recovered in (False, True):
        sizes = Severities(pool, recovery_model, recovered).mean_sizes
        unit = common_unit(sizes)
        if unit is None or sizes.size * sizes.sum() / unit > _MOST_TABLE_ROWS:
            return False
    trial = model.factors.thresholds(np.outer([0.1, 0.2], np.ones(len(pool.names))))
    jumps = model.factors.jumps(trial, np.zeros((2, 1)))
    return jumps is None or not np.ptp(jumps)


def name_slopes(
    model: LossModel, tranches: Tranches, cumulative: Floats, recovered: bool
) -> Floats:
    """By (row, name, tranche), for positive cumulative hazards by (row, name)."""

    def shifted(q: list[Floats]) -> tuple[Floats, Floats]:
        return (q[0] + q[1]) / 2, (q[1] - q[0]) / (2 * _STEP)

    ends = [-np.expm1(-cumulative * (1 + side * _STEP)) for side in (-1, 1)]
    tolerance = _TOLERANCE * 100 / max(cumulative.shape[1], 100)
    rise = cumulative * np.exp(-cumulative)
    return (
        _effects(model, tranches, recovered, ends, shifted, rise, tolerance) / cumulative[..., None]
    )


def name_jumps(model: LossModel, tranches: Tranches, cumulative: Floats, recovered: bool) -> Floats:
    """Likewise, what each payoff gains if the name's default becomes certain."""
    p = -np.expm1(-cumulative)
    return _effects(
        model, tranches, recovered, [p], lambda q: (q[0], 1 - q[0]), 1 - p, _JUMP_TOLERANCE, 1
    )


def _effects(
    model: LossModel,
    tranches: Tranches,
    recovered: bool,
    p: list[Floats],
    move: Callable[[list[Floats]], tuple[Floats, Floats]],
    mean_rise: Floats,
    tolerance: float,
    copies: int | None = None,
) -> Floats:
    """`move` takes the conditional forms of `p`, and gives each name's probability and its rise."""
    severities = Severities(model.pool, model.recovery_model, recovered)
    sizes, most = severities.mean_sizes, severities.most - 1e-13
    effects = np.zeros((*mean_rise.shape, len(tranches)))
    linear = (tranches.attachment == 0) & (tranches.detachment >= most)
    effects[..., linear] = (mean_rise * sizes)[..., None] / tranches.width[linear]
    if not (hard := (tranches.attachment < most) & ~linear).any():
        return effects

    chosen, unit = tranches.only(hard), common_unit(sizes) or 1.0
    levels = chosen.strikes.levels
    mix = np.ascontiguousarray(chosen.from_strikes(np.eye(levels.size)).T)
    by_lane, steps = sizes[:, None].repeat(WIDTH, axis=1), np.rint(sizes / unit).astype(np.intp)

    def integrand(nodes: FactorNodes) -> Ordinates:
        found = name_effects(nodes.panels, *move(nodes.q), by_lane, steps, unit, levels, mix)
        return Ordinates.plain(found)

    # Each effect is a peak. Integrating the mean too keeps one from hiding between nodes.
    thresholds, outputs = list(map(model.factors.thresholds, p)), sizes.size * len(chosen) + 1
    means = model.integral(thresholds, outputs, copies=copies).average(integrand, tolerance)
    effects[..., hard] = means[:, :-1].reshape(*mean_rise.shape, -1)
    return effects
