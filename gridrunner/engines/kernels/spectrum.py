"""A sum of defaults' characteristic function, tabulated at even frequencies."""

import math

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY
from gridrunner.engines.kernels.characteristic import (
    GONE,
    Outcomes,
    Singles,
    moments_of_singles,
    next_of_singles,
    of_cumulants,
    start_phases,
)
from gridrunner.engines.kernels.clusters import survey
from gridrunner.engines.kernels.counts import count_space, find_counts
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, aligned_rows, filled, largest, load, smallest, store

_NEGLIGIBLE = 1e-13  # Of the law of a count. The table also serves far tails.


@kernel
def tabulate(
    chosen: Ints,
    q: Floats,
    outcomes: Outcomes,
    names: Singles,
    cumulants: Floats,
    step: float,
    out: Floats,
) -> Flags:
    """Fill `out`, of zeros by (row, term, real or imaginary, panel of the row, lane).

    Term 0 would be 1, and holds the chance of no default instead. The last is left to the caller.
    Flags the panels that need more finely spaced outcomes.
    """
    sizes, chances, starts = outcomes
    phases, (_, terms, _, panels, _) = aligned_rows(4 * chances.size), out.shape
    too_coarse = np.zeros(chosen.size, np.bool_)
    counts = count_space(names.kind_ends, names.closes)
    for slot, panel in enumerate(chosen):
        own, rest, place = out[panel // panels], cumulants[panel], panel % panels
        too_coarse[slot] = (
            largest(survey(sizes[slot], chances, starts)[1]) * step * terms > 3 * math.pi
        )
        if too_coarse[slot]:
            continue
        store(own, place, moments_of_singles(q[panel], sizes[slot], chances, starts, names)[2])
        start_phases(phases, sizes[slot], chances, filled(step))
        find_counts(counts, q[panel], names.kind_ends, _NEGLIGIBLE)
        spread, certain = smallest(load(rest, 1)), not rest.any()
        for term in range(1, terms - 1):
            if spread * (term * step) ** 2 > GONE:
                break
            a, b = next_of_singles(phases, starts, q[panel], names, counts)
            if not certain:
                x, y = of_cumulants(rest, filled(0.0), filled(term * step))
                a, b = a * x - b * y + TINY, a * y + b * x + TINY
            store(own, 2 * term * panels + place, a)
            store(own, (2 * term + 1) * panels + place, b)
    return too_coarse


@kernel
def multiply(product: Floats, factor: Floats) -> None:
    """In place. Both are by (any, real or imaginary, node), with whole panels of nodes."""
    panels = product.shape[-1] // WIDTH
    for first in range(0, product.size // WIDTH, 2 * panels):
        for row in range(first, first + panels):
            a, b = load(product, row), load(product, row + panels)
            x, y = load(factor, row), load(factor, row + panels)
            store(product, row, a * x - b * y + TINY)
            store(product, row + panels, a * y + b * x + TINY)
