"""What the buyer of a CDS stands to lose if its seller defaults."""

import math
from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.models.intensity import Intensity, simulate
from gridrunner.numerics.gauss_rules import gauss_rule
from gridrunner.numerics.weighted_samples import weighted_mean, weighted_quantile

QUARTER = 0.25  # Years between the times of a profile.
PROFILES = ("expected_exposure", "pfe", "expected_exposure_given_default", "pfe_given_default")
# Choices for a quarter, and the fewest in all. Their bias is under the error of the default paths.
_STEPS, _FEWEST_STEPS = (6, 12, 24, 48), 96
# A step's variance over the squared intensity. Beyond it, a step distorts the correlation.
_MOST_VARIANCE = 0.25
# As shares of the time left. They crowd where a high intensity has its effect.
_NODES, _WEIGHTS = gauss_rule(np.append(0, 4.0 ** np.arange(-5, 1)), 10)
_LEVELS = 512  # Intensities at which the CDS is valued. Lines between them err by under 1e-4.
_EVEN_BELOW = 0.01  # The levels are even up to about this intensity, and then geometric.
_ROUNDING = 1e-14  # A smaller value is a contract at par, and must not show as a risk.


@dataclass(frozen=True)
class Cds:
    """From a seller who cannot default, with continuous premium."""

    name: Intensity
    lost: float
    maturity: float
    rate: float

    def legs(self, time: float, intensity: Floats) -> tuple[Floats, Floats]:
        """Protection and the risky annuity then, if the name has survived with each intensity."""
        years = (self.maturity - time) * np.append(_NODES, 1)
        discount, weights = np.exp(-self.rate * years), years[-1] * np.append(_WEIGHTS, 0)
        survival = self.name.survival(years, intensity[:, None])
        defaulted = discount * (1 - survival)
        protection = self.lost * (defaulted[:, -1] + self.rate * defaulted @ weights)
        return protection, (discount * survival) @ weights

    @property
    def par_spread(self) -> float:
        protection, annuity = self.legs(0, np.array([self.name.today]))
        return max(float(protection[0] / annuity[0]), 0)

    def exposure(self, coupon: float, time: float, intensity: Floats) -> Floats:
        ends = intensity.min() + _EVEN_BELOW, intensity.max() + _EVEN_BELOW
        levels = np.unique(np.geomspace(*ends, _LEVELS)) - _EVEN_BELOW
        protection, annuity = self.legs(time, levels)
        value = np.interp(intensity, levels, protection - coupon * annuity)
        return np.where(value > _ROUNDING, value, 0)


def steps_to(maturity: float, *names: Intensity) -> Floats:
    """Times from 0, in quarters. Every whole quarter is among them."""

    def is_enough(steps: int, name: Intensity) -> bool:
        level = (name.today + name.long_run) / 2
        return name.volatility**2 * QUARTER / steps <= _MOST_VARIANCE * level

    steps = next((n for n in _STEPS if all(is_enough(n, x) for x in names)), _STEPS[-1])
    steps = max(steps, math.ceil(_FEWEST_STEPS * QUARTER / maturity))
    return np.append(
        np.arange(math.ceil(steps * maturity / QUARTER - 1e-9)) / steps, maturity / QUARTER
    )


def simulate_exposure(
    cds: Cds,
    coupon: float,
    seller: Intensity,
    correlation: float,
    confidence: float,
    paths: int,
    seed: int,
) -> tuple[Floats, tuple[float, float]]:
    """The profiles by (quarter, profile, value or error), and the discounted exposure at default.

    No default is drawn. A path counts by the chance that the name has survived on it, and given
    the seller's default, by the density of that. So a safe seller needs no more paths.
    """
    quarters = steps_to(cds.maturity, cds.name, seller)
    times, profiles, at_default = QUARTER * quarters, [], np.zeros(paths)
    spans = np.convolve(np.diff(times), [0.5, 0.5]) * np.exp(-cds.rate * times)
    states = simulate((cds.name, seller), correlation, times, paths, seed)
    for quarter, span, (intensity, (alive, solvent), weight) in zip(
        quarters, spans, states, strict=True
    ):
        exposure = cds.exposure(coupon, QUARTER * quarter, intensity[0])
        density = weight * intensity[1] * solvent
        at_default += span * density * alive * exposure
        for weights in (weight, density) if quarter.is_integer() else ():
            profiles.append(weighted_mean(alive * exposure, weights))
            profiles.append(weighted_quantile(exposure, weights, alive, confidence))
    return np.reshape(profiles, (-1, len(PROFILES), 2)), weighted_mean(at_default, np.ones(paths))
