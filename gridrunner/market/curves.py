"""Default curves that are piecewise flat in hazard."""

from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Curves:
    starts: Floats  # Of each piece, from 0. The last piece never ends.
    hazards: Floats  # By (piece, name).

    @classmethod
    def flat(cls, hazards: Floats) -> "Curves":
        return cls(np.zeros(1), hazards[None, :])

    @classmethod
    def ending_at(cls, ends: Floats, hazards: Floats) -> "Curves":
        return cls(np.append(0, ends[:-1]), hazards)

    def scaled(self, factor: float) -> "Curves":
        return Curves(self.starts, factor * self.hazards)

    def time_in_pieces(self, times: Floats) -> Floats:
        """By (time, piece): how much of each piece lies before each time."""
        lengths = np.concatenate([self.starts[1:] - self.starts[:-1], [np.inf]])
        return np.asarray(np.minimum(np.maximum(times[..., None] - self.starts, 0), lengths))

    def cumulative(self, times: Floats) -> Floats:
        """Cumulative hazards by (time, name)."""
        return self.time_in_pieces(times) @ self.hazards

    def hazard_at(self, times: Floats) -> Floats:
        return self.hazards[np.searchsorted(self.starts, times, side="right") - 1]

    def profiles(self, times: Floats) -> tuple[Floats, Floats, Ints, Floats]:
        """Cumulative hazards as `peak × profiles[which]`, where a profile's largest entry is 1.

        Returns the profiles, a time at which each holds, `which` and `peak`.
        """
        flat_until = self.starts[1] if self.starts.size > 1 else np.inf
        early = times <= flat_until  # Within the first piece, every time has the same profile.
        distinct, which = np.unique(np.where(early, 0, times), return_inverse=True)
        hazards = np.where(distinct[:, None] > 0, self.cumulative(distinct), self.hazards[0])
        peak, which = hazards.max(axis=1), which.reshape(times.shape)
        profiles = hazards / np.where(peak > 0, peak, 1)[:, None]
        when = np.where(distinct > 0, distinct, min(flat_until, 1))
        return profiles, when, which, peak[which] * np.where(early, times, 1)
