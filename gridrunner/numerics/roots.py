"""Many bracketed roots at once.

SciPy's `elementwise.find_root` spends about 0.4 ms a step on its own checks, which is more than
a whole curve takes to bootstrap.
"""

from collections.abc import Callable

import numpy as np

from gridrunner.arrays import Floats, Ints

_MOST_STEPS = 200  # Bisection alone exhausts a double in a third as many.


def solve_rising(
    function: Callable[[Floats, Ints], Floats],
    low: Floats,
    high: Floats,
    guess: Floats,
    tolerance: float,
) -> Floats:
    """The roots of `function(x, which)`, each negative at `low` and positive at `high`.

    Secant steps start from `guess`, with bisection wherever one leaves the bracket or stalls.
    `tolerance` is relative to |x| + |high − low| × 1e-6.
    """
    roots = np.clip(guess, low, high)
    which, floor = np.arange(roots.size), 1e-6 * (high - low)
    before = roots.copy()
    value_before = function(before, which)
    low, high = np.where(value_before < 0, before, low), np.where(value_before < 0, high, before)
    x = np.clip(before - np.sign(value_before) * 0.01 * (np.abs(before) + floor), low, high)
    step_before = high - low
    for _ in range(_MOST_STEPS):
        value = function(x, which)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        with np.errstate(all="ignore"):
            secant = x - value * (x - before) / (value - value_before)
        trusted = (secant >= low) & (secant <= high) & (np.abs(secant - x) <= step_before / 2)
        after = np.where(value == 0, x, np.where(trusted, secant, (low + high) / 2))
        roots[which] = np.where(np.isnan(value), np.nan, after)
        allowed = tolerance * (np.abs(x) + floor)
        arrived = np.abs(after - x) <= allowed
        # From far away, a secant also takes a tiny step on a plateau. So look closer first.
        unsure = arrived & trusted & (value != 0) & (np.abs(x - before) > 2 * allowed)
        after = np.where(unsure, np.clip(x - np.sign(value) * allowed, low, high), after)
        going = (~arrived | unsure) & ~np.isnan(value)
        if not going.any():
            return roots
        step_before = np.where(trusted, np.maximum(np.abs(x - before), np.abs(after - x)), np.inf)
        which, low, high, floor = which[going], low[going], high[going], floor[going]
        before, value_before, step_before = x[going], value[going], step_before[going]
        x = after[going]
    roots[which] = np.nan
    return roots
