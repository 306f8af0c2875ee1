"""Default intensities that follow dλ = k(θ − λ)dt + σ√λ dW (Cox, Ingersoll and Ross), and jump."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, log_ndtr

from gridrunner.arrays import Floats

_LEAST_REVERSION = 1e-12  # Stands for 0, by which the formulas would divide.
_QUADRATIC_UP_TO = 1.5  # Andersen's switch, in variance over squared mean.
_FEWEST_JUMPS = 0.5  # On a path. Rarer ones are drawn this often, and the path is weighted back.


class Intensity(NamedTuple):
    today: float
    long_run: float
    reversion: float
    volatility: float
    jump_rate: float
    jump_size: float  # The mean of an exponential law.

    def survival(self, years: Floats, start: Floats | float) -> Floats:
        """From an intensity of `start`, in the closed form of Duffie and Gârleanu (2001)."""
        k, size = max(self.reversion, _LEAST_REVERSION), self.jump_size
        gamma = math.hypot(k, math.sqrt(2) * self.volatility)
        span, d = years * exprel(-gamma * years), self.volatility**2 / (gamma + k)

        def integral(d: float) -> Floats:
            """Of span / (1 − d × span), over the years."""
            return np.asarray((years - span / exprel(np.log1p(-d * span))) / (gamma - d))

        jumps = self.jump_rate * size * integral(d - size) if size else 0
        return np.exp(-start * span / (1 - d * span) - k * self.long_run * integral(d) - jumps)

    def diffused(self, start: Floats, step: float, z: Floats) -> tuple[Floats, Floats]:
        """The intensity after a step with no jump, and its integral over the step.

        Andersen's (2008) quadratic-exponential scheme has the exact mean and variance and is never
        negative, whether or not Feller's condition holds.
        """
        k, level = max(self.reversion, _LEAST_REVERSION), self.long_run
        kept, gained = start * math.exp(-k * step), -level * math.expm1(-k * step)
        mean = kept + gained
        variance = self.volatility**2 * step * exprel(-k * step) * (kept + gained / 2)
        ratio = variance / np.maximum(mean * mean, 1e-200)
        low = np.minimum(ratio, _QUADRATIC_UP_TO)
        square = low / (2 - low + np.sqrt(4 - 2 * low))
        end = mean * (1 + np.sqrt(square) * z) ** 2 / (1 + square)
        near_zero = np.flatnonzero(ratio > _QUADRATIC_UP_TO)
        chance = 2 / (ratio[near_zero] + 1)  # Of ending above 0.
        excess = np.maximum(np.log(chance) - log_ndtr(-z[near_zero]), 0)
        end[near_zero] = mean[near_zero] / chance * excess
        return end, level * step + (start + end - 2 * level) * (math.tanh(k * step / 2) / k)


class Paths(NamedTuple):
    """At one time. The first two are by (name, path)."""

    intensity: Floats
    survival: Floats
    weight: Floats


def simulate(
    pair: Sequence[Intensity], correlation: float, times: Floats, paths: int, seed: int
) -> Iterator[Paths]:
    """At each of these times, from 0. The two jump together, by one draw times each one's size."""
    shocks, jumps = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    rate = pair[0].jump_rate * any(name.jump_size for name in pair)
    drawn_rate = max(rate, _FEWEST_JUMPS / times[-1]) if rate else 0
    intensity = np.outer([name.today for name in pair], np.ones(paths))
    hazard, weight = np.zeros((2, paths)), np.ones(paths)
    yield Paths(intensity.copy(), np.exp(-hazard), weight)
    for step in np.diff(times):
        z = shocks.standard_normal((2, paths))
        z[1] = correlation * z[0] + math.sqrt(1 - correlation**2) * z[1]
        hit = jumps.integers(paths, size=jumps.poisson(drawn_rate * step * paths))
        sizes, ages = jumps.standard_exponential(hit.size), step * jumps.random(hit.size)
        for i, name in enumerate(pair):
            intensity[i], integral = name.diffused(intensity[i], step, z[i])
            hazard[i] += integral
            decay = -name.reversion * ages
            np.add.at(intensity[i], hit, name.jump_size * sizes * np.exp(decay))
            np.add.at(hazard[i], hit, name.jump_size * sizes * ages * exprel(decay))
        if drawn_rate > rate:
            weight = weight * math.exp((drawn_rate - rate) * step)
            np.multiply.at(weight, hit, rate / drawn_rate)
        yield Paths(intensity.copy(), np.exp(-hazard), weight)
