"""A column's numbers, as they are written."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints

_MOST_RESCALED_EXACTLY = 20_000


class Figures(NamedTuple):
    numbers: Floats  # NaN where a cell is missing.
    units: tuple[str, ...]  # Those that cells state, with "" for none,
    unit_of: Ints  # and each row's.

    @property
    def given(self) -> Flags:
        return ~np.isnan(self.numbers)

    def stating(self, *units: str) -> Flags:
        """Where a cell has a number in one of these units."""
        return self.given & np.isin(self.units, units)[self.unit_of]

    def take(self, rows: Ints) -> "Figures":
        return Figures(self.numbers[rows], self.units, self.unit_of[rows])


def rescaled(numbers: Floats, factor: Decimal) -> Floats:
    """In decimal arithmetic where that is quick, so that 0.7% is the very same number as 0.007."""
    if factor == 1:
        return numbers
    distinct, positions = np.unique(numbers, return_inverse=True)
    if distinct.size > _MOST_RESCALED_EXACTLY:
        return numbers / float(1 / factor)
    return np.array([float(Decimal(repr(x)) * factor) for x in distinct.tolist()])[positions]
