"""Tranches and baskets as users write them."""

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

_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5}
_BASKET = re.compile(rf"([1-9]\d{{0,5}}(?:st|nd|rd|th)|{'|'.join(_ORDINALS)})[-_ ]to[-_ ]default")


class Tranche(NamedTuple):
    attachment: float
    detachment: float


class Basket(NamedTuple):
    n: int


class TrancheKind:
    def parse(self, raw: object, inputs: Inputs) -> Value | list[Value]:
        text = str(raw).strip().lower()
        if text in STANDARD_SETS:
            return [_tranche(*map(Decimal, ends)) for ends in pairwise(STANDARD_SETS[text])]
        if basket := _BASKET.fullmatch(text):
            return _basket(_ORDINALS.get(basket[1]) or int(basket[1][:-2]))
        return parse_tranche(raw)


def parse_tranche(raw: object) -> Value:
    text = str(raw).strip().lower()
    match = _RANGE.fullmatch(text)
    if match is None:
        guess = nearest(text, STANDARD_SETS)
        raise InputError(
            f"cannot read {quoted(raw)}. {f'Did you mean {guess!r}? ' if guess else ''}"
            'Write a range such as "3-7%"; a study also takes a basket such as "2nd-to-default", '
            f"or one of: {', '.join(STANDARD_SETS)}."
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


def _basket(n: int) -> Value:
    suffix = "th" if 10 < n % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(n % 10, "th")
    return Value(f"{n}{suffix}-to-default", Basket(n))
