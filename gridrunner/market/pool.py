"""A pool of names."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, sums_by
from gridrunner.errors import InputError
from gridrunner.market.credit import Credit
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.units import DAYS_A_YEAR

DEFAULT_RECOVERY = 0.4  # The market's convention for senior unsecured debt.
MAX_EQUAL_NAMES = 100_000
MAX_UNEQUAL_NAMES = 10_000  # For what prices each name again, or counts defaults.
MAX_LOANS = 1_000_000
Array = TypeVar("Array", Flags, Floats)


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

    def share_left(self, tranche: Tranche | Basket) -> float:
        """Of its original notional."""
        if isinstance(tranche, Basket):
            return float(tranche.n > self.names)
        low, high = tranche
        top = min(high, 1 - self.defaulted + self.lost) if self.amortized else high
        left = top - max(low, self.lost)
        return left / (high - low) if left > 1e-9 * (1 - self.defaulted) + 1e-14 else 0.0


class Loans(NamedTuple):
    """A tape's loans, sorted by name and then by maturity."""

    owners: Ints  # The position of each one's name.
    weights: Floats
    recoveries: Floats
    ends: Floats  # In years; or if `dated`, as ordinals of dates.
    dated: bool

    def take(self, rows: Ints) -> "Loans":
        return Loans(
            self.owners[rows],
            self.weights[rows],
            self.recoveries[rows],
            self.ends[rows],
            self.dated,
        )

    def years_from(self, valuation_date: datetime.date | None) -> Floats:
        if not self.dated:
            return self.ends
        if valuation_date is None:
            raise InputError("its maturities are dates. Add valuation_date, or give years.")
        return (self.ends - valuation_date.toordinal()) / DAYS_A_YEAR

    def years_to_run(self, valuation_date: datetime.date | None) -> Floats:
        """For run-off. A loan past its date may be repaid, extended or overdue."""
        years = self.years_from(valuation_date)
        if past := int((years < 0).sum()):
            raise InputError(
                f"{past:,} of its loans matured before {valuation_date}, the first on "
                f"{datetime.date.fromordinal(int(self.ends.min()))}. Remove them, give them new "
                "dates, or use an earlier valuation_date."
            )
        return years


class Sectors(NamedTuple):
    labels: tuple[str, ...]  # In order of first appearance.
    of_name: Ints  # By entry: the position of its label.


class Labels(NamedTuple):
    """A column of a pool's file, for its live rows."""

    texts: Any  # A sequence of the distinct ones.
    of_row: Ints
    owners: Ints  # By row: the position of its name.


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
    notional: float = 0.0  # Of the live names, in the file's units. Equal names have 1 each.
    loans: Loans | None = None  # If its file gives maturities.
    runs_off: bool = False  # If so, the entries are those loans, and each ends at its maturity.
    sectors: Sectors | None = None
    # For "maturity" or "sector": what is wrong with the file's column, if a study should need it.
    unread: Mapping[str, str] = field(default_factory=dict)
    column: Callable[[str], Labels | None] | None = None  # By title, for the pool as it was read.

    @classmethod
    @lru_cache(maxsize=32)
    def of_equal_names(cls, count: int) -> "Pool":
        weights, recoveries = np.array([1 / count]), np.array([DEFAULT_RECOVERY])
        credit = Credit.flat(np.ones(1))
        pool = cls(f"pool = {count}", ("",), weights, recoveries, credit, copies=count)
        return replace(pool, has_credit=False, notional=float(count))

    @property
    def size(self) -> int:
        return self.copies * len(self.names)

    @property
    def from_file(self) -> bool:
        return bool(self.description)

    @cached_property
    def owners(self) -> Ints | None:
        """By entry, if some entries are loans to one name, and so default together."""
        owners = self.loans.owners if self.loans and self.runs_off else None
        return owners if owners is not None and (np.diff(owners) == 0).any() else None

    def by_entry(self, by_name: Array) -> Array:
        return by_name if self.owners is None else by_name[self.owners]

    def take(self, entries: Ints) -> "Pool":
        """With the same weights, which then no longer add up to 1."""
        loans, sectors = self.loans if self.runs_off else None, self.sectors
        return replace(
            self,
            names=tuple(map(self.names.__getitem__, entries.tolist())),
            weights=self.weights[entries],
            recoveries=self.recoveries[entries],
            credit=self.credit.of(entries),
            loadings=None if self.loadings is None else self.loadings[entries],
            loans=loans and loans.take(entries),
            sectors=sectors and sectors._replace(of_name=sectors.of_name[entries]),
        )

    def running_off(self) -> "Pool":
        """With an entry for each loan."""
        assert self.loans
        owners, weights, recoveries, *_ = self.loans
        by_loan = self.take(owners) if owners.size > len(self.names) else self
        return replace(
            by_loan,
            copies=1,
            weights=weights,
            recoveries=recoveries,
            loans=self.loans,
            runs_off=True,
        )

    @property
    def hazard_a_spread(self) -> Floats:
        """1 / (1 − R) by entry, the same for all a name's loans; 0 for one that loses nothing."""
        lost = self.by_entry(1 - self.by_name().recoveries)
        return np.divide(1, lost, out=np.zeros_like(lost), where=lost > 0)

    def by_name(self) -> "Pool":
        """With each name's loans as one entry again."""
        if (owners := self.owners) is None:
            return self
        weights = sums_by(owners, self.weights)
        recoveries = sums_by(owners, self.weights * self.recoveries) / weights
        first = self.take(np.flatnonzero(np.diff(owners, prepend=-1)))
        return replace(first, weights=weights, recoveries=recoveries, loans=None, runs_off=False)

    def folded(self) -> "Pool":
        """As one entry, if no name differs."""
        if self.runs_off or (self.sectors and len(self.sectors.labels) > 1):
            return self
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
            sectors=self.sectors and Sectors(self.sectors.labels, self.sectors.of_name[:1]),
            loans=self.loans and self.loans._replace(owners=0 * self.loans.owners),
        )


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(f"name {number}" for number in range(1, count + 1))
