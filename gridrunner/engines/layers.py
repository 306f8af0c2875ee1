"""Payoffs of tranches, as differences of payoffs at strikes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.base import Strikes
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, store
from gridrunner.numerics.quadrature import Ordinates

_NO_STRIKE = -1


@kernel
def _differences(at: Ordinates, upper: Ints, lower: Ints, scale: Floats) -> Ordinates:
    (panels, strikes), layers = at.adjustment.shape, scale.size
    values = np.empty((panels, layers, WIDTH))
    adjustment, error = np.empty((panels, layers)), np.empty((panels, layers))
    for panel in range(panels):
        for layer in range(layers):
            high, low = upper[layer], lower[layer]
            payoff = load(at.values, panel * strikes + high)
            extra, doubt = at.adjustment[panel, high], at.error[panel, high]
            if low != _NO_STRIKE:
                payoff -= load(at.values, panel * strikes + low)
                extra -= at.adjustment[panel, low]
                doubt += at.error[panel, low]
            store(values, panel * layers + layer, payoff * scale[layer])
            adjustment[panel, layer] = extra * scale[layer]
            error[panel, layer] = doubt * scale[layer]
    return Ordinates(values, adjustment, error, at.smooth)


@dataclass(frozen=True, eq=False)
class Layers:
    """The share of each [lower, upper] that an amount fills.

    With `digital`, instead whether the amount is above `upper`; `lower` is then 0.
    """

    lower: Floats
    upper: Floats
    digital: bool = False

    @classmethod
    def above(cls, levels: Floats) -> "Layers":
        return cls(np.zeros_like(levels), levels, digital=True)

    def __len__(self) -> int:
        return self.upper.size

    def from_top(self) -> "Layers":
        """The same tranches, as recoveries meet them."""
        return Layers(1 - self.upper, 1 - self.lower)

    def filled_by(self, amount: float) -> Floats:
        return np.clip((amount - self.lower) / self.width, 0, 1)

    def only(self, chosen: Flags) -> "Layers":
        return Layers(self.lower[chosen], self.upper[chosen], self.digital)

    @cached_property
    def width(self) -> Floats:
        return np.ones(len(self)) if self.digital else self.upper - self.lower

    @cached_property
    def strikes(self) -> Strikes:
        ends = np.concatenate([self.lower, self.upper])
        levels, position = np.unique(ends[ends > 0], return_inverse=True)
        leeway = np.ones(levels.size)
        np.minimum.at(leeway, position, np.tile(self.width, 2)[ends > 0])
        return Strikes(levels, leeway, self.digital)

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        upper, lower = np.searchsorted(self.strikes.levels, [self.upper, self.lower])
        return upper, np.where(self.lower > 0, lower, _NO_STRIKE)

    def payoffs(self, at_strikes: Ordinates) -> Ordinates:
        return _differences(at_strikes, *self._ends, 1 / self.width)
