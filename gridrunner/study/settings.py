"""What a user typed for a parameter, as a fixed value or an axis."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from gridrunner.errors import InputError, quoted
from gridrunner.parameters.base import UNSET, Label, Parameter, Value, label_text
from gridrunner.parameters.grid import Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.study.ranges import MAX_AXIS_LENGTH, expand_range, rounded, too_long
from gridrunner.tables.frames import is_columns


def parse_setting(parameter: Parameter, raw: object, inputs: Inputs) -> Setting:
    """A single value fixes a parameter; a list or a range makes it an axis."""
    if raw is None:
        return _default(parameter)
    items = _items(raw)
    if items is None:
        parsed = _parse(parameter, raw, inputs)
        if isinstance(parsed, Value) and not parameter.always_axis:
            return Setting(None, (parsed,))
        items = [raw]
    values: dict[Label, Value] = {}
    for item in items:
        if item is None:
            raise InputError("the list holds None. Give a value in its place.")
        parsed = _parse(parameter, item, inputs)
        for value in [parsed] if isinstance(parsed, Value) else parsed:
            if value.label in values:
                raise InputError(f"{label_text(value.label)} is repeated. Give each value once.")
            values[value.label] = value
        if len(values) > MAX_AXIS_LENGTH:
            raise too_long(len(values))
    if not values:
        raise InputError("the list is empty. Give at least one value.")
    return Setting(parameter.name, tuple(values.values()))


@lru_cache(maxsize=256)
def _default(parameter: Parameter) -> Setting:
    """Kept, since reading them all takes as long as pricing a tranche."""
    value = _parse(parameter, None, Inputs())
    assert isinstance(value, Value)
    return Setting(None, (value,))


def parse_single(parameter: Parameter, raw: object, inputs: Inputs) -> Value:
    parsed = None if _items(raw) is not None else _parse(parameter, raw, inputs)
    if not isinstance(parsed, Value):
        raise InputError(
            f"{quoted(raw)} is several values, but a position or a scenario takes one. "
            "Move the parameter to [grid], or write a row for each value."
        )
    return parsed


def _parse(parameter: Parameter, raw: object, inputs: Inputs) -> Value | list[Value]:
    raw = parameter.default if raw is None else _plain(raw)
    return UNSET if raw is None else parameter.kind.parse(raw, inputs)


def _items(raw: object) -> list[Any] | None:
    """The entries of a list, range or array; None for a single value."""
    if isinstance(raw, Mapping):
        return None if is_columns(raw) else expand_range(raw)
    if getattr(raw, "ndim", None) == 1:  # Arrays, and their kin in pandas and xarray.
        raw = np.asarray(raw)
    elif not isinstance(raw, list | tuple | range):
        return None
    if len(raw) > MAX_AXIS_LENGTH:
        raise too_long(len(raw))
    items: list[Any] = []
    for item in raw:
        items.extend((_items(item) or [item]) if isinstance(item, Mapping) else [item])
        if len(items) > MAX_AXIS_LENGTH:
            raise too_long(len(items))
    return items


def _plain(raw: object) -> object:
    """A NumPy scalar as a Python one."""
    if getattr(raw, "ndim", None) != 0:
        return raw
    scalar = np.asarray(raw)[()]
    if isinstance(scalar, np.datetime64):
        return str(scalar.astype("datetime64[D]"))
    if not isinstance(scalar, np.floating):
        return np.asarray(raw).item()
    # `arange` and `linspace` leave noise in the last bits, which would defeat selection.
    number = float(str(scalar))
    return rounded(number) if abs(rounded(number) - number) <= 1e-15 * abs(number) else number
