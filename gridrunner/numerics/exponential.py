"""An exponential that vectorises, and the chances that frailty copulas make from it."""

import math

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    nearest_whole,
    power_of_two,
    store,
    where_less,
)

_TAYLOR = np.array([1 / math.factorial(n) for n in range(11, -1, -1)])  # Good to 1e-14 here.
_LEAST_EXPONENT = -300.0  # Far from the denormal numbers, which are very slow.
_SURE = 5.0  # exp(−exp(5)) is 4e-65.
_SMALL = 1e-4  # Below it, three terms of 1 − exp(−x) are better than the subtraction.


@kernel
def exponential(x: Lanes) -> Lanes:
    """For x up to 700: a power of two, times Taylor's series of what is left."""
    x = maximum(x, _LEAST_EXPONENT)
    whole = nearest_whole(x * (1 / math.log(2)))
    rest = x - whole * math.log(2)
    value = rest * _TAYLOR[0] + _TAYLOR[1]
    for term in range(2, _TAYLOR.size):
        value = value * rest + _TAYLOR[term]
    return value * power_of_two(whole)


@kernel
def double_exponential_table(levels: Floats, shifts: Floats, complement: bool) -> Floats:
    """exp(−exp(level + shift)), or 1 less that, by (panel, name, lane).

    `levels` is by (panel, name), and `shifts` by (panel, lane).
    """
    panels, names = levels.shape
    out = np.empty((panels, names, WIDTH))
    for panel in range(panels):
        shift = load(shifts, panel)
        for name in range(names):
            exponent = shift + levels[panel, name]
            rate = exponential(minimum(exponent, _SURE))
            store(out, panel * names + name, where_less(exponent, _LEAST_EXPONENT, 0.0, rate))
        for row in range(panel * names, (panel + 1) * names):
            rate = load(out, row)
            chance = exponential(0.0 - rate)
            if complement:
                series = rate * (1.0 - rate * (0.5 - rate * (1 / 6)))
                chance = where_less(rate, _SMALL, series, 1.0 - chance)
            store(out, row, chance)
    return out
