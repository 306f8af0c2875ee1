"""A pool of names."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.credit import Credit
from gridrunner.market.tranches import Basket, Tranche

DEFAULT_RECOVERY = 0.4  # The market's convention for senior unsecured debt.
MAX_EQUAL_NAMES = 100_000
MAX_UNEQUAL_NAMES = 10_000


class Seasoning(NamedTuple):
    """What has already happened, in names and in fractions of the original pool."""

    names: int = 0
    defaulted: float = 0.0
    lost: float = 0.0
    amortized: bool = True  # Whether recoveries have written down the top.

    def strike(self, original: float) -> float:
        """As a fraction of the names that are left."""
        moved = max(round((original - self.lost) / (1 - self.defaulted), 15), 0.0)
        return min(moved, 1.0) if self.amortized else moved

    def remaining(self, tranche: Tranche | Basket) -> Tranche | Basket | None:
        """None if nothing is left of it."""
        if isinstance(tranche, Basket):
            return Basket(tranche.n - self.names) if tranche.n > self.names else None
        moved = Tranche(*map(self.strike, tranche))
        return moved if moved.detachment - moved.attachment > 1e-9 else None


@dataclass(frozen=True, eq=False)
class Pool:
    """The live names. Arrays are by name; equal names have one entry, and `copies` of it."""

    source: str
    names: tuple[str, ...]
    weights: Floats  # Of one name, as a fraction of the pool.
    recoveries: Floats
    credit: Credit
    loadings: Floats | None = None
    copies: int = 1
    seasoning: Seasoning = field(default_factory=Seasoning)
    has_credit: bool = True  # If not, a study must give `hazard` or `spread_bp`.
    has_recoveries: bool = False
    has_names: bool = False
    description: str = ""  # How its file was read.

    @classmethod
    def of_equal_names(cls, count: int) -> "Pool":
        weights, recoveries = np.array([1 / count]), np.array([DEFAULT_RECOVERY])
        credit = Credit.flat(np.ones(1))
        return cls(
            f"pool = {count}", ("",), weights, recoveries, credit, copies=count, has_credit=False
        )

    @property
    def size(self) -> int:
        return self.copies * len(self.names)

    @property
    def from_file(self) -> bool:
        return bool(self.description)

    def folded(self) -> "Pool":
        """As one entry, if no name differs."""
        columns = [self.weights, self.recoveries, np.nan_to_num(self.credit.values, nan=-1)]
        table = np.vstack(columns if self.loadings is None else [*columns, self.loadings])
        if (table != table[:, :1]).any():
            return self
        return replace(
            self,
            names=self.names[:1],
            weights=self.weights[:1],
            recoveries=self.recoveries[:1],
            credit=self.credit.of(slice(1)),
            loadings=None if self.loadings is None else self.loadings[:1],
            copies=self.size,
        )


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(f"name {number}" for number in range(1, count + 1))
