"""The average over many correlated factors, by line sampling.

Most of a loss's variation lies along one direction: all sectors falling together. Quadrature takes
that, on lines whose offsets in the other directions are scrambled Sobol points. Each line's panels
are shifted at random too, so the mean is unbiased for any integrand.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Floats
from gridrunner.losses.factors import FactorIntegral, Integrand
from gridrunner.models.sectors import SectorFactors, symmetric_root
from gridrunner.numerics.panel_rule import NODES, WEIGHTS
from gridrunner.numerics.quadrature import Panels

_PANELS, _HALF_WIDTH = 6, 1.1  # They reach at least 5.5 deviations, in steps of about 0.14.
_USUAL_PROBABILITY = (
    0.03  # The direction is chosen at this one, so that it is the same for all rows.
)


@lru_cache(maxsize=64)
def _sobol(dimensions: int, count: int, seed: int, replicate: int) -> Floats:
    """With their mirror images."""
    from scipy.stats import qmc  # Slow to import.

    points = qmc.Sobol(dimensions, rng=np.random.default_rng([seed, replicate])).random(count // 2)
    return np.clip(np.vstack([points, 1 - points]), 1e-12, 1 - 1e-12)


@dataclass(frozen=True, eq=False, kw_only=True)
class SectorLines(FactorIntegral):
    sectors: SectorFactors
    seed: int
    stress: Floats | None  # By row, the score of what is stressed.

    @cached_property
    def _lines(self) -> tuple[Floats, Floats, Floats]:
        """The direction, and by line its offset and shift. The last coordinate is the mixing's."""
        sectors, count = self.sectors, self.sectors.weights.size
        covariance = np.eye(count + 1)
        covariance[:count, :count] = sectors.matrix
        if self.stress is not None:
            covariance[:count, :count] -= np.outer(sectors.on_stress, sectors.on_stress)
        usual = np.full(self.thresholds[0][:1].shape, _USUAL_PROBABILITY)
        tilt = self.model.tilt(self.model.thresholds(usual))
        angle = 0.0 if tilt is None else tilt[0]
        gradient = np.append(np.cos(angle) * sectors.weights, np.sin(angle))
        direction = covariance @ gradient
        direction /= np.sqrt(max(gradient @ direction, 1e-12))
        points = _sobol(count + 2, sectors.lines, self.seed, sectors.replicate)
        offsets = ndtri(points[:, 1:]) @ symmetric_root(covariance - np.outer(direction, direction))
        return direction, offsets, (2 * points[:, 0] - 1) * _HALF_WIDTH

    def average(self, integrand: Integrand, tolerance: Floats | float) -> Floats:
        (direction, offsets, shifts), rows = self._lines, len(self.thresholds[0])
        centres = shifts[:, None] + _HALF_WIDTH * (2 * np.arange(_PANELS) + 1 - _PANELS)
        points = centres.reshape(-1, 1) + _HALF_WIDTH * NODES
        weight = np.exp(-points * points / 2)
        weight *= shifts.size / (weight @ WEIGHTS).sum()
        allowance, sums = np.full(rows, tolerance) / 2, np.zeros((rows, self.outputs))
        for start in range(0, rows * len(points), batch := 4 * self._batch):
            row, panel = np.divmod(
                np.arange(start, min(start + batch, rows * len(points))), len(points)
            )
            panels = Panels(row, points[panel], weight[panel], allowance[row])
            scores = (
                direction[:, None, None] * panels.points + offsets[panel // _PANELS].T[..., None]
            )
            if self.stress is not None:
                scores[:-1] += np.outer(self.sectors.on_stress, self.stress[row])[..., None]
            found = integrand(
                self._nodes(
                    panels, row, np.ascontiguousarray(scores[:-1]), np.ascontiguousarray(scores[-1])
                )
            )
            means = (found.values @ (panels.weight * WEIGHTS)[..., None])[..., 0] + found.adjustment
            firsts = np.flatnonzero(np.diff(row, prepend=-1))
            sums[row[firsts]] += np.add.reduceat(means, firsts)
        return np.asarray(sums / shifts.size)
