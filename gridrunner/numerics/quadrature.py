"""Adaptive quadrature of many integrals at once.

Each row is one integral with several outputs. Panels of all rows are sampled together, and
those whose estimated error is too large are halved, so Python runs once a round, not once a row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.numerics.compiled import kernel
from gridrunner.numerics.lanes import WIDTH, load, store, total
from gridrunner.numerics.panel_rule import NODES, WEIGHTS, rule_error

_MAX_HALVINGS = 48  # A panel is then as narrow as doubles allow.
_MAX_OPEN_PANELS_A_ROW = 4096  # With more, the integrand is noise.
_PANELS_SHARING_TOLERANCE = 2  # Estimates are cautious, and few panels come near theirs.


class Panels(NamedTuple):
    row: Ints
    points: Floats  # By (panel, lane).
    weight: Floats  # The density at the points, times half the panel's width.
    allowance: Floats  # The error that each panel may make.


class Ordinates(NamedTuple):
    """An integrand on some panels. NaN means that it could not be evaluated well enough."""

    values: Floats  # By (panel, output, lane).
    adjustment: Floats  # By (panel, output): a part that the integrand integrated itself,
    error: Floats  # and the error of that part.
    smooth: bool = True  # False if it is known to have many small kinks or jumps.

    @classmethod
    def plain(cls, values: Floats, smooth: bool = True) -> "Ordinates":
        adjustment, error = np.zeros((2, *values.shape[:2]))
        return cls(np.ascontiguousarray(values), adjustment, error, smooth)

    def beside(self, other: "Ordinates") -> "Ordinates":
        values, adjustment, error = map(np.hstack, zip(self[:3], other[:3], strict=True))
        return Ordinates(values, adjustment, error, self.smooth)


Integrand = Callable[[Panels], Ordinates]


@kernel
def _points(centre: Floats, half: Floats) -> Floats:
    points = np.empty((centre.size, WIDTH))
    for panel in range(centre.size):
        store(points, panel, centre[panel] + half[panel] * load(NODES, 0))
    return points


@kernel
def _scaled(values: Floats, factors: Floats) -> Floats:
    out = np.empty((factors.size, WIDTH))
    for panel in range(factors.size):
        store(out, panel, load(values, panel) * factors[panel])
    return out


@kernel
def _add_accurate(panels: Panels, sample: Ordinates, sums: Floats, mass: Floats) -> Flags:
    """Add each panel that is accurate enough to its row, and flag the others."""
    count, outputs = sample.adjustment.shape
    rough = np.empty(count, np.bool_)
    for panel in range(count):
        weight = load(panels.weight, panel)
        rough[panel] = False
        for output in range(outputs):
            values = load(sample.values, panel * outputs + output)
            error = rule_error(weight * values, sample.smooth)
            if error + sample.error[panel, output] > panels.allowance[panel]:
                rough[panel] = True
                break
        if not rough[panel]:
            row = panels.row[panel]
            weight *= load(WEIGHTS, 0)
            mass[row] += total(weight)
            for output in range(outputs):
                smooth = total(weight * load(sample.values, panel * outputs + output))
                sums[row, output] += smooth + sample.adjustment[panel, output]
    return rough


def average(
    integrand: Integrand,
    density: Callable[[Ints, Floats], Floats],
    edges: Floats,
    tolerance: Floats,
    outputs: int,
    batch: int,
) -> Floats:
    """The mean of an integrand under a density, by (row, output); NaN where it did not converge.

    `edges` holds each row's sorted first panel edges, which may repeat. `tolerance` is absolute,
    by row. The integrand sees at most `batch` panels at a time.
    """
    rows = len(edges)
    sums, mass = np.zeros((rows, outputs)), np.zeros(rows)
    row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    row = np.ascontiguousarray(row)
    half = (edges[row, column + 1] - edges[row, column]) / 2
    centre = edges[row, column] + half
    allowance = tolerance / _PANELS_SHARING_TOLERANCE

    for _ in range(_MAX_HALVINGS):
        if not row.size:
            break
        rough = np.empty(row.size, bool)
        for start in range(0, row.size, batch):
            part = slice(start, start + batch)
            points = _points(centre[part], half[part])
            weight = _scaled(density(row[part], points), half[part])
            panels = Panels(row[part], points, weight, allowance[row[part]])
            rough[part] = _add_accurate(panels, integrand(panels), sums, mass)
        if row.size > _MAX_OPEN_PANELS_A_ROW:
            hopeless = np.bincount(row[rough], minlength=rows) > _MAX_OPEN_PANELS_A_ROW
            mass[hopeless] = np.nan
            rough &= ~hopeless[row]
        row, half = row[rough].repeat(2), half[rough] / 2
        centre = np.stack([centre[rough] - half, centre[rough] + half], axis=1).ravel()
        half = half.repeat(2)

    mass[row] = np.nan
    # Dividing by the rule's own mass makes a constant come out exactly.
    return sums / mass[:, None]


def _normal_density(_: Ints, z: Floats) -> Floats:
    density: Floats = np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
    return density


def normal_reach(tolerance: Floats) -> Floats:
    """How far out a normal variable matters to the mean of a function within [0, 1]."""
    return np.asarray(-ndtri(tolerance / 400))


def normal_average(
    integrand: Integrand,
    cuts: tuple[float, ...],
    jumps: Floats | None,
    tolerance: Floats,
    outputs: int,
    batch: int,
) -> Floats:
    """`average` of a function within [0, 1] of a standard normal variable.

    The range is cut first at `cuts`, as fractions of its reach, and at each row's `jumps`.
    """
    reach = normal_reach(tolerance[:, None])
    edges = reach * np.array([-1.0, *cuts, 1.0])
    if jumps is not None:
        edges = np.sort(np.hstack([edges, np.clip(jumps, -reach, reach)]), axis=1)
    return average(integrand, _normal_density, edges, tolerance, outputs, batch)
