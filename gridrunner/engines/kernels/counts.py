"""Many names with one law of severity, through the law of how many of them default.

Their characteristic function is that count's generating function at the severity's own. The
likely counts are few, so each frequency then costs far less than a product over the names.
"""

from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.bounds import TINY
from gridrunner.engines.kernels.recursion import NAMES_A_PASS, build_law
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    PARTS,
    Lanes,
    aligned_rows,
    filled,
    load,
    load_part,
    store_part,
)

_FEWEST_COUNTED = 8  # Names of a kind. With fewer, the law costs more than it saves.


class CountLaws(NamedTuple):
    chances: Floats  # By (first name of the kind + kind + count, lane).
    windows: Ints  # By kind: the least and greatest likely counts, or -1 if it is not counted.
    names: Ints  # Of each kind, in fours for the recursion, from row `first name // 4 + kind`.
    scratch: Floats


@kernel
def count_space(kind_ends: Ints, closes: Flags) -> CountLaws:
    kinds, start = kind_ends.size, 0
    windows = np.full((kinds, 2), -1)
    names = np.full((closes.size // NAMES_A_PASS + kinds) * NAMES_A_PASS, -1)
    for kind, end in enumerate(kind_ends):
        if end - start >= _FEWEST_COUNTED and closes[max(start - 1, 0) : end].all():
            first = (start // NAMES_A_PASS + kind) * NAMES_A_PASS
            windows[kind], names[first : first + end - start] = 0, np.arange(start, end)
        start = end
    rows = closes.size + kinds
    return CountLaws(
        aligned_rows(rows), windows, names.reshape(-1, NAMES_A_PASS), aligned_rows(rows)
    )


@kernel
def find_counts(laws: CountLaws, q: Floats, kind_ends: Ints, negligible: float) -> None:
    start = 0
    for kind, end in enumerate(kind_ends):
        if laws.windows[kind, 0] >= 0:
            size, first, origin = end - start, start // NAMES_A_PASS + kind, start + kind
            groups = laws.names[first : first + (size - 1) // NAMES_A_PASS + 1]
            ones, least, most = np.ones(len(groups), np.intp), size, 0
            laws.chances[origin : origin + size + 1] = 0.0
            for part in range(PARTS):
                low, high = build_law(laws.scratch, size, q, part, groups, ones, negligible / size)
                least, most = min(least, low), max(most, high)
                for count in range(low, high + 1):
                    chance = load_part(laws.scratch, count)
                    store_part(laws.chances, (origin + count) * PARTS + part, chance)
            laws.windows[kind, 0], laws.windows[kind, 1] = least, most
        start = end


@kernel
def polynomial(chances: Floats, first: int, last: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Σ chances[first + k] (x + iy)ᵏ, in real arithmetic (Knuth, 1997, section 4.6.4)."""
    twice, square = 2.0 * x, x * x + y * y + TINY
    near, far = filled(0.0), filled(0.0)
    for row in range(last, first, -1):
        near, far = load(chances, row) - square * far + twice * near, near
    return load(chances, first) - square * far + x * near, y * near
