"""The exact law of a sum of defaults whose sizes are whole numbers of one unit.

The recursion is that of Andersen, Sidenius and Basu (2003).
"""

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, store_certain, sum_range
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import Lanes, aligned_rows, filled, largest, load, store
from gridrunner.numerics.quadrature import Ordinates, Panels

NAMES_A_PASS = 4  # As many as keep a pass's terms in the processor's registers.


@kernel
def _pair(q: Floats, first: int, second: int) -> tuple[Lanes, Lanes, Lanes]:
    """The chances that none, one and both default. A negative position is no name."""
    a = load(q, first) if first >= 0 else filled(0.0)
    b = load(q, second) if second >= 0 else filled(0.0)
    not_a, not_b = 1.0 - a, 1.0 - b
    return not_a * not_b, a * not_b + not_a * b, a * b


@kernel
def _fold(law: Floats, low: int, high: int, step: int, q: Floats, members: Ints) -> None:
    """Add up to four names of one size to rows `low` to `high`. Rows below `low` are zero."""
    a0, a1, a2 = _pair(q, members[0], members[1])
    b0, b1, b2 = _pair(q, members[2], members[3])
    c0, c1, c2 = a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + a1 * b1 + a2 * b0
    c3, c4 = a1 * b2 + a2 * b1, a2 * b2
    # Rows that lie `step` apart feed one another, so each is read once and passed along.
    for start in range(low, min(low + step, high + 1)):
        back1 = back2 = back3 = back4 = filled(0.0)
        for row in range(start, high + 1, step):
            here = load(law, row)
            store(law, row, TINY + c0 * here + c1 * back1 + c2 * back2 + c3 * back3 + c4 * back4)
            back1, back2, back3, back4 = here, back1, back2, back3


@kernel
def _build_law(
    law: Floats, top: int, q: Floats, groups: Ints, steps: Ints, negligible: float
) -> tuple[int, int]:
    """The law up to row `top`. Returns the first and last rows that are not negligible."""
    low = high = 0
    store(law, 0, 1.0)
    for group in range(steps.size):
        reach = min(high + NAMES_A_PASS * steps[group], top)
        for row in range(high + 1, reach + 1):
            store(law, row, 0.0)
        _fold(law, low, reach, steps[group], q, groups[group])
        high = reach
        while high >= low and largest(load(law, high)) < negligible:
            high -= 1
        while low <= high and largest(load(law, low)) < negligible:
            low += 1
        if low > high:
            break
    return low, high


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
    """Payoffs at ascending strikes. `q` is by (panel, name, lane) and `size` by (name, lane).

    Each row of `groups` lists names whose size is `steps` units, and is padded with -1.
    """
    rows = NAMES_A_PASS * int(steps.sum()) + 1
    law = aligned_rows(rows)
    for panel in range(len(q)):
        values, negligible = out.values[panel], panels.allowance[panel] * NEGLIGIBLE
        mean, least, most = sum_range(q[panel], size, negligible)
        store_certain(values, mean, strikes, digital)
        top = -1
        for strike in strikes:
            if least <= strike < most:
                top = min(int(strike / unit), rows - 1)
        if top < 0:
            continue
        row, high = _build_law(law, top, q[panel], groups, steps, negligible / rows)
        mass, moment = filled(0.0), filled(0.0)
        for index in range(strikes.size):
            strike = strikes[index]
            if least <= strike < most:
                while row <= min(high, int(strike / unit)):
                    mass += load(law, row)
                    moment += load(law, row) * (row * unit)
                    row += 1
                store(values, index, 1.0 - mass if digital else moment + (1.0 - mass) * strike)
