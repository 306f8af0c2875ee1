"""The law of a sum of defaults of random size, from its characteristic function.

Convolving names is multiplying their characteristic functions. A cosine series over the likely
range then gives every strike (Fang and Oosterlee, 2008). A smooth filter stops features elsewhere
from ringing at a strike, and the series doubles in length until it agrees with its first half.
"""

import math

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY, likely_range, store_certain
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    aligned_rows,
    filled,
    largest,
    load,
    maximum,
    store,
    total,
)
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels

FIRST_TERMS = 32  # Half of them resolve a normal law on its likely range.
MOST_TERMS = 1 << 16  # 8 MB of scratch space.
_MISSED = 1e-3  # Probability outside the series' range, as a share of the allowance.
FILTER = np.exp(-18 * np.linspace(0, 1, MOST_TERMS + 1) ** 6)


@kernel
def rotation(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine, for angles up to a few π."""
    small = angle / 32.0
    square, cosine, sine = small * small, filled(1.0), filled(1.0)
    for term in range(12, 0, -2):
        cosine = 1.0 - cosine * square * (1 / (term * (term - 1)))
        sine = 1.0 - sine * square * (1 / (term * (term + 1)))
    sine *= small
    for _ in range(5):
        cosine, sine = cosine * cosine - sine * sine, 2.0 * cosine * sine
    return cosine, sine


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
def _next_term(phases: Floats, q: Floats, kind_ends: Ints, copies: int) -> tuple[Lanes, Lanes]:
    """Turn every outcome's phase on by one frequency; return the characteristic function there."""
    outcomes = phases.shape[1]
    a, b, name = filled(1.0), filled(0.0), 0
    for kind in range(kind_ends.size):
        real, imaginary = filled(-1.0), filled(0.0)
        for row in range(4 * kind * outcomes, 4 * (kind + 1) * outcomes, 4):
            x, y = load(phases, row), load(phases, row + 1)
            cosine, sine = load(phases, row + 2), load(phases, row + 3)
            x, y = x * cosine - y * sine, x * sine + y * cosine
            store(phases, row, x)
            store(phases, row + 1, y)
            real += x
            imaginary += y
        while name < kind_ends[kind]:
            x, y = 1.0 + load(q, name) * real, load(q, name) * imaginary
            a, b = a * x - b * y + TINY, a * y + b * x + TINY
            name += 1
    return power(a, b, copies)


@kernel
def _sums(series: Floats, terms: int, position: float, digital: bool) -> tuple[Lanes, Lanes]:
    """P(X < position), or its integral, on a range of [0, 1]: by all terms, and by half of them."""
    whole = half = load(series, 0) * (position if digital else position * position / 2)
    step_cosine, step_sine = math.cos(math.pi * position), math.sin(math.pi * position)
    cosine, sine, stride = 1.0, 0.0, MOST_TERMS // terms
    for term in range(1, terms):
        cosine, sine = (
            cosine * step_cosine - sine * step_sine,
            cosine * step_sine + sine * step_cosine,
        )
        inverse = 1 / (math.pi * term)
        part = load(series, term) * (2 * inverse * (sine if digital else -cosine * inverse))
        whole += part * FILTER[term * stride]
        if 2 * term < terms:
            half += part * FILTER[2 * term * stride]
    return whole, half


@kernel
def _start_phases(phases: Floats, sizes: Floats, chances: Floats, width: float) -> float:
    """Returns the most terms that outcomes this far apart can support."""
    kinds, outcomes = sizes.shape[:2]
    gap = filled(TINY)
    for row in range(kinds * outcomes):
        cosine, sine = rotation(load(sizes, row) * (math.pi / width))
        store(phases, 4 * row, chances[row % outcomes])
        store(phases, 4 * row + 1, 0.0)
        store(phases, 4 * row + 2, cosine)
        store(phases, 4 * row + 3, sine)
        if row % outcomes:
            gap = maximum(gap, absolute(load(sizes, row) - load(sizes, row - 1)))
    return float(2 * width / largest(gap))


@kernel
def _cluster_frequency(
    sizes: Floats, chances: Floats, weight: Lanes, step: float, strike: float
) -> float:
    """The frequency that shows outcomes clustering by number of defaults, if they do at the strike.

    Below it the series can look converged, to a law that is too smooth.
    """
    kinds, outcomes = sizes.shape[:2]
    variance = 0.0
    for kind in range(kinds):
        mean, square = filled(0.0), filled(0.0)
        for outcome in range(outcomes):
            size = load(sizes, kind * outcomes + outcome)
            mean += chances[outcome] * size
            square += chances[outcome] * size * size
        variance += total(weight * absolute(square - mean * mean)) / total(weight) / kinds
    if variance * strike > 4 * step**3:
        return 0.0
    return min(max(3 / math.sqrt(variance + TINY), 12 / step), 200 / step)


@kernel
def fourier(
    panels: Panels,
    chosen: Ints,
    q: Floats,
    moments: Floats,
    sizes: Floats,
    chances: Floats,
    kind_ends: Ints,
    copies: int,
    most: float,
    strikes: Floats,
    thickness: Floats,
    digital: bool,
    out: Ordinates,
) -> Flags:
    """Payoffs on the `chosen` panels. Flags those that need more finely spaced outcomes.

    Names are sorted into kinds, which end at `kind_ends` and have `sizes` by (chosen panel, kind,
    outcome, lane) with these `chances`. `moments` holds the sum's mean and variance by panel.
    """
    phases = aligned_rows(4 * sizes.shape[1] * chances.size).reshape(-1, chances.size, 4, WIDTH)
    series = aligned_rows(MOST_TERMS)
    too_coarse = np.zeros(chosen.size, np.bool_)
    for slot, panel in enumerate(chosen):
        values, allowance = out.values[panel], panels.allowance[panel]
        weight = load(panels.weight, panel) * load(WEIGHTS, 0)
        mean, step = load(moments, 2 * panel), sizes[slot].max() + TINY
        low, high = likely_range(mean, load(moments, 2 * panel + 1), step, allowance * _MISSED)
        low, high = max(low, 0.0), min(high, 1.1 * most)
        live = np.flatnonzero((low <= strikes) & (strikes < high))
        store_certain(values, mean, strikes, digital)
        if not live.size:
            continue
        width = high - low
        supported = _start_phases(phases, sizes[slot], chances, width)
        # The atom at 0 would ring, so it is taken out of the series.
        none = filled(1.0 if low == 0 else 0.0)
        for name in range(q.shape[1]):
            none = none * (1.0 - load(q[panel], name)) + TINY
        none = power(none, filled(0.0), copies)[0]
        store(series, 0, 1.0 - none)
        # The integrated series has a constant term that converges slowly, but sums to
        # E(1/3 − x + x²/2) for x from 0 to 1.
        centre = (mean - low) / width
        spread = load(moments, 2 * panel + 1) / (width * width)
        constant = (1.0 - none) / 3.0 - centre + (centre * centre + spread) / 2.0

        done, terms, converged = 1, FIRST_TERMS, False
        if total(weight) > allowance:
            clusters = _cluster_frequency(sizes[slot], chances, weight, step, strikes[live[0]])
            while terms * math.pi < clusters * width and terms < MOST_TERMS:
                terms *= 2
        while not converged and terms <= MOST_TERMS:
            if terms > supported:
                too_coarse[slot] = True
                break
            for term in range(done, terms):
                real, imaginary = _next_term(phases, q[panel], kind_ends, copies)
                angle = math.pi * term * low / width
                store(series, term, real * math.cos(angle) + imaginary * math.sin(angle) - none)
            converged = True
            for index in live:
                strike = strikes[index]
                whole, half = _sums(series, terms, (strike - low) / width, digital)
                error = total(weight * absolute(whole - half)) * (1.0 if digital else width)
                converged &= error <= allowance * thickness[index]
                shortfall = none + whole if digital else none * strike + (whole + constant) * width
                store(values, index, (1.0 if digital else strike) - shortfall)
            done, terms = terms, 2 * terms
        if not converged:
            values[:] = np.nan
    return too_coarse
