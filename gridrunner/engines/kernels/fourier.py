"""The law of a sum of defaults, from its characteristic function.

Convolving names is multiplying their characteristic functions. A cosine series over the likely
range then gives every strike (Fang and Oosterlee, 2008). A smooth filter stops features elsewhere
from ringing at a strike, and the series doubles in length until it agrees with its first half.
"""

import math

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY, store_certain, tight_reach
from gridrunner.engines.kernels.characteristic import (
    Outcomes,
    Singles,
    moments_of_singles,
    next_of_singles,
    of_cumulants,
    rotation,
    start_phases,
)
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    Lanes,
    absolute,
    aligned_rows,
    filled,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    square_root,
    store,
    total,
    where_less,
)
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels

FIRST_TERMS = 32  # Half of them resolve a normal law on its likely range.
MOST_TERMS = 1 << 16  # 8 MB of scratch space.
_MISSED = 1e-3  # Probability outside the series' range, as a share of the allowance.
_HIT_MARGIN = 4.0  # P(L > K) aims at a fifth of its promise. The longest series may use the rest.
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
def _slow_term(position: Lanes, variance: Lanes) -> Lanes:
    """The integrated series has a constant that converges slowly, but sums to E(1/3 − x + x²/2)."""
    return 1 / 3 - position + (position * position + variance) / 2.0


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
def _cluster_frequency(variance: float, step: float, typical: float, strike: float) -> float:
    """The frequency that shows outcomes clustering by number of defaults, if they do at the strike.

    Below it the series can look converged, to a law that is too smooth.
    """
    if variance * strike > 4 * step**3:
        return 0.0
    if variance < 1e-12 * step * step:  # Fixed sizes cluster first at 2π over the typical one.
        return 30 / typical
    return min(max(3 / math.sqrt(variance), 12 / step), 200 / step)


@kernel
def fourier(
    panels: Panels,
    chosen: Ints,
    q: Floats,
    outcomes: Outcomes,
    names: Singles,
    cumulants: Floats,
    small: float,
    most: float,
    strikes: Floats,
    thickness: Floats,
    digital: bool,
    out: Ordinates,
) -> Flags:
    """Payoffs on the `chosen` panels. Flags those that need more finely spaced outcomes.

    Beside the single names, the rest of the sum has `cumulants`. It is made of loans no larger than
    `small`, or is certain.
    """
    sizes, chances, starts = outcomes
    phases = aligned_rows(4 * chances.size)
    series, scratch = aligned_rows(MOST_TERMS), aligned_rows(2)
    too_coarse, wanted = np.zeros(chosen.size, np.bool_), np.empty(strikes.size, np.bool_)
    for slot, panel in enumerate(chosen):
        values, allowance, rest = out.values[panel], panels.allowance[panel], cumulants[panel]
        weight = load(panels.weight, panel) * load(WEIGHTS, 0)
        mean, variance, none = moments_of_singles(q[panel], sizes[slot], chances, starts, names)
        certain, blur = load(rest, 0), square_root(load(rest, 1))
        mean, variance = mean + certain, variance + load(rest, 1)
        step, gap, typical, scatter = survey(sizes[slot], chances, starts)
        reach = tight_reach(variance, max(step, small), allowance * _MISSED, scratch)
        margin = 8.0 * blur + 20 * small  # A law from cumulants does not stop at 0.
        low, high = maximum(mean - reach, 0.0 - margin), minimum(mean + reach, 1.1 * most + margin)
        store_certain(values, mean, strikes, digital)
        any_live, lowest = filled(0.0), np.inf
        for index, strike in enumerate(strikes):
            live = where_less(strike, low, 0.0, where_less(strike, high, 1.0, 0.0))
            wanted[index], any_live = total(live) > 0, maximum(any_live, live)
            lowest = min(lowest, strike) if wanted[index] else lowest
        if not total(any_live):
            continue
        width = high - low + 1e-14
        start_phases(phases, sizes[slot], chances, math.pi / width)
        supported = smallest(where_less(0.0, any_live, 2.0 * width / gap, np.inf))
        # The atom with no defaults would ring, so it is taken out of the series.
        none = where_less(certain, low, 0.0, where_less(high, certain, 0.0, none * (small == 0)))
        atom = (certain - low) / width
        store(series, 0, 1.0 - none)
        constant = _slow_term((mean - low) / width, variance / (width * width))
        constant -= none * _slow_term(atom, filled(0.0))

        done, terms, mass = 1, FIRST_TERMS, total(weight * any_live)
        if names.clustered and mass > allowance:
            variance_of_one = total(weight * any_live * scatter) / mass
            clusters = _cluster_frequency(variance_of_one, step, largest(typical), lowest)
            needed = largest(any_live * width * minimum(clusters, 5.0 / (blur + TINY))) / math.pi
            while terms < min(needed, MOST_TERMS):
                terms *= 2
        while wanted.any() and terms <= min(supported, MOST_TERMS):
            for term in range(done, terms):
                a, b = next_of_singles(phases, starts, q[panel], names)
                x, y = of_cumulants(rest, low, (math.pi * term) / width)
                store(series, term, (a - none) * x - b * y)
            for index, strike in enumerate(strikes):
                if wanted[index]:
                    live = where_less(strike, low, 0.0, where_less(strike, high, 1.0, 0.0))
                    whole, half = sums(series, terms, live * (strike - low) / width, digital)
                    error = live * absolute(whole - half) * (filled(1.0) if digital else width)
                    if digital and small == 0 and chances.size < starts.size:
                        error += live * _unresolved_atom(
                            series, terms, live * (strike - low) / width
                        )
                        error *= 1 / _HIT_MARGIN if terms == MOST_TERMS else 1.0
                    wanted[index] = total(weight * error) > allowance * thickness[index]
                    if digital:
                        payoff = 1.0 - whole - where_less(strike, certain, 0.0, none)
                    else:
                        payoff = strike - (whole + constant) * width
                        payoff -= none * maximum(strike - certain, 0.0)
                    store(values, index, where_less(0.0, live, payoff, load(values, index)))
            done, terms = terms, 2 * terms
        too_coarse[slot] = wanted.any() and terms > supported
        values[wanted] = np.nan
    return too_coarse
