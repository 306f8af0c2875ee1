"""A pool of names."""

from dataclasses import dataclass, replace

import numpy as np

from gridrunner.arrays import Floats

DEFAULT_RECOVERY = 0.4
MAX_EQUAL_NAMES = 100_000
MAX_UNEQUAL_NAMES = 10_000


@dataclass(frozen=True, eq=False)
class Pool:
    """Arrays are by name. A pool of equal names has one entry, and `copies` of it."""

    source: str
    names: tuple[str, ...]
    weights: Floats  # Of one name, as a fraction of the pool.
    recoveries: Floats
    credit: Floats  # By (tenor, name): one row of hazards, or spreads in bp with NaN for gaps.
    tenors: Floats | None = None  # Of the spreads, in years.
    loadings: Floats | None = None
    copies: int = 1
    has_credit: bool = True  # If not, a study must give `hazard` or `spread_bp`.
    has_recoveries: bool = False
    has_names: bool = False
    description: str = ""

    @classmethod
    def of_equal_names(cls, count: int) -> "Pool":
        weights, recoveries = np.array([1 / count]), np.array([DEFAULT_RECOVERY])
        source = f"pool = {count}"
        credit = np.ones((1, 1))
        return cls(source, ("",), weights, recoveries, credit, copies=count, has_credit=False)

    @property
    def size(self) -> int:
        return self.copies * len(self.names)

    def as_priced(self, recovery: float | None, with_loadings: bool) -> "Pool":
        """With the study's recovery, and folded into one entry if no name then differs."""
        pool = replace(
            self,
            recoveries=self.recoveries if recovery is None else np.full(len(self.names), recovery),
            loadings=self.loadings if with_loadings else None,
        )
        columns = [pool.weights, pool.recoveries, np.nan_to_num(pool.credit, nan=-1)]
        table = np.vstack(columns if pool.loadings is None else [*columns, pool.loadings])
        if (table != table[:, :1]).any():
            return pool
        return replace(
            pool,
            names=pool.names[:1],
            weights=pool.weights[:1],
            recoveries=pool.recoveries[:1],
            credit=pool.credit[:, :1],
            loadings=None if pool.loadings is None else pool.loadings[:1],
            copies=pool.size,
        )
