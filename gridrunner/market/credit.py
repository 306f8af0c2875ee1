"""The credit quality of a pool's names."""

from dataclasses import dataclass, replace

import numpy as np

from gridrunner.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Credit:
    """By (tenor, name): hazards up to each tenor, or if `quoted`, spreads in bp or NaN."""

    values: Floats
    tenors: Floats  # In years. The last hazard holds beyond the last tenor.
    quoted: bool = False
    of_equity: bool = False  # If so, the rows are instead equity, its volatility, and debt.
    ratings: tuple[str, ...] | None = None  # If set, the values are to come from a rating table.

    @classmethod
    def flat(cls, hazards: Floats) -> "Credit":
        return cls(hazards[None, :], np.ones(1))

    @classmethod
    def from_probabilities(cls, cumulative: Floats, tenors: Floats) -> "Credit":
        """From cumulative default probabilities. A name's hazard is flat across its gaps."""
        hazards = np.empty_like(cumulative)
        ends = np.append(0, tenors)
        given = ~np.isnan(cumulative)
        order = np.lexsort(given)
        changes = (given[:, order[1:]] != given[:, order[:-1]]).any(axis=0)
        for names in np.split(order, np.flatnonzero(changes) + 1):  # Those with the same gaps.
            known = np.flatnonzero(given[:, names[0]])
            growth = np.diff(-np.log1p(-cumulative[np.ix_(known, names)]), axis=0, prepend=0)
            rates = growth / np.diff(ends[np.append(0, known + 1)])[:, None]
            piece = np.minimum(np.searchsorted(known, np.arange(tenors.size)), known.size - 1)
            hazards[:, names] = rates[piece]
        return cls(hazards, tenors)

    @property
    def has_term_structure(self) -> bool:
        return self.tenors.size > 1 or self.of_equity or bool(self.ratings)

    @property
    def is_fitted(self) -> bool:
        """Whether its curves depend on the contract."""
        return self.quoted or self.of_equity

    def of(self, names: Ints | slice) -> "Credit":
        return replace(self, values=self.values[:, names])


def tenor_label(years: float) -> str:
    return f"{years:g}Y" if years >= 1 else f"{years * 12:g}M"
