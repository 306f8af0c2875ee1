"""Payoffs of tranches, as differences of payoffs at strikes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base import Strikes
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, store
from gridrunner.numerics.quadrature import Ordinates

_NO_STRIKE = -1


@kernel
def _differences(at: Ordinates, upper: Ints, lower: Ints, scale: Floats) -> Ordinates:
    (panels, strikes), tranches = at.adjustment.shape, scale.size
    values = np.empty((panels, tranches, WIDTH))
    adjustment, error = np.empty((panels, tranches)), np.empty((panels, tranches))
    for panel in range(panels):
        for tranche in range(tranches):
            high, low = upper[tranche], lower[tranche]
            payoff = load(at.values, panel * strikes + high)
            extra, doubt = at.adjustment[panel, high], at.error[panel, high]
            if low != _NO_STRIKE:
                payoff -= load(at.values, panel * strikes + low)
                extra -= at.adjustment[panel, low]
                doubt += at.error[panel, low]
            store(values, panel * tranches + tranche, payoff * scale[tranche])
            adjustment[panel, tranche] = extra * scale[tranche]
            error[panel, tranche] = doubt * scale[tranche]
    return Ordinates(values, adjustment, error, at.smooth)


@lru_cache(maxsize=64)
def _layout(tranches: bytes, digital: bool) -> tuple[Strikes, Ints, Ints]:
    """The strikes, and the positions there of each tranche's upper and lower end."""
    attachment, detachment = (ends := np.frombuffer(tranches)).reshape(2, -1)
    levels, position = np.unique(ends[ends > 0], return_inverse=True)
    thickness = np.ones(levels.size)
    if not digital:
        np.minimum.at(thickness, position, np.tile(detachment - attachment, 2)[ends > 0])
    upper, lower = np.searchsorted(levels, [detachment, attachment])
    return Strikes(levels, thickness, digital), upper, np.where(attachment > 0, lower, _NO_STRIKE)


@dataclass(frozen=True, eq=False)
class Tranches:
    """The share of each tranche that a loss fills.

    With `digital`, instead whether the loss is above `detachment`; `attachment` is then 0.
    """

    attachment: Floats
    detachment: Floats
    digital: bool = False

    @classmethod
    def above(cls, levels: Floats) -> "Tranches":
        return cls(np.zeros_like(levels), levels, digital=True)

    def __len__(self) -> int:
        return self.detachment.size

    def from_top(self) -> "Tranches":
        """The same tranches, as recoveries meet them."""
        return Tranches(1 - self.detachment, 1 - self.attachment)

    def filled_by(self, amount: Floats | float) -> Floats:
        return np.clip((amount - self.attachment) / self.width, 0, 1)

    def only(self, chosen: Flags | Ints) -> "Tranches":
        return Tranches(self.attachment[chosen], self.detachment[chosen], self.digital)

    @cached_property
    def width(self) -> Floats:
        return np.ones(len(self)) if self.digital else self.detachment - self.attachment

    @cached_property
    def _layout(self) -> tuple[Strikes, Ints, Ints]:
        ends = np.array([self.attachment, self.detachment], float)
        return _layout(ends.tobytes(), self.digital)

    @cached_property
    def strikes(self) -> Strikes:
        """An object of its own, so that an engine can tell one integration from the next."""
        return Strikes(*self._layout[0])

    def from_strikes(self, at_strikes: Floats) -> Floats:
        """From (row, strike) to (row, tranche)."""
        _, upper, lower = self._layout
        return np.asarray(
            (at_strikes[:, upper] - at_strikes[:, lower] * (lower != _NO_STRIKE)) / self.width
        )

    def payoffs(self, at_strikes: Ordinates) -> Ordinates:
        return _differences(at_strikes, *self._layout[1:], 1 / self.width)
