"""Numbers and cells as a page words them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from gridrunner.parameters.base import Label
from gridrunner.report.selection import short
from gridrunner.study.uncertainty import DIM as SAMPLE

NO_VALUE = "–"
_BP_DECIMALS = 4  # Beyond them, a spread's digits are below the accuracy of any price.
_ROUNDING = 1e-10  # Anything smaller is what arithmetic leaves of a zero.


def figure(value: float, attrs: Mapping[Any, Any] | None = None) -> str:
    """To four digits, or as a whole number. `attrs` are those of its measure."""
    attrs, value = attrs or {}, float(value)
    if math.isnan(value):
        return NO_VALUE
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if ranks := attrs.get("flag_meanings"):
        return str(ranks.split()[int(value)].replace("_", " "))
    value = round(value, _BP_DECIMALS) if attrs.get("units") == "bp" else value
    if abs(value) < _ROUNDING:
        return "0"
    if 999.95 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.4g}" if abs(value) >= 1e-4 else f"{value:.2e}"


def in_full(label: Label) -> str:
    """An input, with every digit that it was given."""
    if isinstance(label, int | float) and not isinstance(label, bool):
        return f"{label:,.12g}" if 1e4 <= abs(label) < 1e12 else f"{label:.12g}"
    return short(label) or NO_VALUE


def percent(share: float) -> str:
    return NO_VALUE if math.isnan(share) else f"{round(100 * share)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def cell_name(
    values: xr.DataArray, cell: Mapping[str, int], drawn: Sequence[str] = ()
) -> list[str]:
    """Its place on each axis that has several, and what a sample drew."""
    named = {dim: values[dim].values[i] for dim, i in cell.items() if values.sizes[dim] > 1}
    if SAMPLE in named:
        named |= {x: float(f"{values[x].values[cell[SAMPLE]]:.4g}") for x in drawn}
    return [f"{name} = {short(label)}" for name, label in named.items()]
