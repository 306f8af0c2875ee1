"""E[Lᵢ g(L)] given the factors, for every name at once, from the cosine series of each g.

A single name's term is its own derivative times the product of the names before and after it. For
a small loan it is Σ κₖ₊₁ E g⁽ᵏ⁾(L) / k!, in its own cumulants.
"""

import math

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY, likely_reach
from gridrunner.engines.kernels.characteristic import (
    GONE,
    Outcomes,
    Singles,
    moments_of_singles,
    of_cumulants,
    start_phases,
    turn,
)
from gridrunner.engines.kernels.clusters import survey
from gridrunner.engines.kernels.cumulants import unit_cumulants
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import Lanes, aligned_rows, filled, largest, load, smallest, store

_MISSED = 1e-7  # A panel is left out if its loss reaches the tail with a smaller chance.
GROUP_TERMS = 4
_ROWS = 4  # For each entry: its derivative times the product before it, and its own factor.


@kernel
def _forward(
    work: Floats,
    phases: Floats,
    sizes: Floats,
    starts: Ints,
    q: Floats,
    names: Singles,
    a: Lanes,
    b: Lanes,
) -> tuple[Lanes, Lanes]:
    """At the next frequency. Returns the whole product."""
    x, y, name = filled(1.0), filled(0.0), 0
    for kind in range(names.kind_ends.size):
        real, imaginary, loss_real, loss_imaginary = (
            filled(-1.0),
            filled(0.0),
            filled(0.0),
            filled(0.0),
        )
        for row in range(starts[kind], starts[kind + 1]):
            cosine, sine = turn(phases, row)
            real, imaginary = real + cosine, imaginary + sine
            loss_real += load(sizes, row) * cosine
            loss_imaginary += load(sizes, row) * sine
        while name < names.kind_ends[kind]:
            chance, row = load(q, name), _ROWS * name
            x, y = x + chance * real, y + chance * imaginary
            store(work, row, chance * (a * loss_real - b * loss_imaginary))
            store(work, row + 1, chance * (a * loss_imaginary + b * loss_real))
            store(work, row + 2, x)
            store(work, row + 3, y)
            if names.closes[name]:
                a, b = a * x - b * y + TINY, a * y + b * x + TINY
                x, y = filled(1.0), filled(0.0)
            name += 1
    return a, b


@kernel
def _backward(work: Floats, names: Singles, weights: Floats, out: Floats) -> None:
    a, b, x, y = filled(1.0), filled(0.0), filled(1.0), filled(0.0)
    for name in range(names.closes.size - 1, -1, -1):
        row = _ROWS * name
        if names.closes[name]:
            a, b = a * x - b * y + TINY, a * y + b * x + TINY
            x, y = load(work, row + 2), load(work, row + 3)
        term = load(work, row) * a - load(work, row + 1) * b
        for column in range(weights.size):
            place = name * weights.size + column
            store(out, place, load(out, place) + weights[column] * term)


@kernel
def contributions(
    chosen: Ints,
    q: Floats,
    outcomes: Outcomes,
    names: Singles,
    cumulants: Floats,
    small: float,
    ends: tuple[float, float, float],
    series: Floats,
    others: Floats,
    out: Floats,
    slopes: Floats,
) -> Flags:
    """Fill `out` by (panel, name × function, lane), and `slopes` by (panel, k × function, lane).

    Those are E g⁽ᵏ⁾(L) / k!, to k = 2. `series` is by (term, function). `ends` are those of its
    range, and the loss below which every g is 0. If the names are one sector, `others` has the
    characteristic function of the rest, by (panel, term, real or imaginary, lane).
    Flags the panels that need more finely spaced outcomes.
    """
    (low, high, threshold), (terms, functions) = ends, series.shape
    sizes, chances, starts = outcomes
    phases, work = aligned_rows(4 * chances.size), aligned_rows(_ROWS * names.closes.size)
    step, too_coarse = math.pi / (high - low), np.zeros(chosen.size, np.bool_)
    for slot, panel in enumerate(chosen):
        rest, own, found = cumulants[panel], sizes[slot], slopes[panel]
        mean, variance, _ = moments_of_singles(q[panel], own, chances, starts, names)
        most, gap, _, _ = survey(own, chances, starts)
        reach = likely_reach(variance + load(rest, 1), max(most, small), _MISSED)
        if largest(mean + load(rest, 0) + reach) < threshold:
            continue
        highest = min(step * terms, math.sqrt(GONE / (smallest(load(rest, 1)) + TINY)))
        too_coarse[slot] = largest(gap) * highest > 3 * math.pi
        if too_coarse[slot]:
            continue
        start_phases(phases, own, chances, filled(-step))
        for row in range(chances.size):  # One step back, so that the first turn is to 0.
            turn(phases, row)
            store(phases, 4 * row + 3, 0.0 - load(phases, 4 * row + 3))
        for term in range(terms):
            u = term * step
            if smallest(load(rest, 1)) * u * u > GONE:
                break
            x, y = of_cumulants(rest, filled(low), filled(u))
            if len(others):
                a, b = load(others[panel], 2 * term), load(others[panel], 2 * term + 1)
                x, y = a * x - b * y, a * y + b * x
            a, b = _forward(work, phases, own, starts, q[panel], names, x, y)
            _backward(work, names, series[term], out[panel])
            for order, value in enumerate((a, b * -u, a * (-u * u / 2))):
                for column in range(functions):
                    place = order * functions + column
                    store(found, place, load(found, place) + series[term, column] * value)
    return too_coarse


@kernel
def of_groups(
    q: Floats, moments: Floats, kind: Ints, slopes: Floats, scales: Floats, out: Floats
) -> None:
    """Fill the end of `out` by (panel, group × term × function, lane), times `scales` by term."""
    functions, first = slopes.shape[1] // 3, q.shape[1] - kind.size
    for panel in range(len(q)):
        place = out.shape[1] - kind.size * GROUP_TERMS * functions
        for group in range(kind.size):
            terms = unit_cumulants(
                load(q[panel], first + group), moments[panel % len(moments)], kind[group]
            )
            for term, order in enumerate((0, 1, 1, 2)):
                for column in range(functions):
                    slope = load(slopes[panel], order * functions + column)
                    store(out[panel], place, scales[term] * terms[term] * slope)
                    place += 1
