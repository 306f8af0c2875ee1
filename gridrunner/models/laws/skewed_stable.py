"""Skewed stable laws, from the representation of Chambers, Mallows and Stuck (1976).

Each is centred as in Nolan's S0: the standard law less β tan(πα/2). Its peak then stays near 0, and
it is continuous at α = 1, which therefore needs no formula of its own.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import expit, exprel

from gridrunner.arrays import Floats, Ints
from gridrunner.models.laws.stable import bounded_exp, over_angle, symmetric_stable_law
from gridrunner.models.laws.tabulated import SMALLEST_TAIL, TabulatedLaw, score_of_tail

_LEAST_EXCESS = 1e-10  # Of α over 1. The law moves by about as much, which no table sees.
_PROBES = np.linspace(-46, 46, 47)  # Logits of the angle's share. They size a tail to within e².


@lru_cache(maxsize=256)
def stable_law(alpha: float, beta: float) -> TabulatedLaw:
    """For 1 ≤ α < 2 and −1 ≤ β ≤ 1."""
    if beta == 0:
        return symmetric_stable_law(alpha)
    right, left = (_Side(max(alpha - 1, _LEAST_EXCESS), sign * beta) for sign in (1, -1))

    def score(x: Floats) -> Floats:
        scores, on_right = np.empty_like(x), x + right.shift > 0
        scores[on_right], scores[~on_right] = right.score(x[on_right]), -left.score(-x[~on_right])
        return scores

    return TabulatedLaw(score, -left.reach, right.reach)


def shift_of_sum(alpha: float, beta: float, a: Floats, b: Floats) -> Floats:
    """How far aM + be lies above the law of its own skew, where |a|^α + b^α = 1."""
    excess, weights = max(alpha - 1, _LEAST_EXCESS), np.stack([a, b])
    logs = np.log(np.maximum(np.abs(weights), 1e-300))
    total = (weights * logs * exprel(excess * logs)).sum(axis=0)
    return np.asarray(-beta * excess / math.tan(excess * math.pi / 2) * total)


class _Side:
    """Where the standard variable is positive; the other side is this one with the opposite skew.

    There it is A(φ) (E / B(φ))^(1 − 1/α), for an exponential E and a uniform angle φ up to `span`.
    """

    def __init__(self, excess: float, beta: float) -> None:
        self.excess, self.alpha, self.beta = excess, 1 + excess, beta
        self.turn = excess * math.pi / 2
        self.shift = -beta / math.tan(self.turn)
        self.p = (1 + beta) * math.cos(self.turn)
        q = math.sin(self.turn) + self.shift * math.cos(self.turn)
        self.radius, self.slack = math.hypot(self.p, q), math.atan2(self.p, q)
        self.span = math.atan2(self.p, -q) / self.alpha
        self.gap = (excess * math.pi + self.slack) / self.alpha  # π − span.

    @property
    def reach(self) -> float:
        """The end of the power tail, or of the thin one that is all there is at β = −1."""
        alpha, sine = self.alpha, math.sin(self.turn)
        power = (math.gamma(alpha) * self.p / math.pi / SMALLEST_TAIL) ** (1 / alpha)
        level = -math.log(SMALLEST_TAIL) * sine / self.excess
        thin = (alpha * level ** (self.excess / alpha) - math.cos(self.turn)) / sine
        return float(max(power, thin))

    def _needed(self, x: Floats, share: Floats, rest: Floats) -> Floats:
        """The E that gives x at this share of the span. Each sine takes its smaller angle."""
        alpha, excess, angle, back = self.alpha, self.excess, self.span * share, self.span * rest
        sine = np.sin(np.minimum(angle, self.gap + back))
        a = self.radius * np.sin(np.minimum(alpha * back, self.slack + alpha * angle))
        b = self.radius * np.sin(np.minimum(self.span + excess * back, self.slack + excess * angle))
        # A − shift, times the sine, with no cancellation where α is near 1.
        wide = np.sin(alpha * angle)
        bend = np.cos((1 + alpha) * angle / 2) * np.sin(excess * angle / 2)
        centred = self.p * np.cos(alpha * angle) + math.sin(self.turn) * wide
        centred += 2 * self.shift * (bend - math.sin(self.turn / 2) ** 2 * wide)
        ratio = np.maximum((x + self.shift) * sine / a, 1e-300)
        near = np.log1p(np.clip((x * sine - centred) / a, -0.5, 0.5))
        log_ratio = np.where(np.abs(ratio - 1) < 0.01, near, np.log(ratio))
        return bounded_exp(np.log(b / sine) + alpha / excess * log_ratio)

    def score(self, x: Floats) -> Floats:
        if not x.size:
            return x
        upper, mass = x > 0, self.span / math.pi

        def tail(row: Ints, share: Floats, rest: Floats) -> Floats:
            needed = self._needed(x[row], share, rest)
            return np.where(upper[row], np.exp(-needed), -np.expm1(-needed))

        # The integrand is monotone, so any rectangle beneath it bounds the tail from below.
        shares, rests = expit(_PROBES), expit(-_PROBES)
        heights = tail(np.arange(x.size)[:, None], shares, rests)
        size = (heights * np.where(upper[:, None], shares, rests)).max(axis=1)
        other_side = np.where(upper, 0, self.gap / math.pi)
        return score_of_tail(other_side + mass * over_angle(tail, size + other_side), upper)
