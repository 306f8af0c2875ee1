"""The exact law of a sum of defaults whose sizes are whole numbers of one unit.

The recursion is that of Andersen, Sidenius and Basu (2003). It takes a part of a panel at a time,
whose lanes are neighbours and so need about the same few rows.
"""

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import TINY, likely_range, negligible_in
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    PARTS,
    Lanes,
    aligned_rows,
    filled,
    filled_part,
    largest,
    load,
    load_part,
    minimum,
    store,
    store_part,
    where_less,
)
from gridrunner.numerics.quadrature import Ordinates, Panels

NAMES_A_PASS = 4  # As many as keep a pass's terms in the processor's registers.


@kernel
def _pair(q: Floats, part: int, first: int, second: int) -> tuple[Lanes, Lanes, Lanes]:
    """The chances that none, one and both default. A negative position is no name."""
    a = load_part(q, first * PARTS + part) if first >= 0 else filled_part(0.0)
    b = load_part(q, second * PARTS + part) if second >= 0 else filled_part(0.0)
    not_a, not_b = 1.0 - a, 1.0 - b
    return not_a * not_b, a * not_b + not_a * b, a * b


@kernel
def build_law(
    law: Floats, top: int, q: Floats, part: int, groups: Ints, steps: Ints, negligible: float
) -> tuple[int, int]:
    """The law up to row `top`. Returns the first and last rows that are not negligible.

    Each row of `groups` lists up to four names whose size is `steps` units, and is padded with -1.
    """
    low = high = 0
    store_part(law, 0, 1.0)
    for group in range(steps.size):
        step = steps[group]
        a0, a1, a2 = _pair(q, part, groups[group, 0], groups[group, 1])
        b0, b1, b2 = _pair(q, part, groups[group, 2], groups[group, 3])
        c0, c1, c2 = a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + a1 * b1 + a2 * b0
        c3, c4 = a1 * b2 + a2 * b1, a2 * b2
        reach = min(high + NAMES_A_PASS * step, top)
        # Rows that lie `step` apart feed one another, so each is read once and passed along.
        for row in range(low, min(low + step, reach + 1)):
            due1 = due2 = due3 = due4 = filled_part(TINY)
            while row <= reach:
                here = load_part(law, row) if row <= high else filled_part(0.0)
                store_part(law, row, due1 + c0 * here)
                due1, due2, due3 = due2 + c1 * here, due3 + c2 * here, due4 + c3 * here
                due4 = TINY + c4 * here
                row += step
        high = reach
        while high >= low and largest(load_part(law, high)) < negligible:
            high -= 1
        while low <= high and largest(load_part(law, low)) < negligible:
            low += 1
        if low > high:
            break
    return low, high


@kernel
def _moments(q: Floats, size: Floats, out: Floats) -> None:
    mean, variance = filled(0.0), filled(0.0)
    for name in range(size.size):
        expected = load(q, name) * size[name]
        mean += expected
        variance += expected * (size[name] - expected)
    store(out, 0, mean)
    store(out, 1, variance)


@kernel
def recursion(
    panels: Panels,
    q: Floats,
    size: Floats,
    groups: Ints,
    steps: Ints,
    unit: float,
    strikes: Floats,
    digital: bool,
    out: Ordinates,
) -> None:
    """Payoffs at ascending strikes. `q` is by (panel, name, lane) and `size` by name."""
    rows, step = NAMES_A_PASS * int(steps.sum()) + 1, size.max() + TINY
    law, moments = aligned_rows(rows // PARTS + 1), aligned_rows(2)
    for panel in range(len(q)):
        chances, values = q[panel], out.values[panel]
        _moments(chances, size, moments)
        for part in range(PARTS):
            mean, negligible = load_part(moments, part), negligible_in(panels, panel, part)
            least, most = likely_range(mean, load_part(moments, PARTS + part), step, negligible)
            top = -1
            for strike in strikes:
                if least <= strike < most:
                    top = min(int(strike / unit), rows - 1)
            row, high = 0, -1
            if top >= 0:
                row, high = build_law(law, top, chances, part, groups, steps, negligible / rows)
            mass, moment = filled_part(0.0), filled_part(0.0)
            for index, strike in enumerate(strikes):
                payoff = where_less(strike, mean, 1.0, 0.0) if digital else minimum(mean, strike)
                if least <= strike < most:
                    while row <= min(high, int(strike / unit)):
                        mass += load_part(law, row)
                        moment += load_part(law, row) * (row * unit)
                        row += 1
                    payoff = 1.0 - mass if digital else moment + (1.0 - mass) * strike
                store_part(values, index * PARTS + part, payoff)
