"""JSON Schemas for what one parameter may be set to.

A keyword constrains only values of its own type, so one flat schema serves a number, a text, a
list and a range. That keeps an editor's message to the one rule that is broken.
Patterns avoid look-around, which not every editor's engine has.
"""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from gridrunner.cli.catalogue import model_rows
from gridrunner.errors import InputError
from gridrunner.market.tranches import STANDARD_SETS, TrancheKind
from gridrunner.parameters.base import Flag, Kind, Parameter
from gridrunner.parameters.fit import Fittable
from gridrunner.parameters.model import ModelChoice
from gridrunner.parameters.number import Number
from gridrunner.products.tranche import kinds
from gridrunner.study.ranges import MAX_AXIS_LENGTH

Schema = dict[str, Any]

_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_FIT = r"fit(\s*\([^()]*\))?"
_ARGUMENT = r"(\[[^\[\]]*\]|fit\s*\([^()]*\)|[^\s,=()\[\]]+)"
_MATRIX = r"matrix\s*\(.*\)"
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}.*"
_TRANCHE = r"[0-9.]+\s*%?\s*[-–−]\s*[0-9.]+\s*%"
_BASKET = "([1-9][0-9]*(st|nd|rd|th)|first|second|third|fourth|fifth)[-_ ]to[-_ ]default"


def any_of(patterns: Iterable[str]) -> str:
    return rf"^\s*({'|'.join(patterns)})\s*$"


def call_pattern(name: str, arguments: Iterable[str]) -> str:
    """`name`, or `name(key=value, ...)` with only these keys."""
    item = rf"\s*({'|'.join(arguments)})\s*=\s*{_ARGUMENT}\s*"
    inside = rf"({item}(,{item})*,?)?" if arguments else ""
    return rf"{re.escape(name)}(\s*\({inside}\s*\))?"


def suggesting(meanings: Mapping[Any, str]) -> Schema:
    """Values for an editor to offer. The empty choice admits every other."""
    offered = [{"const": x} | ({"description": y} if y else {}) for x, y in meanings.items()]
    return {"anyOf": [*offered, {}]}


def number_schema(limits: Number, *other_texts: str) -> Schema:
    spelt = _NUMBER + (r"\s*%?" if limits.fraction else "")
    schema: Schema = {
        "type": ["integer" if limits.whole else "number", "string"],
        "pattern": any_of([spelt, *["inf"] * limits.infinite, *other_texts]),
    }
    if math.isfinite(limits.low):
        schema["exclusiveMinimum" if limits.exclude_low else "minimum"] = limits.low
    if math.isfinite(limits.high) and not limits.infinite:
        schema["exclusiveMaximum" if limits.exclude_high else "maximum"] = limits.high
    if limits.basis_points:  # A fraction, typed where basis points belong.
        schema["not"] = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 0.5}
    return schema


def _model_schema(choice: ModelChoice) -> Schema:
    patterns, offered = [], {}
    for name, (_, meaning) in zip(choice.names(), model_rows(choice, choice.names()), strict=True):
        with suppress(InputError):  # A plug-in that does not load cannot be used either.
            fields = dataclasses.fields(choice.find(name))
            patterns.append(call_pattern(name, [x.name for x in fields]))
            needed = ", ".join(f"{x.name}=" for x in fields if x.default is dataclasses.MISSING)
            offered[f"{name}({needed})" if needed else name] = meaning
    return {"type": ["string"], "pattern": any_of(patterns), **suggesting(offered)}


def _or_date(schema: Schema) -> Schema:
    """JSON has no type for TOML's dates, so this says instead what a value is not."""
    ruled_out = ["boolean", *([] if "number" in schema["type"] else ["number"])]
    return {key: x for key, x in schema.items() if key != "type"} | {"not": {"type": ruled_out}}


def _by_kind(kind: Kind) -> Schema:
    if isinstance(kind, Flag):
        return {"type": ["boolean", "string"], "pattern": any_of(["true", "false"])}
    if isinstance(kind, ModelChoice):
        return _model_schema(kind)
    if isinstance(kind, TrancheKind):
        pattern = any_of([_TRANCHE, _BASKET, *STANDARD_SETS])
        sets = {name: f"{'-'.join(map(str, ends))}%" for name, ends in STANDARD_SETS.items()}
        return {"type": ["string"], "pattern": pattern, **suggesting(sets)}
    if isinstance(kind, kinds.SectorCorrelationKind):
        return number_schema(kind.limits, _MATRIX)
    if isinstance(kind, kinds.CorrelationKind):
        words = ("fit", kinds.FROM_POOL, kinds.BASEL)
        schema = number_schema(kind.limits, *words, _FIT, _MATRIX, r"base\s*\(.*\)")
        return schema | suggesting(dict.fromkeys(words, ""))
    if isinstance(kind, kinds.DateKind):
        return _or_date({"type": ["string"], "pattern": any_of([_DATE, kinds.ALL_DATES])})
    if isinstance(kind, kinds.MaturityKind):
        return _or_date(number_schema(kind.limits, _DATE, r"[0-9.]+\s*[A-Za-z].*"))
    if isinstance(kind, kinds.TableKind):
        return {"type": ["string"]}
    return _numeric(kind)


def _numeric(kind: Kind) -> Schema:
    if isinstance(kind, Number):
        return number_schema(kind)
    if isinstance(kind, Fittable):
        return number_schema(kind.limits, _FIT)
    # Any other kind may take a text, such as a file's name, that only it can judge.
    limits = getattr(kind, "limits", None)
    return number_schema(limits, ".*") if limits else {"type": ["number", "string"]}


def _with_types(schema: Schema, *types: str) -> Schema:
    return schema | ({"type": [*schema["type"], *types]} if "type" in schema else {})


def single_schema(parameter: Parameter) -> Schema:
    """One value, as a scenario takes."""
    schema = _by_kind(parameter.kind)
    if "type" in schema:
        return schema
    return schema | {"not": {"type": [*schema["not"]["type"], "array", "object"]}}


def axis_schema(parameter: Parameter, range_schema: Schema) -> Schema:
    """One value, a list, or for numbers a range. A list may hold ranges."""
    kind, one = parameter.kind, _by_kind(parameter.kind)
    if not isinstance(kind, Flag | ModelChoice | TrancheKind | kinds.DateKind):
        one = _with_types(one, "object") | {"allOf": [range_schema]}
    listed = {"items": one, "minItems": 1, "maxItems": MAX_AXIS_LENGTH, "uniqueItems": True}
    return _with_types(one, "array") | listed


def range_definition() -> Schema:
    end = number_schema(Number(fraction=True))
    a_range = {
        "properties": {
            "start": end | {"description": "The first value"},
            "stop": end | {"description": "The last value, which is included"},
            "step": end | {"description": "The gap between values"},
            "num": number_schema(Number(1, MAX_AXIS_LENGTH, whole=True))
            | {"description": "In place of step: how many values"},
            "scale": {"enum": ["linear", "log"], "description": "How num spaces the values"},
        },
        "additionalProperties": False,
        "required": ["start", "stop"],
        "oneOf": [{"required": ["step"]}, {"required": ["num"]}],
    }
    columns = {"minProperties": 1, "additionalProperties": {"type": "array"}}  # A table, in place.
    return {"if": {"type": "object", "not": columns}, "then": a_range}
