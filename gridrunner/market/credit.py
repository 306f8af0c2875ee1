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
        hazards, total = np.full_like(cumulative, np.nan), -np.log1p(-cumulative)
        before, since = np.zeros((2, cumulative.shape[1]))
        for piece, tenor in enumerate(tenors):
            known = ~np.isnan(total[piece])
            rate = (total[piece] - before) / (tenor - since)
            hazards[:, known] = np.where(tenors[:, None] > since, rate, hazards)[:, known]
            before, since = np.where(known, total[piece], before), np.where(known, tenor, since)
        return cls(hazards, tenors)

    @property
    def has_term_structure(self) -> bool:
        return self.tenors.size > 1 or self.of_equity or bool(self.ratings)

    @property
    def is_fitted(self) -> bool:
        """Whether its curves depend on the contract."""
        return self.quoted or self.of_equity

    def of(self, names: Ints | slice) -> "Credit":
        ratings = self.ratings and tuple(np.array(self.ratings, object)[names])
        return replace(self, values=self.values[:, names], ratings=ratings)


def tenor_label(years: float) -> str:
    return f"{years:g}Y" if years >= 1 else f"{years * 12:g}M"
