"""The measures of a tranche. All amounts are fractions of what is left of its notional."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.base import Measure
from gridrunner.products.tranche.parts import LEAST_ANNUITY, Part
from gridrunner.products.tranche.scene import Scene

NOTIONAL = "fraction of tranche"
LEGS = (Part.PROTECTION, Part.ANNUITY)
_NO_LOSS = 1e-13
Slopes = tuple[Floats | float, ...]


@dataclass(frozen=True, kw_only=True)
class TrancheMeasure(Measure):
    compute: Callable[[Scene], Floats]
    parts: tuple[Part, ...] = ()  # What it needs of the valuation at the cell's correlation.
    slopes: Callable[[Scene], Slopes] | None = None  # By each part, for a standard error.
    needs_quotes: bool = False
    implies: bool = False  # Whether it finds a correlation instead of using one.
    needs_market: bool = False  # Whether it conditions on the market factor.
    needs_law: bool = False  # Whether it needs a true law of the loss, which a base curve is not.
    valuations: float = 0  # Roughly what it costs.
    by_name: bool = False

    def standard_error(self) -> "TrancheMeasure":
        long_name = f"Standard error of {self.long_name.lower()}"
        return replace(
            self,
            name=f"{self.name}_stderr",
            long_name=long_name,
            if_absent=0.0,
            compute=self._error,
            slopes=None,
        )

    def _error(self, scene: Scene) -> Floats:
        parts, covariance = scene.valued
        variance = np.zeros_like(parts[self.parts[0]])
        if covariance is not None and self.slopes:
            slopes = list(zip(self.parts, self.slopes(scene), strict=True))
            for row, first in slopes:
                for column, second in slopes:
                    variance += first * second * covariance[..., row, column]
        return np.sqrt(variance)


def _legs(scene: Scene) -> tuple[Floats, Floats]:
    return scene.valued.parts[Part.PROTECTION], scene.valued.parts[Part.ANNUITY]


def _running_bp(protection: Floats, annuity: Floats) -> Floats:
    spread = 1e4 * protection / np.maximum(annuity, LEAST_ANNUITY)
    return np.where(annuity < LEAST_ANNUITY, np.inf, spread)


def _par_spread_slopes(scene: Scene) -> Slopes:
    protection, annuity = _legs(scene)
    annuity = np.maximum(annuity, LEAST_ANNUITY)
    return 1e4 / annuity, -1e4 * protection / annuity**2


def upfront(scene: Scene) -> Floats:
    protection, annuity = _legs(scene)
    return protection - scene.coupon * annuity


def _part(name: str, long_name: str, units: str, part: Part) -> TrancheMeasure:
    return TrancheMeasure(
        name,
        long_name,
        units,
        compute=lambda scene: scene.valued.parts[part],
        parts=(part,),
        slopes=lambda _: (1.0,),
    )


def _quote_error_bp(scene: Scene) -> Floats:
    quotes = scene.cells["quotes"].by_tranche
    paid, running = np.array(
        [quotes.get(tranche, (np.nan, np.nan)) for tranche in scene.tranches]
    ).T
    protection, annuity = _legs(scene)
    return np.asarray(_running_bp(protection - paid, annuity) - 1e4 * running)


def _required_spread_bp(scene: Scene) -> Floats:
    loss = scene.valued.parts[Part.LOSS]
    scale, power = (
        scene.cells.numbers(name)[:, None] for name in ("aversion_scale", "aversion_power")
    )
    weight = (scale / np.maximum(loss, _NO_LOSS)) ** power
    return np.where(loss <= _NO_LOSS, 0, weight * _running_bp(*_legs(scene)))


def _compound(root: int, scene: Scene) -> Floats:
    assert scene.implied
    return np.stack(
        [scene.implied.compound(tranche)[scene.case, root] for tranche in scene.tranches], axis=1
    )


def _base(scene: Scene) -> Floats:
    assert scene.implied
    none = np.full(scene.book.size, np.nan)
    return np.stack(
        [scene.implied.base.get(tranche, none)[scene.case] for tranche in scene.tranches], axis=1
    )


def _implied(
    name: str, long_name: str, compute: Callable[[Scene], Floats], if_missing: str
) -> TrancheMeasure:
    return TrancheMeasure(
        name, long_name, "1", False, if_missing, compute=compute, needs_quotes=True, implies=True
    )


PRICE_MEASURES = (
    TrancheMeasure(
        "par_spread_bp",
        "Par spread",
        "bp",
        compute=lambda scene: _running_bp(*_legs(scene)),
        parts=LEGS,
        slopes=_par_spread_slopes,
    ),
    TrancheMeasure(
        "upfront",
        "Upfront",
        NOTIONAL,
        compute=upfront,
        parts=LEGS,
        slopes=lambda scene: (1.0, -scene.coupon),
    ),
    _part("expected_loss", "Expected loss", NOTIONAL, Part.LOSS),
    _part("hit_probability", "Probability of any loss", "1", Part.HIT),
    _part("protection_leg", "Protection leg", NOTIONAL, Part.PROTECTION),
    _part("risky_annuity", "Risky annuity", "years", Part.ANNUITY),
    TrancheMeasure(
        "required_spread_bp",
        "Spread that a loss-averse investor asks",
        "bp",
        False,
        compute=_required_spread_bp,
        parts=(*LEGS, Part.LOSS),
    ),
    _implied(
        "compound_correlation",
        "Compound correlation",
        partial(_compound, 0),
        "no solution. No flat correlation from 0 to 1 reprices the quote, or the tranche has none.",
    ),
    _implied(
        "compound_correlation_2",
        "Second compound correlation",
        partial(_compound, 1),
        "no second solution. Only a mezzanine tranche's value can rise and then fall with "
        "correlation.",
    ),
    _implied(
        "base_correlation",
        "Base correlation",
        _base,
        "no solution. No correlation reprices this quote or one below it, a quote is missing, or "
        "the tranche reaches 100%, where correlation has no effect.",
    ),
    TrancheMeasure(
        "quote_error_bp",
        "Model less market, as running spread",
        "bp",
        False,
        "the tranche has no quote.",
        compute=_quote_error_bp,
        parts=LEGS,
        needs_quotes=True,
    ),
)
