"""Which axes a plot draws, and how."""

from dataclasses import dataclass

import xarray as xr

from gridrunner.errors import InputError, located, unknown
from gridrunner.report.selection import is_numeric

_MOST_PANELS = 24
_MOST_LINES = 200
_MOST_DEFAULT_LINES = 12


@dataclass(frozen=True)
class View:
    x: str
    y: str | None  # If set, the plot is a heat map.
    hue: str | None
    col: str | None

    @property
    def axes(self) -> list[str]:
        return [axis for axis in (self.x, self.y, self.hue, self.col) if axis]


def choose_view(
    dataset: xr.Dataset, x: str | None, y: str | None, hue: str | None, col: str | None
) -> View:
    """Fill in what the user left open: numbers along x, models as lines, tranches as panels."""
    sizes = {str(dim): size for dim, size in dataset.sizes.items()}
    given = {"--x": x, "--y": y, "--hue": hue, "--col": col}
    _check(given, sizes)
    free = [dim for dim, size in sizes.items() if size > 1 and dim not in given.values()]

    def take(candidates: list[str]) -> str | None:
        chosen = next((dim for dim in candidates if dim in free), None)
        if chosen:
            free.remove(chosen)
        return chosen

    numeric = sorted((dim for dim in free if is_numeric(dataset[dim])), key=lambda d: -sizes[d])
    labelled = [dim for dim in free if dim not in numeric and dim != "tranche"]
    unused = [dim for dim in sizes if dim not in given.values()]
    x = x or take(["correlation", *numeric, *labelled, "tranche"]) or next(iter(unused), None)
    if x is None:
        raise InputError("no axis is left for --x. Give one axis to --x, and drop another option.")
    col = col or take(["tranche"] if sizes.get("tranche", 0) <= _MOST_PANELS else [])
    if not y:
        hue = hue or take([d for d in labelled + numeric if sizes[d] <= _MOST_DEFAULT_LINES])
    return View(x, y, hue, col)


def _check(given: dict[str, str | None], sizes: dict[str, int]) -> None:
    if given["--y"] and given["--hue"]:
        raise InputError("--y draws a heat map, which has no lines for --hue. Drop one of the two.")
    named = [axis for axis in given.values() if axis]
    for option, axis in given.items():
        with located(option):
            if axis and axis not in sizes:
                raise unknown("axis", axis, sizes)
            if axis and named.count(axis) > 1:
                raise InputError(f"{axis} is given to two options. Give each axis to one.")
            most = {"--hue": _MOST_LINES, "--col": _MOST_PANELS}.get(option)
            if axis and most and sizes[axis] > most:
                raise InputError(
                    f"{axis} has {sizes[axis]:,} values, and at most {most} can be drawn so. "
                    f"Pick some with --sel {axis}=A,B,C."
                )
