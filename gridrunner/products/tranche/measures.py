"""The measures of a tranche. All amounts are fractions of the tranche's notional."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.base import Measure
from gridrunner.products.tranche.valuation import LEAST_ANNUITY, Part

_NOTIONAL = "fraction of tranche"


@dataclass(frozen=True)
class TrancheMeasure(Measure):
    """`formula` takes the coupon as a fraction, and then the `parts` of the valuation."""

    parts: tuple[Part, ...] = field(kw_only=True)
    formula: Callable[..., Floats] = field(kw_only=True, default=lambda coupon, part: part)


def _par_spread_bp(coupon: Floats, protection: Floats, annuity: Floats) -> Floats:
    spread = 1e4 * protection / np.maximum(annuity, LEAST_ANNUITY)
    return np.where(annuity < LEAST_ANNUITY, np.inf, spread)


def _upfront(coupon: Floats, protection: Floats, annuity: Floats) -> Floats:
    return protection - coupon * annuity


_BOTH_LEGS = (Part.PROTECTION, Part.ANNUITY)

MEASURES = (
    TrancheMeasure("par_spread_bp", "Par spread", "bp", parts=_BOTH_LEGS, formula=_par_spread_bp),
    TrancheMeasure("upfront", "Upfront", _NOTIONAL, parts=_BOTH_LEGS, formula=_upfront),
    TrancheMeasure("expected_loss", "Expected loss", _NOTIONAL, parts=(Part.LOSS,)),
    TrancheMeasure("hit_probability", "Probability of any loss", "1", parts=(Part.HIT,)),
    TrancheMeasure("protection_leg", "Protection leg", _NOTIONAL, parts=(Part.PROTECTION,)),
    TrancheMeasure("risky_annuity", "Risky annuity", "years", parts=(Part.ANNUITY,)),
)
