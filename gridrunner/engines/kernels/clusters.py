"""Where sizes are alike, outcomes cluster by the number of defaults.

The characteristic function then revives, after it seemed to have died.
"""

import math

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import TINY
from gridrunner.engines.kernels.characteristic import rotation
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    Lanes,
    absolute,
    filled,
    largest,
    load,
    maximum,
    square_root,
)

# Frequencies times the typical size, which show the first revival through the filter: of one kind
# of name, and of many, whose sizes may be multiples of a smaller amount.
FIRST_OF_ONE, FIRST_OF_MANY = 14.0, 30.0


@kernel
def survey(sizes: Floats, chances: Floats, starts: Ints) -> tuple[float, Lanes, Lanes, Lanes]:
    """The largest outcome; and by lane the widest gap, a typical size, and a typical variance."""
    most, gap = filled(TINY), filled(TINY)
    sum_of_sizes, sum_of_squares, variance = filled(TINY), filled(TINY), filled(0.0)
    for kind in range(starts.size - 1):
        mean, square = filled(0.0), filled(0.0)
        for row in range(starts[kind], starts[kind + 1]):
            size = load(sizes, row)
            mean, square = mean + chances[row] * size, square + chances[row] * size * size
            most = maximum(most, absolute(size))
            gap = maximum(gap, absolute(size - load(sizes, max(row - 1, starts[kind]))))
        sum_of_sizes, sum_of_squares = sum_of_sizes + absolute(mean), sum_of_squares + square
        variance += absolute(square - mean * mean) / (starts.size - 1)
    return largest(most), gap, sum_of_squares / sum_of_sizes, variance


@kernel
def cluster_frequency(
    variance: float, step: float, typical: float, strike: float, harmonics: float
) -> float:
    """The frequency that shows outcomes clustering by number of defaults, if they do at the strike.

    Below it the series can look converged, to a law that is too smooth. It need not pass
    `harmonics` over the typical size.
    """
    if variance * strike > 4 * step**3:
        return 0.0
    if variance < 1e-12 * step * step:  # Fixed sizes cluster first at 2π over the typical one.
        return FIRST_OF_MANY / typical
    return min(max(3 / math.sqrt(variance), 12 / step), 200 / step, harmonics / typical)


@kernel
def revival(sizes: Floats, chances: Floats, starts: Ints) -> Lanes:
    """How near any kind's outcomes are to multiples of their usual or largest size, from 0 to 1."""
    most = filled(0.0)
    for kind in range(starts.size - 1):
        mean, square, top = filled(TINY), filled(TINY), filled(TINY)
        for row in range(starts[kind], starts[kind + 1]):
            size = absolute(load(sizes, row))
            mean, square = mean + chances[row] * size, square + chances[row] * size * size
            top = maximum(top, size)
        for amount in (square / mean, top):
            real, imaginary, frequency = filled(0.0), filled(0.0), 2 * math.pi / amount
            for row in range(starts[kind], starts[kind + 1]):
                cosine, sine = rotation(load(sizes, row) * frequency)
                real, imaginary = real + chances[row] * cosine, imaginary + chances[row] * sine
            most = maximum(most, real * real + imaginary * imaginary)
    return square_root(most)
