"""The cumulants of a sum of many small loans, from a few groups.

A loan's cumulant of order k is its notional to the power k, times a polynomial in its default
probability. So a group needs only the sums of those powers.
"""

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import Lanes, filled, load, maximum, store

CUMULANTS = 4
# The sums. PAIRS is SQUARES again, but where a name's loans default together.
POWERS = 6
COUNT, SIZES, SQUARES, PAIRS, CUBES, FOURTHS = range(POWERS)


@kernel
def unit_cumulants(
    q: Lanes, moments: Floats, kind: int
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """What multiplies each sum from SIZES on. `moments` is by (kind, power, lane)."""
    a, b = q * load(moments, 4 * kind), q * load(moments, 4 * kind + 1)
    c, d = q * load(moments, 4 * kind + 2), q * load(moments, 4 * kind + 3)
    square = a * a
    fourth = d - 4.0 * a * c - 3.0 * b * b + square * (12.0 * b - 6.0 * square)
    return a, b, 0.0 - square, c + a * (2.0 * square - 3.0 * b), fourth


@kernel
def group_cumulants(q: Floats, moments: Floats, kind: Ints, sums: Floats, out: Floats) -> None:
    """Add to `out`, by (panel, order, lane). The groups are the last names of `q`."""
    first = q.shape[1] - kind.size
    for panel in range(len(q)):
        own, chances = moments[panel % len(moments)], q[panel]
        mean, variance, third, fourth = load(out[panel], 0), filled(0.0), filled(0.0), filled(0.0)
        for group in range(kind.size):
            terms = unit_cumulants(load(chances, first + group), own, kind[group])
            mean += sums[SIZES, group] * terms[0]
            variance += sums[SQUARES, group] * terms[1] + sums[PAIRS, group] * terms[2]
            third += sums[CUBES, group] * terms[3]
            fourth += sums[FOURTHS, group] * terms[4]
        store(out[panel], 0, mean)
        store(out[panel], 1, maximum(variance, 0.0))
        store(out[panel], 2, third)
        store(out[panel], 3, fourth)
