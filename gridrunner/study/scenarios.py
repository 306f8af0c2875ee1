"""The `[scenarios]` section: parameters that move together along one dimension."""

from collections.abc import Collection, Mapping

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.base import Parameter, Value
from gridrunner.parameters.grid import Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.study.ranges import MAX_AXIS_LENGTH, too_long
from gridrunner.study.settings import parse_single

DIM = "scenario"


def parse_scenarios(
    scenarios: Mapping[str, object],
    parameters: Mapping[str, Parameter],
    in_grid: Collection[str],
    inputs: Inputs,
) -> dict[str, Setting]:
    """The scenarios' names under `DIM`, then every parameter that one of them sets.

    A scenario that leaves out such a parameter has its default.
    """
    if len(scenarios) > MAX_AXIS_LENGTH:
        raise too_long(len(scenarios))
    tables: dict[str, Mapping[str, object]] = {}
    for name, table in scenarios.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f"[scenarios] {name}: {quoted(table)} is not a scenario. "
                "Put each scenario's parameters under its own [scenarios.NAME]."
            )
        with located(f"[scenarios.{name}]"):
            for key in table:
                _check_key(key, parameters, in_grid)
        tables[str(name)] = table

    settings = {DIM: Setting(DIM, tuple(Value(name, name) for name in tables))}
    for key in dict.fromkeys(key for table in tables.values() for key in table):
        values = []
        for name, table in tables.items():
            with located(f"[scenarios.{name}] {key}"):
                values.append(parse_single(parameters[key], table.get(key), inputs))
        settings[key] = Setting(DIM, tuple(values))
    return settings


def _check_key(key: str, parameters: Mapping[str, Parameter], in_grid: Collection[str]) -> None:
    if key not in parameters:
        raise unknown("parameter", key, parameters)
    if parameters[key].always_axis:
        raise InputError(f"{key} is always a dimension of its own. Move it to [grid].")
    if key in in_grid:
        raise InputError(f"{key} is also set in [grid]. Set it in only one of the two.")
