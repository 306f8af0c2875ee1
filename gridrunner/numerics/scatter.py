"""Sums of a smooth function over many points, from its values on a small grid.

Σᵢ wᵢ f(xᵢ) is Σ Wⱼ f(nodeⱼ) if each weight is spread over nearby nodes by the coefficients of cubic
interpolation. `gather` is the transpose: it interpolates from the nodes back to the points.
"""

import math
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.numerics.compiled import kernel

_STENCIL = 4
_FIRST_LOOK = 4096  # These show that the values are many, without sorting them all.


class Axis(NamedTuple):
    nodes: Floats
    positions: Floats  # Of each point, in steps from the first node.

    @classmethod
    def through(cls, values: Floats, spacing: float) -> "Axis":
        """Even nodes at most this far apart, or the values themselves if those are no more."""
        low, high = float(values.min()), float(values.max())
        count = max(math.ceil((high - low) / spacing) + 1, _STENCIL)
        few = np.unique(values[:_FIRST_LOOK]).size <= count
        if few and (distinct := np.unique(values)).size <= count:
            return cls(distinct, np.searchsorted(distinct, values).astype(float))
        return cls(np.linspace(low, high, count), (values - low) * ((count - 1) / (high - low)))


@kernel
def _coefficients(position: float, count: int, out: Floats) -> tuple[int, int]:
    """Lagrange's, for the nodes that are returned as a range."""
    if position == int(position):
        out[0] = 1.0
        return int(position), int(position) + 1
    first = min(max(int(position) - 1, 0), count - _STENCIL)
    t = position - first
    out[0], out[1] = -(t - 1) * (t - 2) * (t - 3) / 6, t * (t - 2) * (t - 3) / 2
    out[2], out[3] = -t * (t - 1) * (t - 3) / 2, t * (t - 1) * (t - 2) / 6
    return first, first + _STENCIL


@kernel
def _exchange(
    sheets: Ints, x: Floats, y: Floats, z: Floats, points: Floats, grid: Floats, to_grid: bool
) -> None:
    a, b, c = np.empty(_STENCIL), np.empty(_STENCIL), np.empty(_STENCIL)
    for point, sheet in enumerate(sheets):
        x0, x1 = _coefficients(x[point], grid.shape[1], a)
        y0, y1 = _coefficients(y[point], grid.shape[2], b)
        z0, z1 = _coefficients(z[point], grid.shape[3], c)
        for i in range(x0, x1):
            for j in range(y0, y1):
                for k in range(z0, z1):
                    share = a[i - x0] * b[j - y0] * c[k - z0]
                    for column in range(len(points)):
                        if to_grid:
                            grid[sheet, i, j, k, column] += share * points[column, point]
                        else:
                            points[column, point] += share * grid[sheet, i, j, k, column]


class Scatter(NamedTuple):
    """Points on three axes, each on one of several sheets that are never mixed."""

    sheets: Ints
    axes: tuple[Axis, Axis, Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        return (int(self.sheets.max()) + 1, *(axis.nodes.size for axis in self.axes))

    def spread(self, weights: Floats) -> Floats:
        """From (column, point) to (sheet, x, y, z, column)."""
        grid = np.zeros((*self.shape, len(weights)))
        x, y, z = (axis.positions for axis in self.axes)
        _exchange(self.sheets, x, y, z, weights, grid, True)
        return grid

    def gather(self, grid: Floats) -> Floats:
        values = np.zeros((grid.shape[-1], self.sheets.size))
        x, y, z = (axis.positions for axis in self.axes)
        _exchange(self.sheets, x, y, z, values, grid, False)
        return values
