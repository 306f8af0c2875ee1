import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats
from gridrunner.engines.base import ConditionalEngine, Method, Strikes
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.numerics.quadrature import Ordinates, Panels


@dataclass(frozen=True)
class Normal(ConditionalEngine):
    """Given the market, loss is normal with its exact mean and variance.

    E min(L, K) is the mean less E(L − K)⁺, and 0 at K = 0.
    """

    name = "normal"
    bounded = False
    cumulants = 2

    def method(self, severities: Severities) -> Method:
        def fill(
            panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
        ) -> None:
            mean, variance = sizes.sum_moments(q)
            deviation = np.sqrt(variance[:, None, :]) + 1e-100
            excess = mean[:, None, :] - strikes.levels[:, None]
            score = np.clip(excess / deviation, -30, 30)
            above = ndtr(score)
            if strikes.digital:
                out.values[...] = above
            else:
                density = np.exp(-score * score / 2) / math.sqrt(2 * math.pi)
                out.values[...] = mean[:, None, :] - excess * above - deviation * density

        return Method(fill)

    def seconds(self, severities: Severities) -> float:
        return 1.1e-6 + 9.8e-8 * severities.names
