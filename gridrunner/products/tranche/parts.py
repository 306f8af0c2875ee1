"""What a valuation finds, from which the measures follow."""

from enum import IntEnum
from typing import NamedTuple

from gridrunner.arrays import Floats
from gridrunner.engines.kernels import paths

# An annuity under this is lost in rounding, and its par spread is reported as infinite.
LEAST_ANNUITY = 1e-9


class Part(IntEnum):
    PROTECTION = paths.PROTECTION
    ANNUITY = paths.ANNUITY
    LOSS = paths.LOSS
    HIT = paths.HIT


class Valued(NamedTuple):
    parts: dict[Part, Floats]  # By (case, tranche); NaN where the accuracy was not reached.
    covariance: Floats | None = None  # Of simulated parts, by (case, tranche, part, part).
