"""Student's t factors, and sums of two of them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from gridrunner.arrays import Floats
from gridrunner.models.laws.tabulated import SMALLEST_TAIL, TabulatedLaw, graded_rule, score_of_tail


@dataclass(frozen=True)
class StudentFactor:
    """A t variable, scaled to unit variance if it has one. Infinite `df` is normal."""

    df: float

    @property
    def scale(self) -> float:
        return math.sqrt(1 - 2 / self.df) if self.df > 2 else 1.0

    def reach(self, tail: float) -> float:
        return -self.scale * float(ndtri(tail) if math.isinf(self.df) else stdtrit(self.df, tail))

    def exact_cdf(self, x: Floats) -> Floats:
        return np.asarray(ndtr(x) if math.isinf(self.df) else stdtr(self.df, x / self.scale), float)

    def density(self, x: Floats) -> Floats:
        df, square = self.df, np.square(x / self.scale)
        if math.isinf(df):
            return np.asarray(np.exp(-square / 2) / math.sqrt(2 * math.pi))
        constant = betaln(0.5, df / 2) + math.log(math.sqrt(df) * self.scale)
        return np.asarray(np.exp(-(df + 1) / 2 * np.log1p(square / df) - constant))


@lru_cache(maxsize=64)
def student_law(factor: StudentFactor, tail: float = SMALLEST_TAIL) -> TabulatedLaw:
    reach = factor.reach(tail)
    return TabulatedLaw(
        lambda x: score_of_tail(factor.exact_cdf(-np.abs(x)), x > 0), -reach, reach, 0, factor.scale
    )


# The parts of a sum are followed further out than the sum, whose tail is made of theirs.
_PART_TAIL = 1e-32
_UNHELPFUL_TAIL = 1e-12  # Of a part, on the side away from the sum's tail.


def sum_law(market: StudentFactor, name: StudentFactor, loading: float) -> TabulatedLaw:
    """The law of aM + √(1 − a²) e, for a loading a from 0 to 1."""
    a, b = loading, math.sqrt(1 - loading**2)
    if a == 0 or b == 0:
        return student_law(market if b == 0 else name)
    parts = ((market, a), (name, b))

    def lower_tail(c: Floats) -> Floats:
        # Either both parts are under c / 2, or one is above it and the other makes up for that.
        # Split so, each integral has one peak, at 0.
        tail = student_law(market, _PART_TAIL).cdf(c / 2 / a) * student_law(name, _PART_TAIL).cdf(
            c / 2 / b
        )
        for (first, weight), (second, other_weight) in (parts, parts[::-1]):
            low = np.maximum(c / 2, -weight * first.reach(_PART_TAIL))
            high = np.minimum(c + other_weight * second.reach(_PART_TAIL), 1e12 * (1 - c))
            high = np.clip(high, low, weight * first.reach(_UNHELPFUL_TAIL))
            scale = min(a * market.scale, b * name.scale)
            panels = 10 + int(np.max(np.arcsinh(high / scale) - np.arcsinh(low / scale)) / 3)
            x, weights = graded_rule(low, high, scale, panels)
            below = student_law(second, _PART_TAIL).cdf((c[:, None] - x) / other_weight)
            tail += (weights * first.density(x / weight) * below).sum(axis=1) / weight
        return tail

    def score(x: Floats) -> Floats:
        # The law is symmetric, and so are the points asked for, but for rounding.
        _, first, which = np.unique(np.log1p(np.abs(x)).round(12), True, True)
        return score_of_tail(lower_tail(-np.abs(x[first]))[which], x > 0)

    reach = math.hypot(a * market.reach(SMALLEST_TAIL), b * name.reach(SMALLEST_TAIL))
    scale = math.hypot(a * market.scale, b * name.scale)
    return TabulatedLaw(score, -reach, reach, 0, scale)
