"""The mean over a normal z of a payoff of events whose chances are Φ(level − slope × z).

Given z the events are independent, and the payoff lies in [0, 1]. Its mean then moves with z no
faster than a normal density whose precision is the events' Fisher information about z, which is at
most 2 slope² / π each. On such a function the trapezoid rule with step h errs by about
exp(−2π² / (h² × precision)). So the step is known beforehand (Trefethen and Weideman, 2014).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, total
from gridrunner.numerics.panel_rule import WEIGHTS
from gridrunner.numerics.quadrature import Ordinates, Panels, normal_reach

# Past these, features are so narrow that adaptive panels are cheaper.
_MOST_PANELS = 16
_FINEST_STEP = 1e-3
# A few events fall off faster than their information says. This share of the steepest covers it.
_FEW_EVENTS_MARGIN = 0.5


class Probits(NamedTuple):
    levels: Floats  # By (row, event).
    slopes: Floats  # Broadcasts to that.


@kernel
def _moving_range(
    levels: Floats, slopes: Floats, settled: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """By row, the z within `reach` outside which every chance is `settled` deviations out."""
    low, high = reach.copy(), -reach
    for row in range(len(levels)):
        for event in range(levels.shape[1]):
            slope = slopes[row, event]
            if slope != 0 and abs(levels[row, event]) < math.inf:
                centre, half = levels[row, event] / slope, settled[row] / abs(slope)
                low[row], high[row] = min(low[row], centre - half), max(high[row], centre + half)
    low = np.maximum(low, -reach)
    return low, np.maximum(np.minimum(high, reach), low)


@kernel
def _points_and_weights(
    low: Floats, step: Floats, panels: Ints, reach: Floats
) -> tuple[Floats, Floats]:
    """By (panel, lane). Nothing moves beyond a row's ends, so those take the weight out there."""
    points, weights = np.empty(panels.sum() * WIDTH), np.zeros(panels.sum() * WIDTH)
    start = 0
    for row in range(low.size):
        count, h = panels[row] * WIDTH, step[row]
        if not count:
            continue
        first = -int((reach[row] + 1 + low[row]) / h)
        z = low[row] + first * h
        density, ratio, bend = math.exp(-z * z / 2), math.exp(-h * (z + h / 2)), math.exp(-h * h)
        mass = 0.0
        for k in range(first, int((reach[row] + 1 - low[row]) / h) + 1):
            weights[start + min(max(k, 0), count - 1)] += density
            mass += density
            density, ratio = density * ratio, ratio * bend
        for k in range(count):
            points[start + k] = low[row] + k * h
            weights[start + k] /= mass
        start += count
    return points.reshape(-1, WIDTH), weights.reshape(-1, WIDTH)


@kernel
def add_ordinates(panels: Panels, sample: Ordinates, means: Floats) -> None:
    row, outputs = panels.row, means.shape[1]
    for panel in range(row.size):
        weights = load(panels.weight, panel) * load(WEIGHTS, 0)
        for output in range(outputs):
            part = total(weights * load(sample.values, panel * outputs + output))
            means[row[panel], output] += part if sample.error[panel, output] == 0 else np.nan


def probit_panels(
    events: Probits, copies: int, tolerance: Floats, batch: int
) -> tuple[Flags, Iterator[Panels]]:
    """The rows that this rule suits, and their panels, for `add_ordinates`.

    Each event stands for `copies` equal ones.
    """
    levels, slopes = events.levels, np.broadcast_to(events.slopes, events.levels.shape)
    squares = np.atleast_2d(events.slopes) ** 2
    information = 2 / np.pi * copies * levels.shape[1] * squares.mean(axis=1)
    precision = 1 + information + _FEW_EVENTS_MARGIN * squares.max(axis=1)
    step = np.pi * np.sqrt(2 / (precision * np.log(2 / tolerance)))
    reach = normal_reach(tolerance)
    settled = normal_reach(tolerance / (copies * levels.shape[1]))
    low, high = _moving_range(levels, slopes, settled, reach)
    needed = np.ceil(((high - low) / step + 1) / WIDTH)
    suits = (needed <= _MOST_PANELS) & (step >= _FINEST_STEP)
    panels = np.where(suits, needed, 0).astype(np.intp)

    points, weights = _points_and_weights(low, step, panels, reach)
    row = np.arange(panels.size).repeat(panels)
    every = Panels(row, points, weights / WEIGHTS, tolerance[row] / 2)
    return suits, (Panels._make(x[i : i + batch] for x in every) for i in range(0, row.size, batch))
