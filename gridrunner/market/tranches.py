"""Tranches as users write them."""

import re
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from gridrunner.errors import InputError, nearest, quoted
from gridrunner.parameters.base import Value
from gridrunner.parameters.inputs import Inputs

STANDARD_SETS = {
    "cdx_ig": (0, 3, 7, 15, 100),
    "cdx_hy": (0, 15, 25, 35, 100),
    "itraxx_europe": (0, 3, 6, 12, 100),
    "itraxx_crossover": (0, 10, 20, 35, 100),
}
_THINNEST_PERCENT = Decimal("0.0001")
_POINT = r"(\d{1,9}(?:\.\d{0,15})?|\.\d{1,15})"
_RANGE = re.compile(rf"{_POINT}\s*%?\s*[-–−]\s*{_POINT}\s*(%?)")


class Tranche(NamedTuple):
    attachment: float
    detachment: float


class TrancheKind:
    def parse(self, raw: object, inputs: Inputs) -> Value | list[Value]:
        text = str(raw).strip().lower()
        if text in STANDARD_SETS:
            return [_tranche(*map(Decimal, ends)) for ends in pairwise(STANDARD_SETS[text])]
        match = _RANGE.fullmatch(text)
        if match is None:
            guess = nearest(text, STANDARD_SETS)
            raise InputError(
                f"cannot read {quoted(raw)}. {f'Did you mean {guess!r}? ' if guess else ''}"
                f'Write a range such as "3-7%", or one of: {", ".join(STANDARD_SETS)}.'
            )
        low, high = Decimal(match[1]), Decimal(match[2])
        if not match[3]:
            scale = 100 if high <= 1 else 1
            raise InputError(
                f"{quoted(raw)} has no unit. Write it in percent: "
                f'"{_label(low * scale, high * scale)}".'
            )
        if not low + _THINNEST_PERCENT <= high <= 100:
            raise InputError(
                f"{quoted(raw)} is not a tranche. Give the attachment first, and then a "
                f"detachment at least {_THINNEST_PERCENT}% above it and at most 100%."
            )
        return _tranche(low, high)


def _label(low: Decimal, high: Decimal) -> str:
    return f"{low.normalize():f}-{high.normalize():f}%"


def _tranche(low: Decimal, high: Decimal) -> Value:
    return Value(_label(low, high), Tranche(float(low / 100), float(high / 100)))
