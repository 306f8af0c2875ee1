from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel

# The market's score is cut into states here. Beyond the ends lies a chance of 3e-6.
_EDGES = np.linspace(-4.5, 3, 188)
_CUMULATIVE = np.concatenate([[0], ndtr(_EDGES), [1]])
_CHANCES = np.diff(_CUMULATIVE)
_POWERS = 1.15 ** np.arange(1, 45)  # Of the last date's survival, for riskier names.


@dataclass(frozen=True)
class Implied(Copula):
    """The most entropic one-factor copula that reprices `quotes`. It uses no correlation."""

    name = "implied"
    needs_quotes = True
    work = 20.0

    @property
    def uses_correlation(self) -> bool:
        return False

    def at(self, correlation: Correlation) -> FactorModel:
        raise TypeError("the implied copula has no law until it is fitted to quotes")


@dataclass(frozen=True, eq=False)
class StateTable(FactorModel):
    """Conditional default probabilities by (row, state), linear in p between the rows' means."""

    q: Floats
    p: Floats

    @classmethod
    def of(cls, levels: Floats, laws: Floats) -> "StateTable":
        """From laws over ascending levels of q, each riskier than the last.

        A state takes its slice of each law, so the worst market always has the highest level.
        """
        mass, mean = (
            np.pad(x[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0))) for x in (laws, laws * levels)
        )
        slices = [np.interp(_CUMULATIVE, *row) for row in zip(mass, mean, strict=True)]
        q = np.clip(np.diff(slices) / _CHANCES, 0, 1)
        later = 1 - (1 - q[-1]) ** _POWERS[:, None]
        q = np.maximum.accumulate(np.vstack([0 * q[0], q, later, 1 + 0 * q[0]]))
        p, distinct = np.unique(q @ _CHANCES, return_index=True)
        return cls(q[distinct], p)

    def thresholds(self, p: Floats) -> Floats:
        """Positions among the rows."""
        return np.asarray(np.interp(p, self.p, np.arange(self.p.size)))

    def factors(self, market: Floats, mixing: Floats | None) -> Floats:
        return np.searchsorted(_EDGES, market).astype(float)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        states = factors.astype(np.intp)[:, None, :]
        if (states == states[..., :1]).all():  # A panel lies within one state.
            states = states[..., :1]
        row = np.minimum(thresholds.astype(np.intp), self.p.size - 2)[:, :, None]
        below, above = self.q[row, states], self.q[row + 1, states]
        q = below + (thresholds[:, :, None] - row) * (above - below)
        return np.broadcast_to(q, (*thresholds.shape, factors.shape[1]))

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats:
        return np.tile(_EDGES, (len(thresholds), 1))


@dataclass(frozen=True)
class FittedImplied(Implied):
    needs_quotes = False

    table: StateTable = field(repr=False)

    def at(self, correlation: Correlation) -> FactorModel:
        return self.table
