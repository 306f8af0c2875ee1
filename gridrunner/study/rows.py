"""Rows that set parameters together along one dimension: positions, or scenarios."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridrunner.errors import InputError, located, quoted
from gridrunner.parameters.base import Parameter, Value
from gridrunner.parameters.grid import SCENARIO, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.study.names import unknown_name
from gridrunner.study.ranges import MAX_AXIS_LENGTH, too_long
from gridrunner.study.settings import parse_single


class Row(NamedTuple):
    name: str
    place: str  # For a message.
    values: Mapping[str, object]


def scenario_sections(
    scenarios: Mapping[str, object], parameters: Mapping[str, Parameter]
) -> list[Row]:
    if len(scenarios) > MAX_AXIS_LENGTH:
        raise too_long(len(scenarios))
    rows = []
    for name, values in scenarios.items():
        if not isinstance(values, Mapping):
            raise InputError(
                f"[scenarios] {name}: {quoted(values)} is not a {SCENARIO}. "
                "Put each scenario's parameters under its own [scenarios.NAME]."
            )
        rows.append(Row(str(name), f"[scenarios.{name}]", values))
        with located(rows[-1].place):
            for key in values:
                if key not in parameters:
                    raise unknown_name("parameter", key, parameters)
                if parameters[key].always_axis:
                    raise InputError(f"{key} is always a dimension of its own. Move it to [grid].")
    return rows


def parse_rows(
    dim: str,
    rows: Sequence[Row],
    parameters: Mapping[str, Parameter],
    taken: Mapping[str, str],
    inputs: Inputs,
) -> dict[str, Setting]:
    """The rows' names under `dim`, then all that one of them sets. `taken` says where others are.

    A row that leaves out such a parameter has its default. A key that is none is a further label.
    """
    settings = {dim: Setting(dim, tuple(Value(row.name, row.name) for row in rows))}
    for key in dict.fromkeys(key for row in rows for key in row.values):
        if key in taken:
            place = next(row.place for row in rows if key in row.values)
            raise InputError(
                f"{place}: {key} is also set in {taken[key]}. Set it in only one of the two."
            )
        values, parsed = [], dict[object, Value]()  # So that a file is read once for all its rows.
        for row in rows:
            raw = row.values.get(key)
            if (same := raw if isinstance(raw, str) else id(raw)) not in parsed:
                with located(f"{row.place} {key}"):
                    parsed[same] = (
                        parse_single(parameters[key], raw, inputs)
                        if key in parameters
                        else Value(str(raw or ""), raw)
                    )
            values.append(parsed[same])
        settings[key] = Setting(dim, tuple(values))
    return settings
