"""`fit`, or `fit(low, high)`, in place of a number."""

import math
import re
from dataclasses import dataclass
from typing import Self

from gridrunner.errors import InputError, quoted
from gridrunner.parameters.base import Value, label_text
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import Number

_FIT = re.compile(
    r"fit(?:\s*\(\s*(?:(?:low\s*=)?([^,=]+),\s*(?:high\s*=)?([^,=]+))?\))?", re.IGNORECASE
)
_INSIDE = 1e-3  # Of the range: how far a bound keeps from a limit that is itself excluded.


class Fit(float):
    """A number that is yet to be found within bounds.

    Until then it is a stand-in from between them, so that a study is checked and planned as usual.
    """

    low: float
    high: float
    label: str

    def __new__(cls, stand_in: float, low: float = 0, high: float = 0, label: str = "") -> Self:
        fit = super().__new__(cls, stand_in)
        fit.low, fit.high, fit.label = low, high, label
        return fit

    def at(self, share: float) -> "Fit":
        """With its stand-in at this share of the way up."""
        return Fit(self.low + share * (self.high - self.low), self.low, self.high, self.label)


def says_fit(raw: object) -> bool:
    return isinstance(raw, str) and bool(re.match(r"\s*fit\b", raw, re.IGNORECASE))


def fit_bounds(limits: Number) -> tuple[float, float] | None:
    """Those of a bare `fit`: as declared, or else the limits if they are finite."""
    if limits.fit or not math.isfinite(span := limits.high - limits.low):
        return limits.fit
    margin = _INSIDE * span
    return limits.low + margin * limits.exclude_low, limits.high - margin * limits.exclude_high


def parse_fit(raw: object, limits: Number) -> Fit:
    if not (match := _FIT.fullmatch(str(raw).strip())):
        raise InputError(f"cannot read {quoted(raw)}. Write fit, or fit(low, high).")
    if limits.whole:
        raise InputError("a whole number cannot be fitted. Give a list of values.")
    if match[1] is None:
        if not (bounds := fit_bounds(limits)):
            raise InputError("it declares no bounds to fit within. Write fit(low, high).")
        return Fit(0, *bounds, "fit").at(0.01)
    low, high = limits.check(match[1]), limits.check(match[2])
    if not low < high < math.inf:
        raise InputError(f"{quoted(raw)} is no range. Give two finite bounds, the lower first.")
    return Fit(0, low, high, f"fit({label_text(low)}, {label_text(high)})").at(0.01)


@dataclass(frozen=True)
class Fittable:
    """The kind of a parameter that takes a number or `fit`."""

    limits: Number

    def parse(self, raw: object, inputs: Inputs) -> Value:
        if not says_fit(raw):
            return self.limits.parse(raw, inputs)
        fit = parse_fit(raw, self.limits)
        return Value(fit.label, fit)
