"""What can be read off a law's cosine series.

A smooth filter stops features elsewhere from ringing at a strike (Gottlieb and Shu, 1997).
"""

import math

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.kernels.characteristic import rotation
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    Lanes,
    absolute,
    filled,
    load,
)

FIRST_TERMS = 32  # Half of them resolve a normal law on its likely range.
MOST_TERMS = 1 << 16  # 8 MB of scratch space.
_HIT_MARGIN = 4.0  # P(L > K) aims at a fifth of its promise. The longest series may use the rest.
_DISCOUNT = 0.3  # On the half series' error, if sizes are random. Doubling then gains 4 or more.
FILTER = np.exp(-18 * np.linspace(0, 1, MOST_TERMS + 1) ** 6)


@kernel
def sums(series: Floats, terms: int, position: Lanes, digital: bool) -> tuple[Lanes, Lanes]:
    """P(X < position), or its integral, on a range of [0, 1]: by all terms, and by half of them."""
    whole = half = load(series, 0) * (position if digital else position * position / 2.0)
    step_cosine, step_sine = rotation(math.pi * position)
    cosine, sine, stride = filled(1.0), filled(0.0), MOST_TERMS // terms
    for term in range(1, terms):
        turned = cosine * step_cosine - sine * step_sine
        cosine, sine = turned, cosine * step_sine + sine * step_cosine
        inverse = 1 / (math.pi * term)
        part = load(series, term) * (2 * inverse) * (sine if digital else cosine * -inverse)
        whole += part * FILTER[term * stride]
        if 2 * term < terms:
            half += part * FILTER[2 * term * stride]
    return whole, half


@kernel
def _unresolved_atom(series: Floats, terms: int, position: Lanes) -> Lanes:
    """About the mass of an atom so near that both sums cut it in half, and so seem to agree.

    It shows in the difference of their conjugate series.
    """
    step_cosine, step_sine = rotation(math.pi * position)
    cosine, sine, stride, found = filled(1.0), filled(0.0), MOST_TERMS // terms, filled(0.0)
    for term in range(1, terms):
        turned = cosine * step_cosine - sine * step_sine
        cosine, sine = turned, cosine * step_sine + sine * step_cosine
        band = FILTER[term * stride] - FILTER[min(2 * term * stride, MOST_TERMS)]
        found += load(series, term) * cosine * (4 * band / (math.pi * term))
    return absolute(found)


@kernel
def density(series: Floats, terms: int, position: Lanes) -> Lanes:
    """On a range of [0, 1]. Fejér's weights keep it positive, and overstate a tail."""
    twice = 2.0 * rotation(math.pi * position)[0]
    before, cosine, found = filled(1.0), twice / 2.0, load(series, 0)
    for term in range(1, terms):
        found += load(series, term) * cosine * (2 - 2 * term / terms)
        before, cosine = cosine, twice * cosine - before
    return absolute(found)


@kernel
def slow_term(position: Lanes, variance: Lanes) -> Lanes:
    """The integrated series has a constant that converges slowly, but sums to E(1/3 − x + x²/2)."""
    return 1 / 3 - position + (position * position + variance) / 2.0


@kernel
def with_error(
    series: Floats, terms: int, position: Lanes, digital: bool, random: bool, atoms: bool
) -> tuple[Lanes, Lanes]:
    """The whole sum, and its error. Sizes may be `random`; and if not, the law may have `atoms`."""
    whole, half = sums(series, terms, position, digital)
    error = absolute(whole - half)
    if random:
        error *= 1.0 if digital else _DISCOUNT
    elif digital and atoms:
        error += _unresolved_atom(series, terms, position)
        error *= 1 / _HIT_MARGIN if terms == MOST_TERMS else 1.0
    return whole, error
