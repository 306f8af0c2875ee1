"""Amounts that take a few values, each moving smoothly with the market.

An infinite pool has one such atom, and n equal names have n + 1. A payoff has a kink or a jump
where an atom crosses a strike, so that part is integrated here, from root to root.
"""

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, likely_range, store_certain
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
    smallest,
    store,
    total,
    where_less,
)
from gridrunner.numerics.panel_rule import SCRATCH_SHAPE, integral_where_positive
from gridrunner.numerics.quadrature import Ordinates, Panels


@kernel
def _shortfall(
    chance: Lanes, gap: Lanes, weight: Lanes, digital: bool, negligible: float, scratch: Floats
) -> tuple[Lanes, float, float]:
    """What an atom pays less than one above the strike, given `gap` = strike − atom.

    Returns the part to integrate by the panel's rule, the part integrated here, and its error.
    """
    amount = chance if digital else chance * gap
    under = where_less(0.0, gap, amount, 0.0)
    if min(total(weight * under), total(weight * absolute(amount - under))) <= negligible:
        return under, 0.0, 0.0
    integral, error = integral_where_positive(weight * amount, weight * chance * gap, scratch)
    return filled(0.0), integral, error


@kernel
def _overshoot(level: Floats, strike: float) -> float:
    """How far a turning point might pass the strike between two nodes that both fall short."""
    for node in range(1, WIDTH - 1):
        left, right = level[node] - level[node - 1], level[node] - level[node + 1]
        gap = strike - level[node]
        if left * right > 0 and left * gap > 0 and abs(gap) < (abs(left) + abs(right)) / 2:
            return float(abs(left) + abs(right)) / 2
    return 0.0


@kernel
def single_atom(
    panels: Panels, level: Floats, strikes: Floats, digital: bool, out: Ordinates
) -> None:
    """Payoffs of an amount that is certain in each state; `level` is by (panel, lane)."""
    scratch = np.empty(SCRATCH_SHAPE)
    for panel in range(len(level)):
        amount, weight, values = load(level, panel), load(panels.weight, panel), out.values[panel]
        store_certain(values, amount, strikes, digital)
        low, high = smallest(amount), largest(amount)
        for index in range(strikes.size):
            strike = strikes[index]
            if low < strike < high:
                gap = strike - amount
                rest, part, error = _shortfall(filled(1.0), gap, weight, digital, 0.0, scratch)
                store(values, index, (1.0 if digital else strike) - rest)
                out.adjustment[panel, index] = -part
                out.error[panel, index] = error
            unseen = _overshoot(level[panel], strike)
            if unseen > 1e-14:
                if digital:
                    unseen = 1.0
                out.error[panel, index] += unseen * largest(weight) / 5


@kernel
def binomial_law(q: Lanes, names: int, first: int, last: int, law: Floats) -> Lanes:
    """Fill row k − first of `law` with P(k), P(≥ k) and E[count; ≥ k], all times 1 / result.

    The ratio of neighbouring terms passes 1 at the mode. Capping it at 1, once upward and once
    downward, starts every lane from its own mode, so that nothing overflows.
    """
    odds = maximum(q, TINY) / maximum(1.0 - q, TINY)
    inverse_odds = 1.0 / odds
    term = filled(1.0)
    for k in range(first, last + 1):
        store(law, 3 * (k - first), term)
        term = term * minimum(odds * ((names - k) / (k + 1)), 1.0) + TINY
    term, tail, moment = filled(1.0), filled(0.0), filled(0.0)
    for column in range(3):
        store(law, 3 * (last + 1 - first) + column, 0.0)
    for k in range(last, first - 1, -1):
        row = 3 * (k - first)
        chance = term * load(law, row)
        tail += chance
        moment += k * chance
        store(law, row, chance)
        store(law, row + 1, tail)
        store(law, row + 2, moment)
        term = term * minimum(inverse_odds * (k / (names - k + 1)), 1.0) + TINY
    return 1.0 / tail


@kernel
def binomial(
    panels: Panels,
    q: Floats,
    size: Floats,
    names: int,
    strikes: Floats,
    digital: bool,
    out: Ordinates,
) -> None:
    """Payoffs of `size` times a binomial count; `q` and `size` are by (panel, lane)."""
    law, scratch = aligned_rows(3 * (names + 2)), np.empty(SCRATCH_SHAPE)
    for panel in range(len(q)):
        chance, step, weight = load(q, panel), load(size, panel), load(panels.weight, panel)
        values, negligible = out.values[panel], panels.allowance[panel] * NEGLIGIBLE
        mean = names * chance
        store_certain(values, mean * step, strikes, digital)
        low, high = likely_range(mean, mean * (1.0 - chance), 1.0, negligible)
        first, last = int(max(low, 0.0)), int(min(high + 1, names))
        least, most = smallest(step) + TINY, largest(step) + TINY
        scale, have_law = filled(0.0), False
        too_wide = last - first > 256 + 48 * np.sqrt(largest(mean * (1.0 - chance)))
        for index in range(strikes.size):
            strike = strikes[index]
            if not first * least <= strike < last * most:
                continue
            if too_wide:  # The law is dear and the panel will be halved anyway, if it matters.
                out.error[panel, index] = largest(weight) * 2 * (1.0 if digital else strike)
                continue
            if not have_law:
                scale, have_law = binomial_law(chance, names, first, last, law), True
            # Counts from `above` pass the strike in some lane, and from `clear` in every lane.
            above = max(int(strike / most) + 1, first)
            clear = int(min(strike / least, last)) + 1
            payoff = load(law, 3 * (above - first) + 1) * scale
            if not digital:
                under = (load(law, 2) - load(law, 3 * (above - first) + 2)) * scale
                payoff = payoff * strike + under * step
            for k in range(above, clear):
                atom, gap = load(law, 3 * (k - first)) * scale, strike - k * step
                rest, part, error = _shortfall(atom, gap, weight, digital, negligible, scratch)
                payoff -= rest
                out.adjustment[panel, index] -= part
                out.error[panel, index] += error
            store(values, index, payoff)
