"""Parameters declared as the fields of a typed record, one record for each stage of pricing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from gridrunner.parameters.base import Kind, Label, Parameter


def parameter(
    meaning: str, kind: Kind, default: Label = None, units: str = "", always_axis: bool = False
) -> Any:
    """Declares a field of a `Stage` as the parameter of that name."""
    return field(metadata={"declaration": (meaning, kind, default, units, always_axis)})


@dataclass(frozen=True, eq=False)
class Stage:
    """Only `Cells` makes these: `groups` with a value in each field, `columns` with an array.

    So a record never holds a value that some of its cells do not have.
    """

    labels: Mapping[str, Label]


def declared(*stages: type[Stage]) -> tuple[Parameter, ...]:
    found = (x for stage in stages for x in fields(stage) if x.metadata)
    return tuple(Parameter(x.name, *x.metadata["declaration"]) for x in found)


names: Callable[..., tuple[str, ...]] = cache(lambda *x: tuple(p.name for p in declared(*x)))
