from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.base import ConditionalEngine, Method, Strikes
from gridrunner.engines.kernels.atoms import single_atom
from gridrunner.engines.severities import NodeSeverities, Severities
from gridrunner.numerics.quadrature import Ordinates, Panels


@dataclass(frozen=True)
class LargePool(ConditionalEngine):
    """The infinitely granular pool: given the market, loss equals its mean."""

    name = "lhp"

    def method(self, severities: Severities) -> Method:
        def fill(
            panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
        ) -> None:
            mean = severities.pool.copies * np.einsum(
                "pnl,pnl->pl", q, np.broadcast_to(sizes.mean, q.shape)
            )
            single_atom(panels, mean, strikes.levels, strikes.digital, out)

        return Method(fill)

    def seconds(self, severities: Severities) -> float:
        return 1.5e-6 + 5e-8 * severities.names
