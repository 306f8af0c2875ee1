"""Which name is the nth to default."""

import numpy as np
from numpy.polynomial import legendre

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.kernels.bounds import TINY
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, largest, load, store

_MOST_NODES = 32  # Exact for up to 63 names that default at one instant.
_JUMP = 0.01  # No smooth default probability rises this much in one step.


def _gauss_rules() -> Floats:
    rules = np.zeros((_MOST_NODES, 2, _MOST_NODES))
    for count in range(1, _MOST_NODES + 1):
        nodes, weights = legendre.leggauss(count)
        rules[count - 1, :, :count] = (nodes + 1) / 2, weights / 2
    return rules


_RULES = _gauss_rules()


@kernel
def nth_loss_in_step(before: Floats, after: Floats, lost: Floats, orders: Ints) -> Floats:
    """The expected loss on the nth default, if it comes in a short step, by (panel, n, lane).

    Default probabilities move evenly from `before` to `after`, so names that jump together default
    in random order. That makes the result a polynomial's integral, of one degree for each of them.
    """
    (panels, names, _), depth = before.shape, orders.max()
    out = np.zeros((panels, orders.size, WIDTH))
    # Row k: the chance of k defaults, and the rate of loss from a further one.
    chance, rate = np.empty((depth, WIDTH)), np.empty((depth, WIDTH))
    for panel in range(panels):
        first = panel * names
        jumping = 0
        for row in range(first, first + names):
            jumping += largest(load(after, row) - load(before, row)) > _JUMP
        count = min(jumping // 2 + 1, _MOST_NODES)
        for node in range(count):
            chance[:] = rate[:] = 0.0
            store(chance, 0, 1.0)
            for row in range(first, first + names):
                rise = load(after, row) - load(before, row)
                q, pays = (
                    load(before, row) + _RULES[count - 1, 0, node] * rise,
                    rise * load(lost, row),
                )
                for k in range(depth - 1, -1, -1):
                    new_chance = load(chance, k) * (1.0 - q) + TINY
                    new_rate = load(rate, k) * (1.0 - q) + load(chance, k) * pays + TINY
                    if k:
                        new_chance += load(chance, k - 1) * q
                        new_rate += load(rate, k - 1) * q
                    store(chance, k, new_chance)
                    store(rate, k, new_rate)
            for index in range(orders.size):
                row = panel * orders.size + index
                store(
                    out,
                    row,
                    load(out, row) + _RULES[count - 1, 1, node] * load(rate, orders[index] - 1),
                )
    return out
