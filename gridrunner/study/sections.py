"""From a study's sections to its grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.model import ModelChoice, argument_limits
from gridrunner.parameters.number import Number
from gridrunner.products.base import Product
from gridrunner.study import uncertainty as sampled
from gridrunner.study.scenarios import parse_scenarios
from gridrunner.study.settings import parse_setting
from gridrunner.study.uncertainty import Uncertainty


def build_grid(
    product: Product, document: Mapping[str, Any], inputs: Inputs
) -> tuple[Grid, Uncertainty | None]:
    laws = sampled.flattened(_section(document, "uncertainty"))
    drawn = [key for key in laws if key not in sampled.OPTIONS]
    parameters = {
        parameter.name: _leaving_open(parameter, drawn) for parameter in product.parameters
    }
    typed = {key: raw for key, raw in _section(document, "grid").items() if raw is not None}
    settings: dict[str, Setting] = {}
    for key, raw in typed.items():
        if key not in parameters:
            raise unknown("parameter", str(key), parameters)
        with located(key):
            settings[key] = parse_setting(parameters[key], raw, inputs)
    if scenarios := _section(document, "scenarios"):
        settings |= parse_scenarios(scenarios, parameters, typed, inputs)
    taken = set(settings)
    defaults = {
        key: parse_setting(p, None, inputs) for key, p in parameters.items() if key not in taken
    }
    if not laws:
        return Grid.of(settings | defaults), None
    with located("[uncertainty]"):
        limits = {key: _limits(key, parameters, settings | defaults, taken) for key in drawn}
        kinds = {key: parameters[key].kind if key in parameters else limits[key] for key in drawn}
        uncertainty = sampled.parse_uncertainty(laws, limits, kinds, inputs)
    settings |= uncertainty.settings
    return Grid.of(
        settings | {key: s for key, s in defaults.items() if key not in settings}
    ), uncertainty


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
        raise unknown("key", name, [*parameters, *sampled.OPTIONS])
    if not argument:
        if name in taken:
            raise InputError(
                f"{name} is also set in [grid] or [scenarios]. Set it in only one section."
            )
        return sampled.numeric_limits(parameters[name])
    models = settings[name].distinct if isinstance(parameters[name].kind, ModelChoice) else []
    known = [argument_limits(model) for model in models]
    if not (found := [limits[argument] for limits in known if argument in limits]):
        raise unknown(f"argument of {name}", argument, {key for limits in known for key in limits})
    return replace(found[0], low=max(x.low for x in found), high=min(x.high for x in found))
