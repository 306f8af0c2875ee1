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
        for name, p in enumerate(cumulative.T):
            known = np.flatnonzero(~np.isnan(p))
            rates = np.diff(-np.log1p(-p[known]), prepend=0) / np.diff(
                ends[np.append(0, known + 1)]
            )
            hazards[:, name] = rates[
                np.minimum(np.searchsorted(known, np.arange(p.size)), known.size - 1)
            ]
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
