"""The law of a sum of defaults, from its characteristic function.

Convolving names is multiplying their characteristic functions. A cosine series over the likely
range then gives every strike (Fang and Oosterlee, 2008). The series doubles in length until it
agrees with its first half.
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
    power,
    rotation,
    start_phases,
)
from gridrunner.engines.kernels.clusters import (
    FIRST_OF_MANY,
    FIRST_OF_ONE,
    cluster_frequency,
    revival,
    survey,
)
from gridrunner.engines.kernels.cosine_series import (
    FIRST_TERMS,
    MOST_TERMS,
    density,
    slow_term,
    with_error,
)
from gridrunner.engines.kernels.counts import count_space, find_counts
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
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

_MISSED = 1e-3  # Probability outside the series' range, as a share of the allowance.
_LEAST_WEIGHT = 0.01  # A light panel may miss more, up to a point.


@kernel
def _power_of_two_over(count: float) -> int:
    return 1 << math.ceil(math.log2(max(count, 1.0)))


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
    counts, random = count_space(names.kind_ends, names.closes), chances.size >= starts.size
    # Once one revival shows, the error estimate sees the rest; but P(L > K) can hide a cluster.
    harmonics = (
        np.inf if digital or not random else FIRST_OF_ONE if starts.size == 2 else FIRST_OF_MANY
    )
    for slot, panel in enumerate(chosen):
        values, allowance, rest = out.values[panel], panels.allowance[panel], cumulants[panel]
        weight = load(panels.weight, panel) * load(WEIGHTS, 0)
        mean, variance, none = moments_of_singles(q[panel], sizes[slot], chances, starts, names)
        certain, blur = load(rest, 0), square_root(load(rest, 1))
        mean, variance = mean + certain, variance + load(rest, 1)
        step, gap, typical, scatter = survey(sizes[slot], chances, starts)
        missed = allowance * _MISSED / max(total(weight), _LEAST_WEIGHT)
        reach = tight_reach(variance, max(step, small), missed, scratch)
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
        constant = slow_term((mean - low) / width, variance / (width * width))
        constant -= none * slow_term(atom, filled(0.0))

        find_counts(counts, q[panel], names.kind_ends, missed * _MISSED)
        mass, needed = total(weight * any_live), 0.0
        if names.clustered and mass > allowance:
            variance_of_one = total(weight * any_live * scatter) / mass
            clusters = cluster_frequency(variance_of_one, step, largest(typical), lowest, harmonics)
            needed = largest(any_live * width * minimum(clusters, 5.0 / (blur + TINY))) / math.pi
            needed = min(needed, MOST_TERMS)
        # Fixed sizes need all those terms. Random ones do if their clusters are deep enough.
        done, terms = 1, FIRST_TERMS if random else max(_power_of_two_over(needed), FIRST_TERMS)
        alike = revival(sizes[slot], chances, starts) if terms < needed else filled(0.0)
        x, y = filled(1.0), filled(0.0)
        step_x, step_y = rotation(math.pi * atom)
        while wanted.any() and terms <= min(supported, MOST_TERMS):
            for term in range(done, terms):
                a, b = next_of_singles(phases, starts, q[panel], names, counts)
                x, y = x * step_x - y * step_y, x * step_y + y * step_x
                if small:
                    x, y = of_cumulants(rest, low, (math.pi * term) / width)
                store(series, term, (a - none) * x - b * y)
            for index, strike in enumerate(strikes):
                if wanted[index]:
                    live = where_less(strike, low, 0.0, where_less(strike, high, 1.0, 0.0))
                    position = live * (strike - low) / width
                    whole, error = with_error(series, terms, position, digital, random, small == 0)
                    if terms < needed:  # Clusters would not show yet.
                        ripple = power(alike, filled(0.0), int(strike / step))[0]
                        ripple *= density(series, terms, position) * typical / (math.pi * width)
                        error += ripple if digital else ripple * typical / (2 * math.pi * width)
                    error *= live if digital else live * width
                    wanted[index] = total(weight * error) > allowance * thickness[index]
                    over = 1.0 - whole - where_less(strike, certain, 0.0, none)
                    capped = (
                        strike - (whole + constant) * width - none * maximum(strike - certain, 0.0)
                    )
                    payoff = over if digital else capped
                    store(values, index, where_less(0.0, live, payoff, load(values, index)))
            done, terms = terms, 2 * terms
        too_coarse[slot] = wanted.any() and terms > supported
        values[wanted] = np.nan
    return too_coarse
