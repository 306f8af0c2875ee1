"""The characteristic function of a sum of defaults, at one frequency after another.

Single names multiply in exactly, and groups of small loans through their cumulants.
"""

import math
from typing import NamedTuple

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY
from gridrunner.engines.kernels.counts import CountLaws, polynomial
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    Lanes,
    filled,
    load,
    maximum,
    minimum,
    nearest_whole,
    store,
)

GONE = 36.0  # exp(−36) is lost beside 1 in a double.


class Singles(NamedTuple):
    """Names sorted into kinds, each of which has one law of severity."""

    kind_ends: Ints
    closes: Flags  # False where the next entry is another outcome of the same name.
    copies: int
    clustered: bool  # Whether sizes are so alike that outcomes cluster by the number of defaults.


class Outcomes(NamedTuple):
    """Those of every kind, end to end. A large loan has more, so that they are no further apart."""

    sizes: Floats  # By (panel, outcome, lane).
    chances: Floats
    starts: Ints  # Of each kind, and then the end.


@kernel
def rotation(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine: Taylor's series of a small part of the angle, doubled back."""
    small = (angle - 2 * math.pi * nearest_whole(angle * (0.5 / math.pi))) / 8.0
    square, cosine, sine = small * small, filled(1.0), filled(1.0)
    for term in range(12, 0, -2):
        cosine = 1.0 - cosine * square * (1 / (term * (term - 1)))
        sine = 1.0 - sine * square * (1 / (term * (term + 1)))
    sine *= small
    for _ in range(3):
        cosine, sine = cosine * cosine - sine * sine, 2.0 * cosine * sine
    return cosine, sine


@kernel
def _decay(x: Lanes) -> Lanes:
    """exp(−x), likewise, for x ≥ 0."""
    small, value = minimum(x, GONE) / 64.0, filled(1.0)
    for term in range(10, 0, -1):
        value = 1.0 - value * small * (1 / term)
    for _ in range(6):
        value *= value
    return value


@kernel
def power(real: Lanes, imaginary: Lanes, exponent: int) -> tuple[Lanes, Lanes]:
    a, b = filled(1.0), filled(0.0)
    while True:
        if exponent & 1:
            a, b = a * real - b * imaginary + TINY, a * imaginary + b * real + TINY
        exponent >>= 1
        if not exponent:
            return a, b
        real, imaginary = real * real - imaginary * imaginary + TINY, 2.0 * real * imaginary + TINY


@kernel
def start_phases(phases: Floats, sizes: Floats, chances: Floats, step: Lanes) -> None:
    """For frequencies `step` apart. Each outcome has four rows: its term, and how that turns."""
    for row in range(chances.size):
        cosine, sine = rotation(load(sizes, row) * step)
        store(phases, 4 * row, chances[row])
        store(phases, 4 * row + 1, 0.0)
        store(phases, 4 * row + 2, cosine)
        store(phases, 4 * row + 3, sine)


@kernel
def turn(phases: Floats, row: int) -> tuple[Lanes, Lanes]:
    """Move one outcome's term on to the next frequency."""
    x, y = load(phases, 4 * row), load(phases, 4 * row + 1)
    cosine, sine = load(phases, 4 * row + 2), load(phases, 4 * row + 3)
    x, y = x * cosine - y * sine, x * sine + y * cosine
    store(phases, 4 * row, x)
    store(phases, 4 * row + 1, y)
    return x, y


@kernel
def next_of_singles(
    phases: Floats, starts: Ints, q: Floats, names: Singles, counts: CountLaws
) -> tuple[Lanes, Lanes]:
    a, b, x, y, name = filled(1.0), filled(0.0), filled(1.0), filled(0.0), 0
    kind_ends, closes, windows = names.kind_ends, names.closes, counts.windows
    for kind in range(kind_ends.size):
        real, imaginary = filled(-1.0), filled(0.0)
        for row in range(starts[kind], starts[kind + 1]):
            cosine, sine = turn(phases, row)
            real += cosine
            imaginary += sine
        least = windows[kind, 0]
        if least >= 0:
            first, last = name + kind + least, name + kind + windows[kind, 1]
            c, d = polynomial(counts.chances, first, last, real + 1.0, imaginary)
            a, b = a * c - b * d + TINY, a * d + b * c + TINY
            c, d = power(real + 1.0, imaginary, least)
            a, b, name = a * c - b * d + TINY, a * d + b * c + TINY, kind_ends[kind]
        while name < kind_ends[kind]:
            x, y = x + load(q, name) * real, y + load(q, name) * imaginary
            if closes[name]:
                a, b = a * x - b * y + TINY, a * y + b * x + TINY
                x, y = filled(1.0), filled(0.0)
            name += 1
    return power(a, b, names.copies)


@kernel
def of_cumulants(cumulants: Floats, origin: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """At frequency u, of an amount with these four cumulants, less `origin`."""
    square = u * u
    angle = u * (load(cumulants, 0) - origin - load(cumulants, 2) * square / 6.0)
    # Far out, the series is no good, but the function has died away and must stay so.
    normal = load(cumulants, 1) * square / 2.0
    size = _decay(maximum(normal - load(cumulants, 3) * square * square / 24.0, normal / 2.0))
    cosine, sine = rotation(angle)
    return size * cosine, size * sine


@kernel
def moments_of_singles(
    q: Floats, sizes: Floats, chances: Floats, starts: Ints, names: Singles
) -> tuple[Lanes, Lanes, Lanes]:
    """The mean and variance of their sum, and the chance that none defaults."""
    mean, variance, none, name = filled(0.0), filled(0.0), filled(1.0), 0
    own, survival = filled(0.0), filled(1.0)
    for kind in range(names.kind_ends.size):
        first, second = filled(0.0), filled(0.0)
        for outcome in range(starts[kind], starts[kind + 1]):
            size = load(sizes, outcome)
            first += chances[outcome] * size
            second += chances[outcome] * size * size
        while name < names.kind_ends[kind]:
            own += load(q, name) * first
            survival -= load(q, name)
            variance += load(q, name) * second
            if names.closes[name]:
                mean, variance, none = mean + own, variance - own * own, none * survival + TINY
                own, survival = filled(0.0), filled(1.0)
            name += 1
    none = power(none, filled(0.0), names.copies)[0]
    return names.copies * mean, names.copies * maximum(variance, 0.0), none
