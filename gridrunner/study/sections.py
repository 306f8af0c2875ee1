"""From a study's sections to its grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import ROW_DIMS, SCENARIO, Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.model import ModelChoice, argument_limits
from gridrunner.parameters.number import Number
from gridrunner.products.base import Product
from gridrunner.study import uncertainty as sampled
from gridrunner.study.names import unknown_name
from gridrunner.study.row_files import read_rows
from gridrunner.study.rows import parse_rows, scenario_sections
from gridrunner.study.settings import parse_setting
from gridrunner.study.uncertainty import Uncertainty
from gridrunner.tables.source import parse_source


class Sections(NamedTuple):
    grid: Grid
    uncertainty: Uncertainty | None
    row_files: dict[str, str]  # By dimension: what a study writes to get its table.


def build_grid(product: Product, document: Mapping[str, Any], inputs: Inputs) -> Sections:
    laws = sampled.flattened(_section(document, "uncertainty"))
    drawn = [key for key in laws if key not in sampled.OPTIONS]
    parameters = {
        parameter.name: _leaving_open(parameter, drawn) for parameter in product.parameters
    }
    typed = {key: raw for key, raw in _section(document, "grid").items() if raw is not None}
    settings: dict[str, Setting] = {}
    for key, raw in typed.items():
        if key not in parameters:
            raise unknown_name("parameter", str(key), parameters)
        with located(key):
            settings[key] = parse_setting(parameters[key], raw, inputs)
    by_rows, files = _rows(document, parameters, dict.fromkeys(typed, "[grid]"), inputs)
    settings |= by_rows
    taken = set(settings)
    defaults = {
        key: parse_setting(p, None, inputs) for key, p in parameters.items() if key not in taken
    }
    if not laws:
        return Sections(Grid.of(settings | defaults), None, files)
    with located("[uncertainty]"):
        limits = {key: _limits(key, parameters, settings | defaults, taken) for key in drawn}
        kinds = {key: parameters[key].kind if key in parameters else limits[key] for key in drawn}
        uncertainty = sampled.parse_uncertainty(laws, limits, kinds, inputs)
    settings |= uncertainty.settings
    settings |= {key: s for key, s in defaults.items() if key not in settings}
    return Sections(Grid.of(settings), uncertainty, files)


def _rows(
    document: Mapping[str, Any],
    parameters: Mapping[str, Parameter],
    taken: dict[str, str],
    inputs: Inputs,
) -> tuple[dict[str, Setting], dict[str, str]]:
    """What `positions` and `scenarios` set, and the files of those that have one."""
    settings: dict[str, Setting] = {}
    files = {}
    for dim in ROW_DIMS:
        key = f"{dim}s"
        if (raw := document.get(key)) is None:
            continue
        if dim == SCENARIO and isinstance(raw, Mapping | list):
            rows = scenario_sections(_section(document, key), parameters)
        else:
            with located(key):
                source = parse_source(raw, inputs)
                rows, files[dim] = read_rows(source, dim, parameters), source.label
        settings |= parse_rows(dim, rows, parameters, taken, inputs) if rows else {}
        taken = dict.fromkeys(settings, key) | taken
    return settings, files


def _section(document: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    section = document.get(name) or {}
    if not isinstance(section, Mapping):
        raise InputError(
            f"{name}: {quoted(section)} is not a table. Write it as a [{name}] section."
        )
    return section


def _leaving_open(parameter: Parameter, drawn: list[str]) -> Parameter:
    """A model need not be given an argument that is drawn."""
    arguments = [key.partition(".")[2] for key in drawn if key.startswith(f"{parameter.name}.")]
    if not arguments or not isinstance(parameter.kind, ModelChoice):
        return parameter
    return replace(parameter, kind=parameter.kind.leaving_open(arguments))


def _limits(
    key: str, parameters: Mapping[str, Parameter], settings: Mapping[str, Setting], taken: set[str]
) -> Number:
    name, _, argument = key.partition(".")
    if name not in parameters:
        raise unknown("key", name, [*parameters, *sampled.OPTIONS], "gridrunner list parameters")
    if not argument:
        if name in taken:
            raise InputError(
                f"{name} is also set in [grid], positions or [scenarios]. Set it in only one."
            )
        return sampled.numeric_limits(parameters[name])
    models = settings[name].distinct if isinstance(parameters[name].kind, ModelChoice) else []
    known = [argument_limits(model) for model in models]
    if not (found := [limits[argument] for limits in known if argument in limits]):
        raise unknown(f"argument of {name}", argument, {key for limits in known for key in limits})
    return replace(found[0], low=max(x.low for x in found), high=min(x.high for x in found))
