from dataclasses import dataclass

from gridrunner.arrays import Floats
from gridrunner.engines.base import ConditionalEngine, Method, Strikes
from gridrunner.engines.kernels.atoms import single_atom
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.numerics.quadrature import Ordinates, Panels


@dataclass(frozen=True)
class LargePool(ConditionalEngine):
    """The infinitely granular pool: given the market, loss equals its mean."""

    name = "lhp"
    cumulants = 1

    def method(self, severities: Severities) -> Method:
        def fill(
            panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
        ) -> None:
            single_atom(panels, sizes.sum_mean(q), strikes.levels, strikes.digital, out)

        return Method(fill)

    def seconds(self, severities: Severities) -> float:
        return 7.2e-7 + 1.3e-7 * severities.names
