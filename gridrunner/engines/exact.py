from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.base import Amount, Engine, Method, Strikes
from gridrunner.engines.common_unit import common_unit
from gridrunner.engines.kernels.atoms import binomial
from gridrunner.engines.kernels.lattice import lattice
from gridrunner.engines.kernels.recursion import NAMES_A_PASS, recursion
from gridrunner.numerics.quadrature import Panels, Sample


@dataclass(frozen=True)
class Exact(Engine):
    """The finite pool: binomial for equal names, and a recursion over unequal ones.

    Losses that have no common unit, or that move with the market, go on a lattice.
    """

    name = "exact"

    def method(self, amount: Amount) -> Method:
        if amount.names == 1:
            return _binomial(amount.copies)
        if amount.fixed_sizes is None or (unit := common_unit(amount.fixed_sizes)) is None:
            return Method(_fill_on_lattice, on_lattice=True, smooth=amount.fixed_sizes is not None)
        return _recursion(np.rint(amount.fixed_sizes / unit).astype(np.intp), unit)

    def seconds(self, amount: Amount) -> float:
        if amount.names == 1:
            return 1.5e-6 + 1e-7 * float(amount.copies**0.5)
        if amount.fixed_sizes is None or (unit := common_unit(amount.fixed_sizes)) is None:
            return 4e-9 * amount.names * (amount.names + 200)
        return 5e-8 * amount.names + 1.5e-10 * amount.names * float(amount.fixed_sizes.sum()) / unit


def _binomial(names: int) -> Method:
    def fill(panels: Panels, q: Floats, sizes: Floats, strikes: Strikes, out: Sample) -> None:
        if sizes.shape != q.shape:
            sizes = sizes.repeat(len(q), axis=0)
        binomial(panels, q, sizes, names, strikes.levels, strikes.digital, out)

    return Method(fill)


def _recursion(units: Ints, unit: float) -> Method:
    # Small names go first, which keeps the law short for as long as possible.
    steps = np.unique(units[units > 0])
    members = [np.flatnonzero(units == step) for step in steps]
    padded = [np.append(names, np.full(-names.size % NAMES_A_PASS, -1)) for names in members]
    groups = np.concatenate([np.empty(0, np.intp), *padded]).reshape(-1, NAMES_A_PASS)
    steps = units[groups[:, 0]]

    def fill(panels: Panels, q: Floats, sizes: Floats, strikes: Strikes, out: Sample) -> None:
        recursion(panels, q, sizes[0], groups, steps, unit, strikes.levels, strikes.digital, out)

    return Method(fill)


def _fill_on_lattice(
    panels: Panels, q: Floats, sizes: Floats, strikes: Strikes, out: Sample
) -> None:
    lattice(panels, q, sizes, strikes.levels, strikes.leeway, strikes.digital, out)
