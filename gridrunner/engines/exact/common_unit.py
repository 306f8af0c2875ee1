"""The largest amount of which every name's loss is a whole number."""

import math
from fractions import Fraction
from itertools import chain

import numpy as np

from gridrunner.arrays import Floats

# Past this many units in the pool, the recursion is too slow and a lattice takes over.
_MAX_UNITS = 1 << 16
_MAX_UNITS_A_NAME = 16
_FIRST_LOOK = 1000  # These show that a long tape has no unit, without sorting it all.


def common_unit(sizes: Floats) -> float | None:
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return 1.0
    smallest = float(sizes.min())
    most_units = max(_MAX_UNITS, _MAX_UNITS_A_NAME * sizes.size)
    most_parts = int(most_units * smallest / sizes.sum())
    if most_parts < 1:
        return None
    parts = 1
    for ratio in chain.from_iterable(
        np.unique(x / smallest).tolist() for x in (sizes[:_FIRST_LOOK], sizes)
    ):
        fraction = Fraction(ratio).limit_denominator(most_parts)
        parts = math.lcm(parts, fraction.denominator)
        if parts > most_parts or not math.isclose(fraction, ratio, rel_tol=1e-12):
            return None
    return smallest / parts
