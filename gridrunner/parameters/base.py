"""A parameter's declaration: the one source of its validation, units and documentation."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from gridrunner.errors import InputError, quoted
from gridrunner.parameters.inputs import Inputs

Label = float | int | bool | str | None


class Value(NamedTuple):
    """One value of a parameter. Parsing the label again gives the same value."""

    label: Label
    content: Any


UNSET = Value(None, None)


class Kind(Protocol):
    def parse(self, raw: object, inputs: Inputs) -> Value | list[Value]:
        """The value that a user typed; a list if it stands for an axis by itself."""


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    meaning: str
    kind: Kind
    default: Label = None
    units: str = ""
    always_axis: bool = False


def label_text(label: Label) -> str:
    """A label as users type it: whole numbers have no `.0`."""
    if label is None:
        return ""
    if isinstance(label, bool):
        return str(label).lower()
    return repr(label).removesuffix(".0") if isinstance(label, float) else str(label)


class Flag:
    def parse(self, raw: object, inputs: Inputs) -> Value:
        return Value(*[self.check(raw)] * 2)

    def check(self, raw: object) -> bool:
        flag = {"true": True, "false": False}.get(str(raw).strip().lower())
        if flag is None:
            raise InputError(f"{quoted(raw)} is not a yes-or-no value. Write true or false.")
        return flag
