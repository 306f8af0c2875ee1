from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.amounts import Amount, Sizes
from gridrunner.engines.base import ConditionalEngine, Method, Strikes
from gridrunner.engines.common_unit import common_unit
from gridrunner.engines.kernels.atoms import binomial
from gridrunner.engines.kernels.lattice import lattice
from gridrunner.engines.kernels.recursion import NAMES_A_PASS, recursion
from gridrunner.engines.random_sizes import MOST_TABULATED_NAMES, random_sizes
from gridrunner.numerics.quadrature import Ordinates, Panels

_PANELS_SURVEYED = 8


@dataclass(frozen=True)
class Exact(ConditionalEngine):
    """The finite pool: binomial for equal names, and a recursion over unequal ones.

    Losses that have no common unit, or that move with the market, go on a lattice. Random ones are
    convolved.
    """

    name = "exact"
    prices_baskets = True

    def method(self, amount: Amount) -> Method:
        if amount.is_random:
            return random_sizes(amount)
        if amount.names == 1:
            fixed = not amount.recovery_model.moves_with_market
            return _binomial(amount.pool.copies)._replace(analytic=fixed)
        if (unit := _unit(amount)) is None:
            smooth = not amount.recovery_model.moves_with_market
            return Method(_fill_on_lattice, approximate=True, smooth=smooth)
        return _recursion(np.rint(amount.mean_sizes / unit).astype(np.intp), unit)

    def seconds(self, amount: Amount) -> float:
        if amount.is_random and amount.pool.size == amount.pool.copies <= MOST_TABULATED_NAMES:
            return 4e-6 + 2e-8 * amount.pool.size
        if amount.is_random:
            kinds = len(set(zip(amount.pool.weights, amount.pool.recoveries, strict=True)))
            return 1.5e-5 * kinds + 5e-7 * amount.names
        if amount.names == 1:
            return 1.5e-6 + 1e-7 * float(amount.pool.copies**0.5)
        if (unit := _unit(amount)) is None:
            return 7e-10 * amount.names * (amount.names + 200)
        return 5e-8 * amount.names + 1.5e-10 * amount.names * float(amount.mean_sizes.sum()) / unit


def _unit(amount: Amount) -> float | None:
    return None if amount.recovery_model.moves_with_market else common_unit(amount.mean_sizes)


def _binomial(names: int) -> Method:
    def fill(panels: Panels, q: Floats, sizes: Sizes, strikes: Strikes, out: Ordinates) -> None:
        size = sizes.mean if sizes.mean.shape == q.shape else sizes.mean.repeat(len(q), axis=0)
        binomial(panels, q, size, names, strikes.levels, strikes.digital, out)

    return Method(fill)


def _recursion(units: Ints, unit: float) -> Method:
    # Small names go first, and of those the safest, which keeps the law short for longest.
    steps = np.unique(units[units > 0])
    members = [np.flatnonzero(units == step) for step in steps]
    padded = [np.append(names, np.full(-names.size % NAMES_A_PASS, -1)) for names in members]
    names = np.concatenate([np.empty(0, np.intp), *padded])
    steps = units[names[::NAMES_A_PASS]]

    def fill(panels: Panels, q: Floats, sizes: Sizes, strikes: Strikes, out: Ordinates) -> None:
        risk = q[:_PANELS_SURVEYED, :, 0].sum(axis=0)
        order = np.lexsort((risk[names], steps.repeat(NAMES_A_PASS)))
        groups = names[order].reshape(-1, NAMES_A_PASS)
        recursion(
            panels, q, sizes.mean[0], groups, steps, unit, strikes.levels, strikes.digital, out
        )

    return Method(fill, analytic=True)


def _fill_on_lattice(
    panels: Panels, q: Floats, sizes: Sizes, strikes: Strikes, out: Ordinates
) -> None:
    lattice(panels, q, sizes.mean, strikes.levels, strikes.leeway, strikes.digital, out)
