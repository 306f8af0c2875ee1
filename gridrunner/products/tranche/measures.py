"""The measures of a tranche. All amounts are fractions of the tranche's notional."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.base import Measure
from gridrunner.products.tranche.parts import LEAST_ANNUITY, Part

_NOTIONAL = "fraction of tranche"
Slopes = tuple[Floats | float, ...]


@dataclass(frozen=True)
class PriceMeasure(Measure):
    """`formula` and its `slopes` take the coupon as a fraction, and then the `parts`."""

    parts: tuple[Part, ...] = field(kw_only=True)
    formula: Callable[..., Floats] = field(kw_only=True, default=lambda coupon, part: part)
    slopes: Callable[..., Slopes] = field(kw_only=True, default=lambda coupon, part: (1.0,))
    is_error: bool = field(kw_only=True, default=False)

    def standard_error(self) -> "PriceMeasure":
        long_name = f"Standard error of {self.long_name.lower()}"
        return replace(
            self, name=f"{self.name}_stderr", long_name=long_name, by_default=False, is_error=True
        )

    def evaluate(
        self, coupon: Floats, parts: dict[Part, Floats], covariance: Floats | None
    ) -> Floats:
        arguments = [parts[part] for part in self.parts]
        if not self.is_error:
            return self.formula(coupon, *arguments)
        variance = np.zeros_like(arguments[0])
        if covariance is not None:
            slopes = list(zip(self.parts, self.slopes(coupon, *arguments), strict=True))
            for row, first in slopes:
                for column, second in slopes:
                    variance += first * second * covariance[..., row, column]
        return np.sqrt(variance)


def _par_spread_bp(coupon: Floats, protection: Floats, annuity: Floats) -> Floats:
    spread = 1e4 * protection / np.maximum(annuity, LEAST_ANNUITY)
    return np.where(annuity < LEAST_ANNUITY, np.inf, spread)


def _par_spread_slopes(coupon: Floats, protection: Floats, annuity: Floats) -> Slopes:
    annuity = np.maximum(annuity, LEAST_ANNUITY)
    return 1e4 / annuity, -1e4 * protection / annuity**2


_BOTH_LEGS = (Part.PROTECTION, Part.ANNUITY)

PRICE_MEASURES = (
    PriceMeasure(
        "par_spread_bp",
        "Par spread",
        "bp",
        parts=_BOTH_LEGS,
        formula=_par_spread_bp,
        slopes=_par_spread_slopes,
    ),
    PriceMeasure(
        "upfront",
        "Upfront",
        _NOTIONAL,
        parts=_BOTH_LEGS,
        formula=lambda coupon, protection, annuity: protection - coupon * annuity,
        slopes=lambda coupon, protection, annuity: (1.0, -coupon),
    ),
    PriceMeasure("expected_loss", "Expected loss", _NOTIONAL, parts=(Part.LOSS,)),
    PriceMeasure("hit_probability", "Probability of any loss", "1", parts=(Part.HIT,)),
    PriceMeasure("protection_leg", "Protection leg", _NOTIONAL, parts=(Part.PROTECTION,)),
    PriceMeasure("risky_annuity", "Risky annuity", "years", parts=(Part.ANNUITY,)),
)
MEASURES = PRICE_MEASURES
