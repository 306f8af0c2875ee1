"""The law of a sum of defaults whose sizes have no common unit, or move with the market.

Sizes are rounded to a lattice only to sort outcomes into cells. Each cell carries the exact
probability, mean and variance of its outcomes, which are taken to be spread evenly. So the mean is
kept, a cell with one outcome is exact, and only cells that straddle a strike can be wrong. The
lattice is refined until these matter too little. It extends Hull and White's bucketing (2004).
"""

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import (
    TINY,
    likely_range,
    negligible_in,
    store_certain,
    sum_moments,
)
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    PART,
    PARTS,
    WIDTH,
    Lanes,
    absolute,
    aligned_rows,
    filled,
    filled_part,
    largest,
    load,
    load_part,
    maximum,
    minimum,
    smallest,
    square_root,
    store,
    store_part,
    total,
    where_less,
)
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels

_MAX_CELLS = 1 << 16  # At most 13 MB of scratch space.
_FIRST_CELLS = 96  # With fewer, the error estimate of a small pool is not to be trusted.
# The error from a cell that lies across a strike: of its probability, and of that times its width.
_DIGITAL_ERROR = 0.5
_CAPPED_ERROR = 0.05
_LEAST, _MOST, _BLUR, _ROWS = range(4)  # Of scratch space.
_NAMES_A_TRIM = 4  # Finding the cells to drop costs as much as carrying a few more.


@kernel
def _cell(law: Floats, cell: int) -> tuple[Lanes, Lanes, Lanes]:
    """A cell's probability, and the centre and half-width of its even spread."""
    mass = load_part(law, 3 * cell)
    inverse = 1.0 / (mass + TINY)
    mean = load_part(law, 3 * cell + 1) * inverse
    variance = load_part(law, 3 * cell + 2) * inverse - mean * mean
    # Below this, the variance is only rounding error.
    half = where_less(variance, 1e-13 * mean * mean, 0.0, square_root(3.0 * absolute(variance)))
    return mass, mean, half


@kernel
def _extent(half: Lanes, unit: float, blur: Lanes) -> Lanes:
    """How far from its centre a cell's outcomes may lie. A rare one adds little to `half`."""
    return 2.0 * (half + unit + blur)


@kernel
def _add_name(
    law: Floats,
    low: int,
    high: int,
    reach: int,
    step: int,
    chance: Lanes,
    moved: Lanes,
    size: Lanes,
) -> None:
    """Of its `chance` of default, the part that is `moved` stays in the law."""
    survival, tiny, none = 1.0 - chance, filled_part(TINY), filled_part(0.0)
    # Cells that lie `step` apart feed one another, so each is read once and passed along.
    for cell in range(low, min(low + max(step, 1), reach + 1)):
        due_mass = due_first = due_second = tiny
        while cell <= reach:
            mass = first = second = none
            if cell <= high:
                mass, first = load_part(law, 3 * cell), load_part(law, 3 * cell + 1)
                second = load_part(law, 3 * cell + 2)
            shifted = first + size * mass
            next_mass, next_first = tiny + moved * mass, tiny + moved * shifted
            next_second = tiny + moved * (second + size * (first + shifted))
            if not step:
                due_mass, due_first, due_second = next_mass, next_first, next_second
            store_part(law, 3 * cell, due_mass + survival * mass)
            store_part(law, 3 * cell + 1, due_first + survival * first)
            store_part(law, 3 * cell + 2, due_second + survival * second)
            due_mass, due_first, due_second = next_mass, next_first, next_second
            cell += max(step, 1)


@kernel
def _build_law(
    law: Floats,
    q: Floats,
    size: Floats,
    part: int,
    order: Ints,
    reference: Floats,
    unit: float,
    blur: Lanes,
    top: float,
    negligible: float,
) -> tuple[int, int]:
    """The law of outcomes up to `top`, on a part of a panel. Returns its first and last cell."""
    low = high = 0
    store_part(law, 0, 1.0)
    store_part(law, 1, 0.0)
    store_part(law, 2, 0.0)
    for position, name in enumerate(order):
        chance, amount = load_part(q, name * PARTS + part), load_part(size, name * PARTS + part)
        step = int(min(reference[name] / unit + 0.5, _MAX_CELLS))
        reach = min(high + step, _MAX_CELLS + order.size - 1)
        # A default that passes `top` by itself leaves the law.
        _add_name(law, low, high, reach, step, chance, where_less(top, amount, 0.0, chance), amount)
        high = reach
        if step <= 2 and (position + 1) % _NAMES_A_TRIM:
            continue
        while high >= low:
            mass = load_part(law, 3 * high)
            if largest(mass) >= negligible:
                if high * unit < top:
                    break
                _, mean, half = _cell(law, high)
                under = where_less(top, mean - _extent(half, unit, blur), 0.0, mass)
                if largest(under) >= negligible:
                    break
            high -= 1
        while low <= high and largest(load_part(law, 3 * low)) < negligible:
            low += 1
        if low > high:
            break
    return low, high


@kernel
def _payoff(
    law: Floats, low: int, high: int, unit: float, blur: Lanes, strike: float, digital: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """The payoff at one strike, and bounds on its error from rounding and from `blur`."""
    shortfall, rounding, blurring = filled_part(0.0), filled_part(0.0), filled_part(0.0)
    for cell in range(low, high + 1):
        mass, mean, half = _cell(law, cell)
        gap = strike - mean
        inverse = 1.0 / (half + TINY)
        under = minimum(maximum(0.5 + 0.5 * gap * inverse, 0.0), 1.0)
        shortfall += mass * (under if digital else under * (gap + half * (1.0 - under)))
        # Cantelli's bound on the share of the cell that lies across the strike.
        across = half * half / (half * half + 3.0 * gap * gap + TINY)
        across = where_less(absolute(gap), _extent(half, unit, blur), across, 0.0)
        error = (
            _DIGITAL_ERROR * across * inverse if digital else _CAPPED_ERROR * square_root(across)
        )
        error *= mass
        # A cell that is wider than its cause overlaps others, and their errors cancel.
        rounding += error * minimum(half, unit)
        blurring += error * minimum(half, blur)
    return (1.0 if digital else strike) - shortfall, rounding, blurring


@kernel
def _survey(
    q: Floats, size: Floats, top: float, rounded: Floats
) -> tuple[float, float, float, Lanes]:
    """The coarsest and finest useful units, and how sizes move over the panel.

    `drift` is the share by which they move together, and `blur` how far they move apart. `rounded`
    gets each name's mean over the lanes, which is the size that is rounded to the lattice.
    """
    whole, square, least, actual, reference = 0.0, 0.0, filled(1.0), filled(TINY), filled(TINY)
    for name in range(len(q)):
        amount = minimum(load(size, name), top)
        mean = rounded[name] = total(amount) / WIDTH
        whole += mean
        square += mean * mean
        actual += load(q, name) * amount
        reference += load(q, name) * mean
        if mean > 0:
            least = minimum(least, amount * (1 / mean))
    shrinkage = smallest(least)
    coarsest = min(square / (whole + TINY), whole / _FIRST_CELLS)
    finest = min(whole, top / (shrinkage + TINY)) / _MAX_CELLS + TINY
    ratio, scatter, uncertain = actual / reference, filled(0.0), filled(1.0)
    for name in range(len(q)):
        amount, chance = minimum(load(size, name), top), load(q, name)
        deviation = amount - ratio * rounded[name]
        scatter += chance * (1.0 - chance) * deviation * deviation
        uncertain += chance * (1.0 - chance)
    drift = 1.0 - smallest(ratio) / largest(ratio)
    return coarsest, finest, drift, square_root(12.0 * scatter / uncertain)


@kernel
def _find_ranges(
    rows: Floats, mean: Lanes, variance: Lanes, step: float, panels: Panels, panel: int
) -> None:
    """The likely range of each part of a panel, in all its lanes."""
    store(rows, _LEAST, mean)
    store(rows, _MOST, variance)
    for part in range(PARTS):
        first, second = _LEAST * PARTS + part, _MOST * PARTS + part
        missed = negligible_in(panels, panel, part)
        least, most = likely_range(load_part(rows, first), load_part(rows, second), step, missed)
        store_part(rows, first, least)
        store_part(rows, second, most)


@kernel
def lattice(
    panels: Panels,
    q: Floats,
    sizes: Floats,
    order: Ints,
    strikes: Floats,
    thickness: Floats,
    digital: bool,
    out: Ordinates,
) -> None:
    """Payoffs at ascending strikes, each within `thickness` times the panel's allowance, or NaN.

    `q` is by (panel, name, lane), and so is `sizes`, whose first axis may have length 1. Names are
    taken in `order`.
    """
    law = aligned_rows(3 * (_MAX_CELLS + order.size) // PARTS + 1)
    wanted, rounded = np.empty(strikes.size, np.bool_), np.empty(order.size)
    rows, errors = aligned_rows(_ROWS), aligned_rows(2 * strikes.size)
    for panel in range(len(q)):
        size, values = sizes[panel % len(sizes)], out.values[panel]
        allowance, weight = panels.allowance[panel], load(panels.weight, panel) * load(WEIGHTS, 0)
        mean, variance, step = sum_moments(q[panel], size)
        store_certain(values, mean, strikes, digital)
        _find_ranges(rows, mean, variance, step, panels, panel)
        top = 0.0
        for index, strike in enumerate(strikes):
            likely = where_less(strike, load(rows, _LEAST), 0.0, load(rows, _MOST))
            wanted[index] = strike < largest(likely)
            top = strike if wanted[index] else top
        unit = 1.0
        while top > 0:
            coarsest, finest, drift, blur = _survey(q[panel], size, top, rounded)
            unit = max(min(unit, coarsest), finest)
            store(rows, _BLUR, blur)
            errors[:] = 0.0
            for part in range(PARTS):
                least, most = rows[_LEAST, part * PART], rows[_MOST, part * PART]
                live = wanted & (strikes >= least) & (strikes < most)
                if not live.any():
                    continue
                own_top, own_blur = strikes[live][-1], load_part(rows, _BLUR * PARTS + part)
                negligible = negligible_in(panels, panel, part) / order.size
                low, high = _build_law(
                    law, q[panel], size, part, order, rounded, unit, own_blur, own_top, negligible
                )
                for index, strike in enumerate(strikes):
                    if live[index]:
                        payoff, rounding, blurring = _payoff(
                            law, low, high, unit, own_blur, strike, digital
                        )
                        store_part(values, index * PARTS + part, payoff)
                        store_part(errors, 2 * index * PARTS + part, rounding)
                        store_part(errors, (2 * index + 1) * PARTS + part, blurring)
            top, excess = 0.0, 0.0
            for index, strike in enumerate(strikes):
                if wanted[index]:
                    # Errors also cancel as cells drift across the strike.
                    error = total(weight * load(errors, 2 * index)) / (1 + drift * strike / unit)
                    # No lattice cures blur, but a narrower panel does.
                    cancelling = 1.0 + drift * strike / (blur + TINY)
                    out.error[panel, index] = total(
                        weight * load(errors, 2 * index + 1) / cancelling
                    )
                    ratio = error / (allowance * thickness[index])
                    wanted[index] = ratio > 1 and unit > finest
                    if wanted[index]:
                        top, excess = strike, max(excess, ratio)
                    elif ratio > 1:
                        store(values, index, np.nan)
            unit /= min(1.5 * np.sqrt(excess), 8.0) + TINY
