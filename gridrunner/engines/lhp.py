from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.base import Amount, Engine, Method, Strikes
from gridrunner.engines.kernels.atoms import single_atom
from gridrunner.numerics.quadrature import Panels, Sample


@dataclass(frozen=True)
class LargePool(Engine):
    """The infinitely granular pool: given the market, loss equals its mean."""

    name = "lhp"

    def method(self, amount: Amount) -> Method:
        def fill(panels: Panels, q: Floats, sizes: Floats, strikes: Strikes, out: Sample) -> None:
            mean = amount.copies * np.einsum("pnl,pnl->pl", q, np.broadcast_to(sizes, q.shape))
            single_atom(panels, mean, strikes.levels, strikes.digital, out)

        return Method(fill)

    def seconds(self, amount: Amount) -> float:
        return 1.5e-6 + 5e-8 * amount.names
