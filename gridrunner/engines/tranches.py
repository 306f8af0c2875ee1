"""Expected payoffs of tranches."""

from dataclasses import dataclass, replace

from gridrunner.arrays import Flags, Floats
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.surface import Horizons, expected_payoffs

# A loss exactly at the attachment is no hit.
HIT_OFFSET = 1e-12
# How much looser a tolerance becomes where losses are approximated.
APPROXIMATE_SLACK = 100


@dataclass(frozen=True, eq=False)
class Tranches:
    loss: Mixture
    layers: Layers

    def __len__(self) -> int:
        return len(self.layers)

    @property
    def approximate(self) -> bool:
        return self.loss.method.approximate

    def only(self, chosen: Flags) -> "Tranches":
        return Tranches(self.loss, self.layers.only(chosen))

    def losses(self, horizons: Horizons, tolerance: float) -> Floats:
        return expected_payoffs(self.loss, self.layers, horizons, tolerance)

    def write_downs(self, horizons: Horizons, losses: Floats, tolerance: float) -> Floats:
        recovered = replace(self.loss, recovered=True)
        if recovered.method.approximate and not self.approximate:
            tolerance *= APPROXIMATE_SLACK
        return expected_payoffs(recovered, self.layers.from_top(), horizons, tolerance)

    def hits(self, horizons: Horizons, tolerance: float) -> Floats:
        return expected_payoffs(
            self.loss, Layers.above(self.layers.lower + HIT_OFFSET), horizons, tolerance
        )
