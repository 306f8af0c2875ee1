"""Values that may differ from row to row of one integration."""

from typing import NamedTuple

from gridrunner.arrays import Floats, Ints


class Variants(NamedTuple):
    """They let many scenarios share one pass. Each is by variant, or None if it does not vary."""

    rho: Floats | None = None
    recovery: Floats | None = None  # Of equal names.
    market: Floats | None = None  # A market score to condition on, instead of averaging over it.

    def take(self, variant: Ints) -> "Variants":
        return Variants(*(None if values is None else values[variant] for values in self))
