"""Equal names with random losses: tabulate the payoffs of k defaults, then mix over k.

The table depends on the market only through the law of one loss, so it serves every default
probability. Each entry is a cosine series, as in `fourier`, on the narrow range of its own sum.
"""

import math

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.atoms import binomial_law
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, likely_range
from gridrunner.engines.kernels.characteristic import power, rotation, turn
from gridrunner.engines.kernels.cosine_series import FIRST_TERMS, MOST_TERMS, sums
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
    minimum,
    square_root,
    store,
    total,
    where_less,
)
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels

_LOG_MISSED = 18.0  # A sum leaves its range with a chance of exp(−18), or 1.5e-8.


@kernel
def _extend(series: Floats, phases: Floats, start: int, stop: int, count: int) -> None:
    for term in range(start, stop):
        real, imaginary = filled(0.0), filled(0.0)
        for outcome in range(len(phases)):
            x, y = turn(phases, outcome)
            real += x
            imaginary += y
        store(series, term, power(real, imaginary, count)[0])


@kernel
def _describe(sizes: Floats, chances: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One loss's mean, variance, least and greatest outcome, and the widest gap between two."""
    mean, variance, gap = filled(0.0), filled(0.0), filled(TINY)
    first, last = load(sizes, 0), load(sizes, chances.size - 1)
    for outcome in range(chances.size):
        mean += chances[outcome] * load(sizes, outcome)
    for outcome in range(chances.size):
        deviation = load(sizes, outcome) - mean
        variance += chances[outcome] * deviation * deviation
        gap = maximum(gap, absolute(load(sizes, outcome) - load(sizes, max(outcome - 1, 0))))
    return mean, variance, minimum(first, last), maximum(first, last), gap


@kernel
def payoffs_by_count(
    sizes: Floats,
    chances: Floats,
    strikes: Floats,
    allowed: Floats,
    digital: bool,
    table: Floats,
    excess: Floats,
) -> None:
    """Fill the rows of `table`, by (count, strike, lane), whose `excess` error is above 1.

    `sizes` is by (outcome, lane), and `allowed` by (strike, lane). A row's excess stays above 1 if
    it needs more finely spaced outcomes.
    """
    phases, series = aligned_rows(4 * chances.size).reshape(-1, 4, WIDTH), aligned_rows(MOST_TERMS)
    store(series, 0, 1.0)
    mean, variance, least, most, gap = _describe(sizes, chances)
    span = most - least + TINY**0.5
    linear, clusters = span * (_LOG_MISSED / 3), 16.0 * variance / (span * span * span)
    for count in range(excess.size):
        if excess[count] <= 1:
            continue
        reach = linear + square_root(linear * linear + 2 * _LOG_MISSED * count * variance)
        low, high = (
            maximum(count * least, count * mean - reach),
            minimum(count * most, count * mean + reach),
        )
        # The margin keeps the mirror image of a sharp edge away from the strikes.
        start, width = low - (high - low) / 8.0, (high - low) * 1.25 + 1e-14
        centre = (count * mean - start) / width
        constant = 1 / 3 - centre + (centre * centre + count * variance / (width * width)) / 2.0
        inside = filled(0.0)
        for index in range(strikes.size):
            strike = strikes[index]
            certain = (
                where_less(strike, low, 1.0, 0.0) if digital else minimum(count * mean, strike)
            )
            store(table[count], index, certain)
            inside += where_less(strike, low, 0.0, where_less(strike, high, 1.0, 0.0))
        excess[count] = 0.0
        if not total(inside):
            continue
        for outcome in range(chances.size):
            angle = where_less(
                0.0, inside, (load(sizes, outcome) - start / count) * math.pi / width, 0.0
            )
            cosine, sine = rotation(angle)
            store(phases, 4 * outcome, chances[outcome])
            store(phases, 4 * outcome + 1, 0.0)
            store(phases, 4 * outcome + 2, cosine)
            store(phases, 4 * outcome + 3, sine)
        supported = 2 / largest(where_less(0.0, inside, gap / width, 0.0))
        # Losses that are nearly all or nothing make clusters, which a short series cannot see.
        done, terms = 1, FIRST_TERMS
        while terms < largest(where_less(0.0, inside, width * clusters, 0.0)):
            terms *= 2
        excess[count] = np.inf
        while excess[count] > 1 and terms <= min(supported, MOST_TERMS):
            _extend(series, phases, done, terms, count)
            excess[count] = 0.0
            for index in range(strikes.size):
                strike = strikes[index]
                live = where_less(strike, low, 0.0, where_less(strike, high, 1.0, 0.0))
                if total(live):
                    whole, half = sums(series, terms, live * (strike - start) / width, digital)
                    payoff = 1.0 - whole if digital else strike - (whole + constant) * width
                    error = live * absolute(whole - half) * (filled(1.0) if digital else width)
                    store(
                        table[count],
                        index,
                        where_less(0.0, live, payoff, load(table[count], index)),
                    )
                    excess[count] = max(excess[count], largest(error / load(allowed, index)))
            done, terms = terms, 2 * terms


@kernel
def mix_over_counts(
    panels: Panels, q: Floats, state: Ints, tables: Floats, excess: Floats, out: Ordinates
) -> None:
    """Binomial averages of `tables`, by (state, count, strike); `state` is by (panel, lane).

    The result is NaN where the entries' `excess` errors average to more than 1.
    """
    names, strikes = tables.shape[1] - 1, tables.shape[2]
    law = aligned_rows(3 * (names + 2)).reshape(-1, 3, WIDTH)
    for panel in range(len(q)):
        chance, values = load(q, panel), out.values[panel]
        mean = names * chance
        low, high = likely_range(
            mean, mean * (1.0 - chance), 1.0, panels.allowance[panel] * NEGLIGIBLE
        )
        first, last = int(max(low, 0.0)), int(min(high + 1, names))
        scale = binomial_law(chance, names, first, last, law)
        values[:] = 0.0
        doubt, shared = 0.0, (state[panel] == state[panel, 0]).all()
        for k in range(first, last + 1):
            row = k - first
            store(law, 3 * row, load(law, 3 * row) * scale)
            for index in range(strikes if shared else 0):
                entry = tables[state[panel, 0], k, index]
                store(values, index, load(values, index) + entry * load(law, 3 * row))
            for lane in range(WIDTH):
                doubt += law[row, 0, lane] * excess[state[panel, lane], k] * WEIGHTS[lane] / 2
                for index in range(0 if shared else strikes):
                    values[index, lane] += law[row, 0, lane] * tables[state[panel, lane], k, index]
        if not doubt <= 1:
            values[:] = np.nan
