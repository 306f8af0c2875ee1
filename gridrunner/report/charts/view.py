"""Which axes a chart draws, and how."""

import itertools
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridrunner.errors import InputError, located, unknown
from gridrunner.report.selection import cut_at, is_dated, is_numeric, typical_positions
from gridrunner.study.uncertainty import DIM as SAMPLE

_MOST_PANELS = 24
_MOST_LINES = 200
_MOST_DEFAULT_LINES = 12
_MOST_TRIES_AN_AXIS = 6
_MOST_COMPARED = 200_000  # Values that are worth reading just to shorten a heading.


class View(NamedTuple):
    x: str | None = None
    y: str | None = None  # If set, the chart is a heat map.
    hue: str | None = None
    col: str | None = None

    @property
    def axes(self) -> list[str]:
        return [axis for axis in self if axis]


def free_axes(values: xr.DataArray, view: View, reserved: Collection[str] = ()) -> list[str]:
    """Those that the view leaves open, best for x first: numbers, then models, then tranches."""
    free = [
        str(dim)
        for dim, size in values.sizes.items()
        if size > 1 and dim not in (*view.axes, *reserved)
    ]
    return sorted(
        free,
        key=lambda d: (
            d == "tranche",
            not (is_numeric(values[d]) or is_dated(values[d])),
            d != "time",  # A profile is read along it.
            d != "correlation",
            d != "valuation_date",
            -values.sizes[d] * is_numeric(values[d]),
        ),
    )


def with_panels(values: xr.DataArray, view: View) -> View:
    """Tranches become panels, unless the view says otherwise."""
    for option, axis in view._asdict().items():
        if axis in values.coords and axis not in values.dims and values[axis].dims == (SAMPLE,):
            raise InputError(f"--{option}: {axis} is sampled, so only --x can take it.")
    _check(view, {str(dim): size for dim, size in values.sizes.items()})
    by_tranche = "tranche" not in view.axes and 1 < values.sizes.get("tranche", 0) <= _MOST_PANELS
    return view._replace(col=view.col or ("tranche" if by_tranche else None))


def _filled_in(values: xr.DataArray, view: View, reserved: Collection[str] = ()) -> View:
    """Numbers go along x, models as lines, tranches as panels."""
    unused = [str(dim) for dim in values.dims if dim not in (*view.axes, *reserved)]
    free = free_axes(values, view, reserved)
    if not (x := view.x or next(iter(free + unused), None)):
        raise InputError("no axis is left to draw along. Keep one unselected, and free for --x.")
    if not (view.x or is_numeric(values[x]) or is_dated(values[x])) and "scenario" in free:
        x = "scenario"
    view = with_panels(values, view._replace(x=x))
    few = [
        dim for dim in free_axes(values, view, reserved) if values.sizes[dim] <= _MOST_DEFAULT_LINES
    ]
    few.sort(key=lambda dim: is_numeric(values[dim]))
    return view if view.y or view.hue or not few else view._replace(hue=few[0])


def completed(values: xr.DataArray, view: View, reserved: Collection[str] = ()) -> View:
    """Fill in the view, passing over axes with no effect, such as `stress` on a spread."""
    full = _filled_in(values, view, reserved)
    drawn = values.isel(priced_positions(values, full.axes)).load()
    chosen = [full.hue, full.x] if len(free_axes(values, view, reserved)) > 1 else []
    for axis in chosen:
        if axis and axis not in view.axes and _is_flat(drawn, axis):
            return completed(values, view, [*reserved, axis])
    return full


def priced_positions(
    values: xr.DataArray, kept: Iterable[str], wholly: bool = False
) -> dict[str, Any]:
    """Where to cut the other axes: at their typical values, unless nothing is priced there.

    With `wholly`, it first looks for a cut that lacks nothing.
    """
    typical = typical_positions(values, kept)
    moves = (
        {dim: position}
        for dim in typical
        for position in np.unique(
            np.linspace(0, values.sizes[dim] - 1, _MOST_TRIES_AN_AXIS, dtype=int)
        )
    )
    tries = [typical | move for move in itertools.chain([{}], moves)]
    tests = [np.all] * wholly + [np.any]
    return next((x for test in tests for x in tries if test(values.isel(x).notnull())), typical)


def cut_where_priced(dataset: xr.Dataset, kept: Iterable[str]) -> tuple[xr.Dataset, str]:
    """It goes by the first variable."""
    kept = list(kept)
    dataset = without_idle_axes(dataset, kept)
    return cut_at(dataset, priced_positions(next(iter(dataset.values())), kept))


def without_idle_axes(dataset: xr.Dataset, kept: Collection[str | None]) -> xr.Dataset:
    """A heading that said "at stress = 0.02" of a spread would suggest that it is stressed."""
    if sum(x.size for x in dataset.values()) > _MOST_COMPARED:
        return dataset
    read = dataset.compute()
    others = (str(dim) for dim, size in read.sizes.items() if size > 1 and dim not in kept)
    idle = [x for x in others if all(_is_flat(y, x) for y in read.values() if x in y.dims)]
    return read.isel(dict.fromkeys(idle, 0))


def _is_flat(values: xr.DataArray, axis: str) -> bool:
    first = values.isel({axis: 0}, drop=True)
    same = (values == first) | (values.isnull() & first.isnull())
    return bool(same.all() and first.notnull().any())


def _check(view: View, sizes: dict[str, int]) -> None:
    if view.y and view.hue:
        raise InputError("--y draws a heat map, which has no lines for --hue. Drop one of the two.")
    for option, axis in view._asdict().items():
        with located(f"--{option}"):
            if axis and axis not in sizes:
                raise unknown("axis", axis, sizes)
            if axis and view.axes.count(axis) > 1:
                raise InputError(f"{axis} is given to two options. Give each axis to one.")
            most = {"hue": _MOST_LINES, "col": _MOST_PANELS}.get(option)
            if axis and most and sizes[axis] > most:
                raise InputError(
                    f"{axis} has {sizes[axis]:,} values, and at most {most} can be drawn so. "
                    f"Pick some with --sel {axis}=A,B,C."
                )
