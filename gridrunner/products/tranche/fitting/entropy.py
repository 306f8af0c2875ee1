"""The law of paths nearest in relative entropy to a prior, with given means of some features.

A path climbs through levels, one step a date, and each feature is a sum over its dates. The law is
the prior tilted by exp(θ · features), a Markov chain, and θ minimises a convex dual (Avellaneda and
others, 2001). A small ridge keeps that finite where the means cannot be met.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats

_MOST_STEPS = 150
_DECREMENT = 1e-12  # Newton's estimate of how far the dual is above its minimum.


@dataclass(frozen=True, eq=False)
class TiltedPaths:
    features: Floats  # By (date, level, feature).
    ridge: Floats  # By feature: its mean misses by this times its θ.

    @cached_property
    def _log_prior(self) -> Floats:
        """Of one step. Jumps fall off as a square, so that none is out of reach."""
        steps = np.arange(self.features.shape[1])
        jump = steps - steps[:, None]
        chances = (jump >= 0) / (1.0 + np.abs(jump)) ** 2
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(chances / chances.sum(axis=1, keepdims=True)))

    def _chain(self, theta: Floats) -> tuple[float, list[Floats]]:
        """The logarithm of the tilt's mean, and each date's transition matrix."""
        ahead, steps = np.zeros(self.features.shape[1]), []
        for tilt in (self.features @ theta)[::-1]:
            logs = self._log_prior + (tilt + ahead)
            peak = logs.max(axis=1, keepdims=True)
            step = np.exp(np.maximum(logs - peak, -200))
            sums = step.sum(axis=1, keepdims=True)
            steps.append(step / sums)
            ahead = (peak + np.log(sums))[:, 0]
        return float(ahead[0]), steps[::-1]

    def _moments(self, steps: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """The law by (date, level), and the features' means and covariance."""
        _, levels, count = self.features.shape
        law, laws = np.eye(levels)[0], []
        past, squares = np.zeros((levels, count)), np.zeros((count, count))
        for step, own in zip(steps, self.features, strict=True):
            law, past = law @ step, step.T @ past  # `past` is E[the sum so far; at each level].
            present = law[:, None] * own
            squares += own.T @ (present + past) + past.T @ own
            past += present
            laws.append(law)
        mean = past.sum(axis=0)
        return np.array(laws), mean, squares - np.outer(mean, mean)

    def solve(self, means: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The law by (date, level), and θ, by damped Newton steps from this one."""

        def dual(theta: Floats) -> tuple[float, list[Floats]]:
            log_mean, steps = self._chain(theta)
            return log_mean + float(theta @ (self.ridge * theta / 2 - means)), steps

        (value, steps), size = dual(theta), 1.0
        for _ in range(_MOST_STEPS):
            laws, found, covariance = self._moments(steps)
            gradient = found - means + self.ridge * theta
            step = np.linalg.solve(covariance + np.diag(self.ridge), -gradient)
            if (decrement := -gradient @ step) < _DECREMENT:
                break
            size = min(4 * size, 1)
            while (trial := dual(theta + size * step))[0] > value - size * decrement / 10:
                if (size := size / 3) < 1e-9:
                    return laws, theta
            theta, (value, steps) = theta + size * step, trial
        return laws, theta
