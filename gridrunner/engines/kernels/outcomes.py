"""Exact laws of a sum in which each default has one of a few sizes.

`chances` are by (panel, name × outcome, lane), and a name's outcomes exclude one another.
"""

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.atoms import binomial_law
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, likely_range
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import aligned_rows, filled, load, minimum, store
from gridrunner.numerics.quadrature import Ordinates, Panels


@kernel
def three_even_outcomes(
    panels: Panels,
    chances: Floats,
    least: float,
    step: float,
    names: int,
    strikes: Floats,
    digital: bool,
    out: Ordinates,
) -> None:
    """For equal names. With k defaults the sum is k × least + j × step, for j from 0 to 2k."""
    counts, steps = aligned_rows(3 * (names + 2)), aligned_rows(2 * names + 3)
    for panel in range(len(chances)):
        values = out.values[panel]
        a, b, c = load(chances[panel], 0), load(chances[panel], 1), load(chances[panel], 2)
        q = minimum(a + b + c + TINY, 1.0)
        a, b, c, mean = a / q, b / q, c / q, names * q
        negligible = panels.allowance[panel] * NEGLIGIBLE
        low, high = likely_range(mean, mean * (1.0 - q), 1.0, negligible)
        first, last = int(max(low, 0.0)), int(min(high + 1, names))
        scale = binomial_law(q, names, first, last, counts)
        for index in range(strikes.size):
            store(values, index, 1.0 if digital else strikes[index])
        steps[: 2 * last + 3] = 0.0  # Row j + 2 is the chance of j steps, given k defaults.
        store(steps, 2, 1.0)
        for k in range(last + 1):
            if k * least > strikes[-1]:
                break
            for row in range(2 * k + 2, 1, -1):
                if k:
                    mixed = a * load(steps, row) + b * load(steps, row - 1)
                    store(steps, row, mixed + c * load(steps, row - 2) + TINY)
            for index in range(strikes.size if k >= first else 0):
                short = filled(0.0)
                for j in range(2 * k + 1):
                    gap = strikes[index] - k * least - j * step
                    if gap < 0:
                        break
                    short += load(steps, j + 2) * (1.0 if digital else gap)
                short = short * load(counts, 3 * (k - first)) * scale
                store(values, index, load(values, index) - short)


@kernel
def whole_outcomes(
    chances: Floats, units: Ints, unit: float, strikes: Floats, digital: bool, out: Ordinates
) -> None:
    """For sizes of whole `units` by (name, outcome), by recursion over the names."""
    top, outcomes = int(min(strikes[-1], 1.0) / unit + 1e-6), units.shape[1]
    law = aligned_rows(top + 1)
    for panel in range(len(chances)):
        law[:] = 0.0
        store(law, 0, 1.0)
        reach = 0
        for name in range(len(units)):
            survival = filled(1.0)
            for outcome in range(outcomes):
                survival -= load(chances[panel], name * outcomes + outcome)
            reach = min(reach + np.max(units[name]), top)
            for row in range(reach, -1, -1):
                mixed = survival * load(law, row) + TINY
                for outcome in range(outcomes):
                    if units[name, outcome] <= row:
                        chance = load(chances[panel], name * outcomes + outcome)
                        mixed += chance * load(law, row - units[name, outcome])
                store(law, row, mixed)
        above, below, row = filled(1.0), filled(0.0), 0
        for index, strike in enumerate(strikes):
            while row <= top and row * unit <= strike:
                above -= load(law, row)
                below += (row * unit) * load(law, row)
                row += 1
            store(out.values[panel], index, above if digital else below + strike * above)
