"""Default curves that are piecewise flat in hazard."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints

_SAME_DAY = 1e-9  # Years: a maturity that is a payment date may differ from it by rounding.


@dataclass(frozen=True, eq=False)
class Curves:
    starts: Floats  # Of each piece, from 0. The last piece never ends.
    hazards: Floats  # By (piece, name).
    ends: Floats | None = None  # By name, where names run off: the time at which each is repaid.

    @classmethod
    def flat(cls, hazards: Floats) -> "Curves":
        return cls(np.zeros(1), hazards[None, :])

    @classmethod
    def ending_at(cls, ends: Floats, hazards: Floats) -> "Curves":
        return cls(np.append(0, ends[:-1]), hazards)

    def scaled(self, factor: float) -> "Curves":
        return replace(self, hazards=factor * self.hazards)

    def of(self, names: Ints) -> "Curves":
        ends = None if self.ends is None else self.ends[names]
        return Curves(self.starts, self.hazards[:, names], ends)

    def matured(self, time: float) -> Flags | None:
        return None if self.ends is None else self.ends <= time + _SAME_DAY

    def time_in_pieces(self, times: Floats) -> Floats:
        """By (time, piece): how much of each piece lies before each time."""
        lengths = np.concatenate([self.starts[1:] - self.starts[:-1], [np.inf]])
        return np.asarray(np.minimum(np.maximum(times[..., None] - self.starts, 0), lengths))

    def cumulative(self, times: Floats) -> Floats:
        """Cumulative hazards by (time, name)."""
        cumulative = self.time_in_pieces(times) @ self.hazards
        return cumulative if self.ends is None else np.minimum(cumulative, self._final)

    @cached_property
    def _final(self) -> Floats:
        assert self.ends is not None
        return np.asarray(np.einsum("np,pn->n", self.time_in_pieces(self.ends), self.hazards))

    def hazard_at(self, times: Floats) -> Floats:
        return self.hazards[np.searchsorted(self.starts, times, side="right") - 1]

    def profile_times(self, times: Floats) -> tuple[Floats, Floats, Ints]:
        """Cumulative hazards as `multiple × cumulative(distinct[which])`, returned in that order.

        Until a hazard changes or a name matures, all times are multiples of one.
        """
        flat_until = self.starts[1] if self.starts.size > 1 else np.inf
        if self.ends is not None:
            flat_until = min(flat_until, self.ends.min() - 2 * _SAME_DAY)
        early, usual = times <= flat_until, min(flat_until, 1)
        distinct, which = np.unique(np.where(early, usual, times), return_inverse=True)
        return np.where(early, times / usual, 1), distinct, which.reshape(times.shape)
