"""Simulated paths: who defaults when, and what that pays."""

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.compiled import kernel

# The columns of a path's outcome.
OUTCOMES = 4
PROTECTION, ANNUITY, LOSS, HIT = range(OUTCOMES)


@kernel
def find_defaults(latent: Floats, thresholds: Floats) -> tuple[Ints, Ints, Floats]:
    """The path, name and time of each default, with time counted in rows of `thresholds`.

    `thresholds` is by (time, name), or has one column for all names.
    """
    (paths, names), (steps, columns) = latent.shape, thresholds.shape
    last = np.empty(names)
    for name in range(names):
        last[name] = thresholds[-1, name % columns]
    count = 0
    for path in range(paths):
        for name in range(names):
            count += latent[path, name] < last[name]
    which_path, which_name = np.empty(count, np.intp), np.empty(count, np.intp)
    time, found = np.empty(count), 0
    for path in range(paths):
        for name in range(names):
            x = latent[path, name]
            if x < last[name]:
                column, low, high = name if columns > 1 else 0, 0, steps - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (
                        (low, middle) if x < thresholds[middle, column] else (middle + 1, high)
                    )
                start = thresholds[low - 1, column] if low else -np.inf
                share = (x - start) / (thresholds[low, column] - start)
                which_path[found], which_name[found] = path, name
                time[found] = low + (min(share, 0.999999) if share >= 0 else 0.5)
                found += 1
    return which_path, which_name, time


@kernel
def running_totals(path: Ints, date: Ints, amount: Floats, paths: int, dates: int) -> Floats:
    totals = np.zeros((paths, dates))
    for event in range(path.size):
        totals[path[event], date[event]] += amount[event]
    for row in range(paths):
        for column in range(1, dates):
            totals[row, column] += totals[row, column - 1]
    return totals


@kernel
def add_moments(
    lost: Floats,
    recovered: Floats,
    hit_amount: Floats,
    pairs: int,
    lower: Floats,
    upper: Floats,
    hit_levels: Floats,
    on_loss: Floats,
    on_outstanding: Floats,
    moments: Floats,
) -> None:
    """Add each antithetic pair's mean outcome x to `moments[tranche]` as (1, x)ᵀ(1, x).

    The annuity is given as what it falls short of the riskless one, with a minus sign.
    """
    mirror, dates = len(lost) // 2, on_loss.size
    outcome = np.empty(OUTCOMES + 1)
    for pair in range(pairs):
        for tranche in range(lower.size):
            low, high = lower[tranche], upper[tranche]
            scale = 0.5 / (high - low)
            above = max(1 - high, 0.0)  # A seasoned tranche may reach beyond the live names.
            protection = gone = final = hit = 0.0
            for path in (pair, pair + mirror):
                loss = 0.0
                for date in range(dates):
                    loss = min(max(lost[path, date], low), high) - low
                    written = min(max(recovered[path, date] - above, 0.0), high - low)
                    protection += on_loss[date] * loss
                    gone += on_outstanding[date] * (loss + written)
                final += loss
                hit += 0.5 * (hit_amount[path] > hit_levels[tranche])
            outcome[0] = 1.0
            outcome[1 + PROTECTION], outcome[1 + LOSS] = protection * scale, final * scale
            outcome[1 + ANNUITY] = -gone * scale
            outcome[1 + HIT] = hit
            for row in range(OUTCOMES + 1):
                for column in range(OUTCOMES + 1):
                    moments[tranche, row, column] += outcome[row] * outcome[column]
