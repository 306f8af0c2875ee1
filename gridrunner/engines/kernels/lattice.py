"""The law of a sum of defaults whose sizes have no common unit, or move with the market.

Sizes are rounded to a lattice only to sort outcomes into cells. Each cell carries the exact
probability, mean and variance of its outcomes, which are taken to be spread evenly. So the mean is
kept, a cell with one outcome is exact, and only cells that straddle a strike can be wrong. The
lattice is refined until these matter too little. It extends Hull and White's bucketing (2004).
"""

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, store_certain, sum_range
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
    square_root,
    store,
    total,
    where_less,
)
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels

_MAX_CELLS = 1 << 16  # 25 MB of scratch space.
_FIRST_CELLS = 96  # With fewer, the error estimate of a small pool is not to be trusted.
# The error from a cell that lies across a strike: of its probability, and of that times its width.
_DIGITAL_ERROR = 0.5
_CAPPED_ERROR = 0.05


@kernel
def _cell(law: Floats, cell: int) -> tuple[Lanes, Lanes, Lanes]:
    """A cell's probability, and the centre and half-width of its even spread."""
    mass = load(law, 3 * cell)
    inverse = 1.0 / (mass + TINY)
    mean = load(law, 3 * cell + 1) * inverse
    variance = load(law, 3 * cell + 2) * inverse - mean * mean
    # Below this, the variance is only rounding error.
    half = where_less(variance, 1e-13 * mean * mean, 0.0, square_root(3.0 * absolute(variance)))
    return mass, mean, half


@kernel
def _extent(half: Lanes, unit: float, blur: Lanes) -> Lanes:
    """How far from its centre a cell's outcomes may lie. A rare one adds little to `half`."""
    return 2.0 * (half + unit + blur)


@kernel
def _reference_size(size: Lanes, top: float) -> float:
    """The size that is rounded to the lattice, for all lanes."""
    return float(total(minimum(size, top)) / WIDTH)


@kernel
def _add_name(
    law: Floats, low: int, high: int, step: int, survival: Lanes, chance: Lanes, size: Lanes
) -> None:
    for cell in range(high, low - 1, -1):
        row = 3 * cell
        mass = load(law, row) * survival + TINY
        first = load(law, row + 1) * survival + TINY
        second = load(law, row + 2) * survival + TINY
        if cell - step >= low:
            source = row - 3 * step
            old_mass, old_first = load(law, source), load(law, source + 1)
            moved = old_first + size * old_mass
            mass += chance * old_mass
            first += chance * moved
            second += chance * (load(law, source + 2) + size * (old_first + moved))
        store(law, row, mass)
        store(law, row + 1, first)
        store(law, row + 2, second)


@kernel
def _build_law(
    law: Floats, q: Floats, size: Floats, unit: float, blur: Lanes, top: float, negligible: float
) -> tuple[int, int]:
    """The law of the outcomes up to `top`. Returns its first and last cell."""
    low = high = 0
    store(law, 0, 1.0)
    store(law, 1, 0.0)
    store(law, 2, 0.0)
    for name in range(len(q)):
        chance, amount = load(q, name), load(size, name)
        step = int(min(_reference_size(amount, top) / unit + 0.5, len(law)))
        reach = min(high + step, len(law) - 1)
        for row in range(3 * high + 3, 3 * reach + 3):
            store(law, row, 0.0)
        # A default that passes `top` by itself leaves the law.
        _add_name(law, low, reach, step, 1.0 - chance, where_less(top, amount, 0.0, chance), amount)
        high = reach
        while high >= low:
            mass = load(law, 3 * high)
            if largest(mass) >= negligible:
                if high * unit < top:
                    break
                _, mean, half = _cell(law, high)
                if (
                    largest(where_less(top, mean - _extent(half, unit, blur), 0.0, mass))
                    >= negligible
                ):
                    break
            high -= 1
        while low <= high and largest(load(law, 3 * low)) < negligible:
            low += 1
        if low > high:
            break
    return low, high


@kernel
def _payoff(
    law: Floats, low: int, high: int, unit: float, blur: Lanes, strike: float, digital: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """The payoff at one strike, and bounds on its error from rounding and from `blur`."""
    shortfall, rounding, blurring = filled(0.0), filled(0.0), filled(0.0)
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
def _survey(q: Floats, size: Floats, top: float) -> tuple[float, float, float, Lanes]:
    """The coarsest and finest useful units, and how sizes move over the panel.

    `drift` is the share by which they move together, and `blur` how far they move apart.
    """
    whole, square, shrinkage, actual, reference = 0.0, 0.0, 1.0, filled(TINY), filled(TINY)
    for name in range(len(q)):
        amount = minimum(load(size, name), top)
        rounded = _reference_size(amount, top)
        whole += rounded
        square += rounded * rounded
        actual += load(q, name) * amount
        reference += load(q, name) * rounded
        if rounded > 0:
            shrinkage = min(shrinkage, smallest(amount) / rounded)
    coarsest = min(square / (whole + TINY), whole / _FIRST_CELLS)
    finest = min(whole, top / (shrinkage + TINY)) / _MAX_CELLS + TINY
    ratio, scatter, uncertain = actual / reference, filled(0.0), filled(1.0)
    for name in range(len(q)):
        amount, chance = minimum(load(size, name), top), load(q, name)
        deviation = amount - ratio * _reference_size(amount, top)
        scatter += chance * (1.0 - chance) * deviation * deviation
        uncertain += chance * (1.0 - chance)
    drift = 1.0 - smallest(ratio) / largest(ratio)
    return coarsest, finest, drift, square_root(12.0 * scatter / uncertain)


@kernel
def lattice(
    panels: Panels,
    q: Floats,
    sizes: Floats,
    strikes: Floats,
    thickness: Floats,
    digital: bool,
    out: Ordinates,
) -> None:
    """Payoffs at ascending strikes, each within `thickness` times the panel's allowance, or NaN.

    `q` is by (panel, name, lane), and so is `sizes`, whose first axis may have length 1.
    """
    names = q.shape[1]
    law = aligned_rows(3 * (_MAX_CELLS + names)).reshape(-1, 3, WIDTH)
    wanted = np.empty(strikes.size, np.bool_)
    for panel in range(len(q)):
        size, values = sizes[panel % len(sizes)], out.values[panel]
        allowance, weight = panels.allowance[panel], load(panels.weight, panel) * load(WEIGHTS, 0)
        negligible = allowance * NEGLIGIBLE
        mean, least, most = sum_range(q[panel], size, negligible)
        store_certain(values, mean, strikes, digital)
        top = 0.0
        for index in range(strikes.size):
            wanted[index] = least <= strikes[index] < most
            if wanted[index]:
                top = strikes[index]
        unit = 1.0
        while top > 0:
            coarsest, finest, drift, blur = _survey(q[panel], size, top)
            unit = max(min(unit, coarsest), finest)
            low, high = _build_law(law, q[panel], size, unit, blur, top, negligible)
            top, excess = 0.0, 0.0
            for index in range(strikes.size):
                if wanted[index]:
                    strike = strikes[index]
                    payoff, rounding, blurring = _payoff(
                        law, low, high, unit, blur, strike, digital
                    )
                    # Errors also cancel as cells drift across the strike.
                    error = total(weight * rounding) / (1 + drift * strike / unit)
                    # No lattice cures blur, but a narrower panel does.
                    cancelling = 1.0 + drift * strike / (blur + TINY)
                    out.error[panel, index] = total(weight * blurring / cancelling)
                    ratio = error / (allowance * thickness[index])
                    store(values, index, payoff * np.nan if ratio > 1 else payoff)
                    wanted[index] = ratio > 1 and unit > finest
                    if wanted[index]:
                        top, excess = strike, max(excess, ratio)
            unit /= min(1.5 * np.sqrt(excess), 8.0) + TINY
