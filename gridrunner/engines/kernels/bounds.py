"""Where a sum of independent defaults can lie, so that kernels skip what cannot matter."""

import math

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import (
    PARTS,
    Lanes,
    filled,
    largest,
    load,
    load_part,
    maximum,
    minimum,
    smallest,
    square_root,
    store,
    where_less,
)
from gridrunner.numerics.quadrature import Panels

# Added to probabilities as they are updated, since denormal numbers are very slow.
TINY = 1e-140
# Probability that a kernel may drop in one place, as a share of the panel's allowance.
NEGLIGIBLE = 1e-6
_DROPPED, _MOST_DROPPED = 1e-3, 1e-6


@kernel
def negligible_in(panels: Panels, panel: int, part: int) -> float:
    """The same for a part of a panel. The less its lanes weigh, the more may be dropped."""
    weight = largest(load_part(panels.weight, panel * PARTS + part))
    return float(min(panels.allowance[panel] * _DROPPED / (weight + TINY), _MOST_DROPPED))


@kernel
def likely_reach(variance: Lanes, step: float, missed: float) -> Lanes:
    """Bernstein's bound on a sum of terms of at most `step`, failing with chance `missed`."""
    exponent = -math.log(missed)
    linear = exponent * step / 3
    return linear + square_root(linear * linear + 2 * exponent * variance)


@kernel
def tight_reach(variance: Lanes, step: float, missed: float, scratch: Floats) -> Lanes:
    """Bennett's bound, far tighter if such terms are rare. Newton's steps stay above it."""
    store(scratch, 0, variance / (step * step) + 1e-30)
    store(scratch, 1, likely_reach(variance, step, missed) / step)
    for lane in range(scratch.shape[1]):
        rate, count = scratch[:, lane]
        for _ in range(2):
            slope = math.log1p(count / rate)
            count = (count - math.log(missed)) / slope - rate
        scratch[1, lane] = max(count, 1.0)
    return load(scratch, 1) * step


@kernel
def likely_range(mean: Lanes, variance: Lanes, step: float, missed: float) -> tuple[float, float]:
    reach = likely_reach(variance, step, missed)
    return smallest(mean - reach), largest(mean + reach)


@kernel
def sum_moments(q: Floats, size: Floats) -> tuple[Lanes, Lanes, float]:
    """The mean, variance and largest term of the sizes of the names that default."""
    mean, variance, step = filled(0.0), filled(0.0), filled(0.0)
    for name in range(len(q)):
        expected = load(q, name) * load(size, name)
        mean += expected
        variance += expected * (load(size, name) - expected)
        step = maximum(step, load(size, name))
    return mean, variance, largest(step)


@kernel
def store_certain(values: Floats, amount: Lanes, strikes: Floats, digital: bool) -> None:
    """The payoffs of a known amount. They also hold for any strike outside the likely range."""
    for index in range(strikes.size):
        strike = strikes[index]
        payoff = where_less(strike, amount, 1.0, 0.0) if digital else minimum(amount, strike)
        store(values, index, payoff)
