from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import log_ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.models.copulas.base import Copula, Correlation, FactorModel
from gridrunner.models.copulas.limits import Comonotonicity, Independence
from gridrunner.models.draws import Draws
from gridrunner.parameters.number import FRACTION


@dataclass(frozen=True)
class MarshallOlkin(Copula):
    """A common shock causes a `share` of each hazard; if given, it overrides the correlation.

    q = 1 once the shock has come, and else 1 − (1 − p)^(1 − share). The share is 2τ / (1 + τ).
    """

    name = "marshall_olkin"
    work = 2.4
    jumps_by_name = True

    share: Annotated[float | None, FRACTION] = None

    @property
    def uses_correlation(self) -> bool:
        return self.share is None

    def tail_dependence(self, correlation: float) -> float:
        tau = Correlation(correlation).kendall_tau
        return 2 * tau / (1 + tau) if self.share is None else self.share

    def at(self, correlation: Correlation) -> FactorModel:
        tau = correlation.kendall_tau
        share = 2 * tau / (1 + tau) if self.share is None else self.share
        if share == 0:
            return Independence()
        return Comonotonicity() if share == 1 else _CommonShock(share)


@dataclass(frozen=True)
class _CommonShock(FactorModel):
    share: float

    def thresholds(self, p: Floats) -> Floats:
        """Cumulative hazards."""
        with np.errstate(divide="ignore"):
            return -np.log1p(-p)

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats:
        return np.asarray(ndtri(-np.expm1(-self.share * thresholds)), float)

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        shocked = factors[:, None, :] < self.jumps(thresholds, None)[:, :, None]
        return np.where(shocked, 1.0, -np.expm1((self.share - 1) * thresholds)[:, :, None])

    def latent(self, draws: Draws) -> Floats:
        common, own = -log_ndtr(-draws.market), -log_ndtr(-draws.own)
        return np.minimum(common / self.share, own / (1 - self.share))
