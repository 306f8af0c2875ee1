from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.base import ConditionalEngine, Method, Strikes
from gridrunner.engines.exact.common_unit import common_unit
from gridrunner.engines.exact.discrete import DiscreteSeries
from gridrunner.engines.exact.equal_names import MOST_TABULATED_NAMES, EqualNames
from gridrunner.engines.exact.series import Series
from gridrunner.engines.kernels.atoms import binomial
from gridrunner.engines.kernels.lattice import lattice
from gridrunner.engines.kernels.recursion import NAMES_A_PASS, recursion
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.numerics.quadrature import Ordinates, Panels

_PANELS_SURVEYED = 8  # The order only saves time, so a few panels may decide it.


@dataclass(frozen=True)
class Exact(ConditionalEngine):
    """The finite pool: binomial for equal names, and a recursion over unequal ones.

    Losses that have no common unit, or that move with the market, go on a lattice. Random ones, and
    large books, are convolved through their characteristic functions.
    """

    name = "exact"
    prices_baskets = True

    def method(self, severities: Severities) -> Method:
        if severities.recovery_model.is_discrete:
            discrete = DiscreteSeries(severities)
            return Method(discrete.fill, approximate=not discrete.is_exact)
        if severities.is_random or not severities.is_plain:
            tables = (lambda: EqualNames(severities).fill) if _is_tabulated(severities) else None
            return Method(Series(severities).fill, approximate=True, remembering=tables)
        if severities.names == 1:
            fixed = not severities.recovery_model.moves_with_market
            return _binomial(severities.pool.copies)._replace(analytic=fixed)
        if (unit := _unit(severities)) is None:
            smooth = not severities.recovery_model.moves_with_market
            return Method(_fill_on_lattice, approximate=True, smooth=smooth)
        return _recursion(np.rint(severities.mean_sizes / unit).astype(np.intp), unit)

    def seconds(self, severities: Severities) -> float:
        if severities.recovery_model.is_discrete:
            return 2e-6 * severities.names
        if _is_tabulated(severities):
            return 2.9e-6 + 5e-9 * severities.pool.size
        if severities.groups:
            if severities.is_random:
                return 1.2e-4 + 1.7e-6 * severities.names
            return 2.3e-5 + 2.9e-8 * severities.names
        if severities.is_random:
            kinds = severities.kinds(np.arange(severities.names))[0].size
            return 1.7e-6 + 7e-6 * kinds + 6.2e-9 * severities.names
        if severities.names == 1:
            return 1.4e-6 + 1.1e-8 * float(severities.pool.copies**0.5)
        if (unit := _unit(severities)) is None:
            return 2.9e-6 + 2e-7 * severities.names + 1.2e-10 * severities.names**2
        return (
            2.5e-8 * severities.names
            + 9e-11 * severities.names * float(severities.mean_sizes.sum()) / unit
        )


def _is_tabulated(severities: Severities) -> bool:
    equal = severities.is_plain and severities.names == 1
    return equal and severities.is_random and severities.pool.copies <= MOST_TABULATED_NAMES


def _unit(severities: Severities) -> float | None:
    return (
        None if severities.recovery_model.moves_with_market else common_unit(severities.mean_sizes)
    )


def _binomial(names: int) -> Method:
    def fill(
        panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        size = sizes.mean if sizes.mean.shape == q.shape else sizes.mean.repeat(len(q), axis=0)
        binomial(panels, q, size, names, strikes.levels, strikes.digital, out)

    return Method(fill)


def _recursion(units: Ints, unit: float) -> Method:
    # Small names go first, and of those the safest.
    steps = np.unique(units[units > 0])
    members = [np.flatnonzero(units == step) for step in steps]
    padded = [np.append(names, np.full(-names.size % NAMES_A_PASS, -1)) for names in members]
    names = np.concatenate([np.empty(0, np.intp), *padded])
    steps, size = units[names[::NAMES_A_PASS]], np.asarray(units * unit, float)

    def fill(
        panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
    ) -> None:
        order = np.lexsort((_risk(q)[names], steps.repeat(NAMES_A_PASS)))
        groups = names[order].reshape(-1, NAMES_A_PASS)
        recursion(panels, q, size, groups, steps, unit, strikes.levels, strikes.digital, out)

    return Method(fill, analytic=True)


def _fill_on_lattice(
    panels: Panels, q: Floats, sizes: NodeSeverities, strikes: Strikes, out: Ordinates
) -> None:
    lattice(panels, q, sizes.mean, np.argsort(_risk(q)), *strikes, out)


def _risk(q: Floats) -> Floats:
    """By name. Taking the safest first keeps a law short for longest."""
    return np.asarray(q[:_PANELS_SURVEYED, :, 0].sum(axis=0))
