"""Units, and whether a column as a whole bears one out."""

from decimal import Decimal

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.tables.role import Role

UNIT_SIZES = {"%": Decimal("0.01"), "bp": Decimal("0.0001"), "fraction": Decimal(1)}
UNIT_NAMES = {"%": "a percentage", "bp": "basis points", "fraction": "a fraction"}
_A_FEW = 3


def supports(role: Role, figures: Floats, taken: str, proposed: str) -> bool:
    """Whether bare figures make better sense in the proposed unit than in the one taken.

    A change of unit mends a few bad rows at the cost of all the others, so those must be odd too.
    """
    own, (least, most) = UNIT_SIZES[role.unit or "fraction"], role.usual
    before, after = (
        figures[figures != 0] * float(UNIT_SIZES[unit] / own) for unit in (taken, proposed)
    )
    if not before.size or not all(map(role.limits.admits, (after.min(), after.max()))):
        return False
    if UNIT_SIZES[proposed] > UNIT_SIZES[taken]:
        return bool(np.abs(after).max() <= most)
    # The figures that are merely at a limit, such as a probability of 1, prove nothing.
    telling = np.abs(before[before != role.limits.high])
    if not telling.size or np.abs(after).min() < least:
        return False
    impossible = telling > role.limits.high
    many = impossible.sum() > _A_FEW and impossible.mean() >= 0.2
    return bool(many or np.mean(telling > min(most, role.limits.high)) >= 0.5)
