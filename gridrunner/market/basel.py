"""The Basel framework's formulas: IRB capital (CRE31), SEC-SA (CRE41) and SEC-IRBA (CRE44)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from gridrunner.arrays import Floats
from gridrunner.parameters.base import Flag
from gridrunner.parameters.model import Model, ModelChoice
from gridrunner.parameters.number import FRACTION, Number

_LEAST_PD = 0.0005
FULL_WEIGHT = 12.5
_GRANULAR = 25  # The effective number of names from which a wholesale pool is granular.
# Of 1, 1/N, K, LGD and MT in p: for a senior tranche, and then for any other.
_P_COEFFICIENTS = {
    "granular": ((0, 3.56, -1.85, 0.55, 0.07), (0.16, 2.87, -1.03, 0.21, 0.07)),
    "lumpy": ((0.11, 2.61, -2.91, 0.68, 0.07), (0.22, 2.35, -2.46, 0.48, 0.07)),
    "retail": ((0, 0, -7.48, 0.71, 0.24), (0, 0, -5.78, 0.55, 0.27)),
}


def corporate_correlation(pd: Floats) -> Floats:
    return np.asarray(0.24 - 0.12 * np.expm1(-50 * pd) / np.expm1(-50))


def irb_capital(pd: Floats, lgd: Floats, years: Floats | float) -> Floats:
    """For corporate exposures, with expected loss added and no factor of 1.06."""
    pd = np.maximum(pd, _LEAST_PD)
    rho, slope = corporate_correlation(pd), (0.11852 - 0.05478 * np.log(pd)) ** 2
    stressed = ndtr((ndtri(pd) + np.sqrt(rho) * ndtri(0.999)) / np.sqrt(1 - rho))
    for_maturity = (1 + (np.clip(years, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return np.asarray(lgd * ((stressed - pd) * for_maturity + pd))


class PoolFigures(NamedTuple):
    """What the securitisation formulas know of a pool. Arrays are by scenario."""

    capital: Callable[[], Floats]  # By `irb_capital`, which needs more to be known of the loans.
    maturity: Floats  # The tranche's, in years.
    lgd: float
    names: float  # The effective number.


@dataclass(frozen=True)
class CapitalFormula(Model, ABC):
    @property
    def uses_irb_capital(self) -> bool:
        return False

    @abstractmethod
    def pool_capital(self, pool: PoolFigures) -> Floats: ...

    @abstractmethod
    def risk_weight(self, pool: PoolFigures, low: float, high: float, senior: bool) -> Floats: ...


def _supervisory_weight(k: Floats, p: Floats | float, low: float, high: float) -> Floats:
    """Capital is 100% of a loss up to K, and falls off exponentially beyond, on a scale of pK."""
    start, rate = np.clip(k, low, high), -1 / np.maximum(p * k, 1e-100)
    above = np.exp(rate * np.maximum(start - k, 0)) * exprel(rate * (high - start)) * (high - start)
    return np.asarray(FULL_WEIGHT * (start - low + above) / (high - low))


def _floor(given: float | None, stc: bool, senior: bool) -> float:
    return given if given is not None else 0.1 if stc and senior else 0.15


_WEIGHT = Number(0, FULL_WEIGHT, fraction=True)


@dataclass(frozen=True)
class SecIrba(CapitalFormula):
    """Basel's SEC-IRBA. Left out, `k` is the pool's IRB capital plus expected loss."""

    name = "sec_irba"

    k: Annotated[float | None, FRACTION] = None
    mt: Annotated[float | None, Number(0, 100, advice="It is in years.")] = None
    retail: Annotated[bool, Flag()] = False
    stc: Annotated[bool, Flag()] = False
    floor: Annotated[float | None, _WEIGHT] = None

    @property
    def uses_irb_capital(self) -> bool:
        return self.k is None

    def pool_capital(self, pool: PoolFigures) -> Floats:
        return pool.capital() if self.k is None else np.full_like(pool.maturity, self.k)

    def risk_weight(self, pool: PoolFigures, low: float, high: float, senior: bool) -> Floats:
        kind = "granular" if pool.names >= _GRANULAR - 1e-9 else "lumpy"
        a, b, c, d, e = _P_COEFFICIENTS["retail" if self.retail else kind][not senior]
        k = self.pool_capital(pool)
        mt = 1 + 0.8 * (pool.maturity - 1) if self.mt is None else self.mt
        p = a + b / pool.names + c * k + d * pool.lgd + e * np.clip(mt, 1, 5)
        weight = _supervisory_weight(k, np.maximum(p * (0.5 if self.stc else 1), 0.3), low, high)
        return np.maximum(weight, _floor(self.floor, self.stc, senior))


@dataclass(frozen=True)
class SecSa(CapitalFormula):
    """Basel's SEC-SA, from the pool's standardised capital `k` and its `delinquent` share."""

    name = "sec_sa"

    k: Annotated[float, FRACTION] = 0.08
    delinquent: Annotated[float, FRACTION] = 0
    stc: Annotated[bool, Flag()] = False
    p: Annotated[float | None, Number(0, 10, exclude_low=True)] = None
    floor: Annotated[float | None, _WEIGHT] = None

    def pool_capital(self, pool: PoolFigures) -> Floats:
        return np.full_like(pool.maturity, (1 - self.delinquent) * self.k + self.delinquent / 2)

    def risk_weight(self, pool: PoolFigures, low: float, high: float, senior: bool) -> Floats:
        p = self.p or (0.5 if self.stc else 1.0)
        weight = _supervisory_weight(self.pool_capital(pool), p, low, high)
        return np.maximum(weight, _floor(self.floor, self.stc, senior))


CAPITAL_FORMULAS = ModelChoice("capital formula", [SecIrba, SecSa])
