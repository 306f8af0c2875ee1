"""Derivatives of the upfront, by finite differences."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import LEGS

_FINENESS = 0.03  # Differences magnify the error of each price.
_CLEAR_OF_EDGE = 9  # Steps. From there, a central difference of a square root errs by 0.2%.
_STEADY = 0.01  # A slope may change by this share when its step is quadrupled,
_PRICE_NOISE = (
    3e-8  # or by what the errors in its prices could explain; ten times it if approximate.
)


def fine_upfront(valuation: Valuation, **changes: Any) -> Floats:
    return replace(valuation, **changes).noiseless.prices(LEGS, _FINENESS).upfront


def price_noise(valuation: Valuation) -> float:
    quiet = valuation.noiseless
    if quiet.model.engine.simulates or quiet.model.is_sampled:
        return np.inf
    return _PRICE_NOISE * (10 if quiet.losses.approximate else 1)


def derivative(
    value: Callable[[float], Floats],
    step: float,
    room_below: float,
    room_above: float,
    noise: float,
) -> Floats:
    """A derivative at 0, to second order, from the side that has room.

    At an edge a price may move like a root, and have no derivative. A difference then depends on
    its step, and the result is NaN.
    """
    value = cache(value)

    def difference(step: float) -> Floats:
        if min(room_below, room_above) >= step:
            return (value(step) - value(-step)) / (2 * step)
        step = min(step, max(room_below, room_above) / 2) * (1 if room_above > room_below else -1)
        return (4 * value(step) - 3 * value(0) - value(2 * step)) / (2 * step)

    slope = difference(step)
    if noise < np.inf and min(room_below, room_above) < _CLEAR_OF_EDGE * step:
        drift = np.abs(difference(4 * step) - slope)
        return np.where(drift <= _STEADY * np.abs(slope) + noise / step, slope, np.nan)
    return slope
