"""What each name's default adds to the payoffs, for all names in about the time of a few."""

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import NEGLIGIBLE, TINY, likely_range, sum_moments
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, Lanes, filled, largest, load, store
from gridrunner.numerics.quadrature import Panels


@kernel
def _laws_before(
    laws: Floats, windows: Ints, q: Floats, steps: Ints, top: int, negligible: float
) -> None:
    """For each name, the law of the names before it, and the rows in which that lies."""
    store(laws[0], 0, 1.0)
    low = high = 0
    for name in range(steps.size):
        windows[name, 0], windows[name, 1] = low, high
        if name + 1 == steps.size or low > high:
            continue
        old, new, chance, step = laws[name], laws[name + 1], load(q, name), steps[name]
        reach = min(high + step, top)
        for row in range(low, reach + 1):
            stays = load(old, row) * (1.0 - chance) if row <= high else filled(0.0)
            store(
                new,
                row,
                TINY + (stays + load(old, row - step) * chance if row - step >= low else stays),
            )
        high = reach
        while high >= low and largest(load(new, high)) < negligible:
            high -= 1
        while low <= high and largest(load(new, low)) < negligible:
            low += 1


@kernel
def _joined(law: Floats, window: Ints, drops: Floats, strike: float) -> Lanes:
    """The mean drop in the put at a strike in units, which is linear between whole ones."""
    whole, below, above = int(strike), filled(0.0), filled(0.0)
    for row in range(window[0], min(window[1], whole) + 1):
        mass = load(law, row)
        below += mass * load(drops, whole - row)
        above += mass * load(drops, whole - row + 1)
    return below + (strike - whole) * (above - below)


@kernel
def name_effects(
    panels: Panels,
    q: Floats,
    rise: Floats,
    size: Floats,
    steps: Ints,
    unit: float,
    strikes: Floats,
    mix: Floats,
) -> Floats:
    """By (panel, name × tranche, lane): `rise` times the effect of the name's default.

    Tranches are the rows of `mix`, over E min(X, K) at the strikes. The effect joins the law of the
    names before a name to the put payoffs of those after it, which obey the same recursion.
    A last output holds the mean of X.
    """
    (count, names, _), tranches = q.shape, len(mix)
    outputs = names * tranches + 1
    out = np.empty((count, outputs, WIDTH))
    rows = min(int(strikes[-1] / unit), int(steps.sum())) + 2
    laws, windows = np.empty((names, rows, WIDTH)), np.empty((names, 2), np.intp)
    puts, drops, effects = (
        np.empty((rows, WIDTH)),
        np.empty((rows, WIDTH)),
        np.empty((strikes.size, WIDTH)),
    )
    for panel in range(count):
        negligible = panels.allowance[panel] * NEGLIGIBLE
        mean, variance, largest_size = sum_moments(q[panel], size)
        least, most = likely_range(mean, variance, largest_size, negligible)
        store(out, (panel + 1) * outputs - 1, mean)
        least, most = least - steps.max() * unit, min(most + steps.max() * unit, steps.sum() * unit)
        top = -1
        for strike in strikes:
            top = int(strike / unit) + 1 if least < strike < most else top
        if top >= 0:
            _laws_before(laws, windows, q[panel], steps, top, negligible)
        for row in range(top + 1):
            store(puts, row, row * unit)
        for name in range(names - 1, -1, -1):
            step, chance = steps[name], load(q[panel], name)
            for row in range(top, -1, -1):
                drop = load(puts, row) - (load(puts, row - step) if row >= step else filled(0.0))
                store(drops, row, drop)
                store(puts, row, load(puts, row) - chance * drop + TINY)
            for index in range(strikes.size):
                strike = strikes[index]
                if not least < strike < most:
                    store(effects, index, step * unit if strike >= most else 0.0)
                    continue
                store(effects, index, _joined(laws[name], windows[name], drops, strike / unit))
            for tranche in range(tranches):
                effect = filled(0.0)
                for index in range(strikes.size):
                    if mix[tranche, index]:
                        effect += mix[tranche, index] * load(effects, index)
                store(
                    out,
                    panel * outputs + name * tranches + tranche,
                    effect * load(rise, panel * names + name),
                )
    return out
