"""The JSON Schema of a study file, from the declarations. Draft 7 is what editors read."""

from collections.abc import Iterator
from contextlib import suppress

from gridrunner.cli.catalogue import fit_limits, measure_meaning
from gridrunner.cli.value_schemas import (
    Schema,
    any_of,
    axis_schema,
    call_pattern,
    number_schema,
    range_definition,
    single_schema,
    suggesting,
)
from gridrunner.errors import InputError
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.model import ModelChoice, argument_limits
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS, find_product
from gridrunner.products.base import Product
from gridrunner.study import uncertainty
from gridrunner.study.laws import LAW_ARGUMENTS

_RANGE, _LAW = ({"$ref": f"#/definitions/{name}"} for name in ("range", "law"))


def study_schema() -> Schema:
    default = find_product(None)
    # Editors complete from `properties` alone, so every product's names stand there, unchecked.
    every = [*(x for x in PRODUCTS.values() if x is not default), default]
    parameters = {x.name: _described(x) for product in every for x in product.parameters}
    measures = suggesting({x.name: measure_meaning(x) for p in every for x in p.measures})
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A gridrunner study",
        **_table(
            {
                "title": {"type": "string", "description": "Heads the plan and the report"},
                "product": {
                    "enum": list(PRODUCTS),
                    "default": default.name,
                    "description": "What is priced",
                },
                "measures": {
                    "type": ["array", "string"],
                    "items": measures,
                    "minItems": 1,
                    "uniqueItems": True,
                    "description": "What is stored for each cell",
                },
                "positions": {"type": "string", "description": "A file with a row a position"},
                "grid": {
                    "type": "object",
                    "properties": parameters,
                    "description": "A value fixes a parameter; a list or a range makes it an axis",
                },
                "scenarios": {
                    "type": ["object", "string"],
                    "additionalProperties": {"type": "object", "properties": parameters},
                    "description": "Named sets of values, or a file with a row a scenario",
                },
                "uncertainty": {
                    "type": "object",
                    "properties": _sampling_options(),
                    "description": "A distribution for each parameter that is sampled",
                },
            }
        ),
        "allOf": [
            {
                "if": {
                    "properties": {"product": {"const": product.name}},
                    "required": [] if product is default else ["product"],
                },
                "then": {"properties": _sections(product)},
            }
            for product in PRODUCTS.values()
        ],
        "definitions": {"range": range_definition(), "law": _law_definition()},
    }


def _table(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _described(parameter: Parameter) -> Schema:
    default = {} if parameter.default is None else {"default": parameter.default}
    return {"description": parameter.meaning, **default}


def _sections(product: Product) -> Schema:
    names = [*(measure.name for measure in product.measures), *_fitted_measures(product)]
    axes = {x.name: _described(x) | axis_schema(x, _RANGE) for x in product.parameters}
    singles = {x.name: single_schema(x) for x in product.parameters if not x.always_axis}
    return {
        "measures": {"items": {"enum": names}, "pattern": any_of(names)},
        "grid": _table(axes),
        "scenarios": {"additionalProperties": _table(singles)},
        "uncertainty": _table({key: {} for key in uncertainty.OPTIONS} | _drawn(product)),
    }


def _fitted_measures(product: Product) -> Iterator[str]:
    names = (
        f"fitted_{parameter.name}_{argument}".rstrip("_")
        for parameter in product.parameters
        for _, argument in fit_limits(parameter)
    )
    return (name for name in dict.fromkeys(names) if product.named_by_study(name))


def _drawn(product: Product) -> Schema:
    """An argument is `"copula.df"`, or without the quotes, a table."""
    keys: Schema = {}
    for parameter in product.parameters:
        if isinstance(choice := parameter.kind, ModelChoice):
            arguments: Schema = {}
            for name in choice.names():
                with suppress(InputError):
                    arguments |= dict.fromkeys(argument_limits(choice.find(name)), _LAW)
            keys |= {f"{parameter.name}.{argument}": _LAW for argument in arguments}
            keys |= {parameter.name: _table(arguments)} if arguments else {}
        else:
            with suppress(InputError):
                uncertainty.numeric_limits(parameter)
                keys[parameter.name] = _LAW
    return keys


def _law_definition() -> Schema:
    offered = (f"{name}({'=, '.join(keys)}=)" for name, keys in LAW_ARGUMENTS.items())
    return {
        "type": "string",
        "pattern": any_of(call_pattern(name, list(keys)) for name, keys in LAW_ARGUMENTS.items()),
        **suggesting(dict.fromkeys(offered, "")),
    }


def _sampling_options() -> Schema:
    pair = [{"type": "string"}, {"type": "string"}, number_schema(Number(-1, 1, fraction=True))]
    return {
        "samples": number_schema(uncertainty.SAMPLES)
        | {"default": uncertainty.DEFAULT_SAMPLES, "description": "A power of 2 works best"},
        "method": {
            "enum": list(uncertainty.METHODS),
            "default": uncertainty.METHODS[0],
            "description": "How samples are placed. Only saltelli gives Sobol indices",
        },
        "seed": number_schema(uncertainty.SEED) | {"default": 0},
        "rank_correlation": {
            "type": "array",
            "items": {"type": "array", "items": pair, "minItems": 3, "maxItems": 3},
            "description": 'Ties two parameters, as in [["hazard_scale", "recovery", -0.5]]',
        },
    }
