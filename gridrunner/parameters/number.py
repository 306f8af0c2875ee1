"""Numeric values and their limits."""

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from gridrunner.errors import InputError, quoted
from gridrunner.parameters.base import Value, label_text
from gridrunner.parameters.inputs import Inputs


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`."""

    low: float = -math.inf
    high: float = math.inf
    exclude_low: bool = False
    exclude_high: bool = False
    whole: bool = False
    infinite: bool = False  # Whether `inf` has a meaning.
    fraction: bool = False  # Users may write "30%", and may slip and write 30.
    basis_points: bool = False  # Users may slip and write 0.01 for 100.
    advice: str = ""
    fit: tuple[float, float] | None = None  # The bounds of a bare `fit`, if not the limits.

    def parse(self, raw: object, inputs: Inputs) -> Value:
        number = self.check(raw)
        return Value(number, number)

    def check(self, raw: object) -> float:
        number = self.convert(raw)
        typed = label_text(number)
        if not self.admits(number):
            hint = ""
            if self.fraction and self.admits(number / 100):
                hint = f" If you mean {typed}%, write {number / 100:.12g}."
            raise InputError(f"{typed} is not {self}.{hint} {self.advice}".strip())
        if self.basis_points and 0 < number < 0.5:
            raise InputError(
                f"{typed} looks like a fraction, but this is in basis points. "
                f"If you mean {number * 100:.12g}%, write {number * 1e4:.12g}."
            )
        return int(number) if self.whole else number + 0.0  # Turns -0.0 into 0.0.

    def convert(self, raw: object) -> float:
        """The number that `raw` spells, whether or not it is within the limits."""
        if isinstance(raw, int | float | str | Decimal) and not isinstance(raw, bool):
            text = str(raw).strip()
            percent = self.fraction and text.endswith("%")
            try:
                return float(Decimal(text[:-1]) / 100 if percent else Decimal(text))
            except (InvalidOperation, ArithmeticError, ValueError):
                pass
        raise InputError(f"{quoted(raw)} is not a number. Give {self}.")

    def admits(self, number: float) -> bool:
        if not math.isfinite(number):
            return self.infinite and number == math.inf
        above = number > self.low if self.exclude_low else number >= self.low
        below = number < self.high if self.exclude_high else number <= self.high
        return above and below and (not self.whole or number == int(number))

    def example(self) -> float:
        """A number that is admitted: 0 if the range is open, else well above its lower end."""
        if self.low == -math.inf:
            return min(0, self.high - 1)
        return (
            (self.low + self.high) // 2
            if self.whole
            else min((self.low + self.high) / 2, self.low + 100)
        )

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        low, high = f"{self.low:,.12g}", f"{self.high:,.12g}"
        limits = []
        if self.low > -math.inf:
            limits.append(f"above {low}" if self.exclude_low else f"from {low}")
        if self.high < math.inf:
            limits.append(f"to below {high}" if self.exclude_high else f"up to {high}")
        return " ".join([noun, *limits]) + (", or inf" if self.infinite else "")


FRACTION = Number(0, 1, fraction=True)
