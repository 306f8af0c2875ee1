"""Named models with numeric arguments, such as `student_t(df=4)`."""

import copy
import dataclasses
import inspect
import itertools
import math
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any, ClassVar, NamedTuple, get_type_hints

from gridrunner.errors import InputError, located, unknown
from gridrunner.parameters.base import Value, label_text
from gridrunner.parameters.call import parse_call
from gridrunner.parameters.fit import Fit, parse_fit, says_fit
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import Number

_MAX_EXPANSION = 10_000
_type_hints: Callable[[type], dict[str, Any]] = cache(partial(get_type_hints, include_extras=True))


@dataclasses.dataclass(frozen=True)
class Model:
    """A frozen dataclass whose fields are its arguments, limited by `Annotated[float, Number()]`.

    The first line of its docstring describes it in `gridrunner list`.
    """

    name: ClassVar[str]


class _Argument(NamedTuple):
    limits: Number
    default: Any


def _arguments(model: type[Model]) -> dict[str, _Argument]:
    hints = _type_hints(model)
    return {
        field.name: _Argument(
            getattr(hints[field.name], "__metadata__", [Number()])[0], field.default
        )
        for field in dataclasses.fields(model)
    }


def argument_limits(model: Model | type[Model]) -> dict[str, Number]:
    """Of those that are numbers."""
    arguments = _arguments(model if isinstance(model, type) else type(model))
    return {key: x.limits for key, x in arguments.items() if isinstance(x.limits, Number)}


def free_arguments(model: Model) -> dict[str, Fit]:
    """Those that are yet to be fitted."""
    values = ((field.name, getattr(model, field.name)) for field in dataclasses.fields(model))
    return {key: value for key, value in values if isinstance(value, Fit)}


def signature(name: str, model: type[Model]) -> str:
    """How a model is written, with its defaults. Brackets mark what is optional and has none."""

    def written(key: str, default: Any) -> str:
        if default is dataclasses.MISSING:
            return key
        return f"[{key}]" if default is None else f"{key}={label_text(default)}"

    arguments = [written(key, argument.default) for key, argument in _arguments(model).items()]
    return _label(name, arguments)


def _label(name: str, arguments: list[str]) -> str:
    return f"{name}({', '.join(arguments)})" if arguments else name


class Plugins(NamedTuple):
    """Where installed packages add models of their own."""

    group: str
    base: type[Model]

    def names(self) -> list[str]:
        return sorted(point.name.lower() for point in entry_points(group=self.group))

    def load(self, name: str) -> type[Model]:
        point = next(p for p in entry_points(group=self.group) if p.name.lower() == name)
        try:
            model = point.load()
        except Exception as error:
            raise InputError(
                f"{name} is installed as {point.value}, but loading it gives {error!r}. "
                "Mend or reinstall its package."
            ) from None
        if not (isinstance(model, type) and issubclass(model, self.base)) or inspect.isabstract(
            model
        ):
            raise InputError(
                f"{name} is installed as {point.value}, which is not a complete subclass of "
                f"gridrunner.plugins.{self.base.__name__}. Mend its package."
            )
        return model


class ModelChoice:
    """The kind of a parameter that picks one of a family of models."""

    def __init__(
        self,
        noun: str,
        models: Iterable[type[Model]],
        plugins: Plugins | None = None,
        fits: bool = False,
    ) -> None:
        self.noun = noun
        self.fits = fits  # Whether an argument may be `fit`.
        self.built_in = {model.name: model for model in models}
        self._plugins = plugins
        self._drawn: Collection[str] = ()

    def leaving_open(self, drawn: Collection[str]) -> "ModelChoice":
        """For a study that draws these arguments. Labels leave them out."""
        choice = copy.copy(self)
        choice._drawn = drawn
        return choice

    def names(self) -> list[str]:
        return list(
            dict.fromkeys([*self.built_in, *(self._plugins.names() if self._plugins else [])])
        )

    def find(self, name: str) -> type[Model]:
        if name in self.built_in:
            return self.built_in[name]
        if self._plugins is None or name not in self.names():
            raise unknown(self.noun, name, self.names())
        return self._plugins.load(name)

    def parse(self, raw: object, inputs: Inputs) -> Value | list[Value]:
        name, typed = parse_call(raw)
        model = self.find(name)
        with located(name):
            # Any valid value will stand in for a drawn one, until each sample replaces it.
            arguments = _arguments(model)
            stand_ins = {
                key: arguments[key].limits.example() for key in self._drawn if key in arguments
            }
            if listed := [key for key in stand_ins if isinstance(typed.get(key), list)]:
                raise InputError(
                    f"{listed[0]} is both a list here and drawn in [uncertainty]. Remove one."
                )
            if fitted := [key for key in stand_ins if says_fit(typed.get(key))]:
                raise InputError(
                    f"{fitted[0]} is both fitted here and drawn in [uncertainty]. Remove one."
                )
            typed = {key: given for key, given in typed.items() if key not in stand_ins}
            choices = _checked_choices(name, model, typed, stand_ins, self.fits)
            values = [
                _value(name, model, dict(zip(choices, numbers, strict=True)), stand_ins)
                for numbers in itertools.product(*choices.values())
            ]
        return values if any(isinstance(given, list) for given in typed.values()) else values[0]


def _checked_choices(
    name: str,
    model: type[Model],
    typed: dict[str, str | list[str]],
    drawn: Collection[str],
    fits: bool,
) -> dict[str, list[float]]:
    arguments = _arguments(model)
    for key in typed:
        if key not in arguments:
            raise unknown("argument", key, arguments)
    choices = {}
    for key, (limits, default) in arguments.items():
        if key in typed:
            given = typed[key]
            with located(key):
                choices[key] = [
                    parse_fit(x, limits) if fits and says_fit(x) else limits.check(x)
                    for x in ([given] if isinstance(given, str) else given)
                ]
        elif default is dataclasses.MISSING and key not in drawn:
            raise InputError(f"{key} is missing. Write {name}({key}=...) with {limits}.")
    if math.prod(map(len, choices.values())) > _MAX_EXPANSION:
        raise InputError(f"the lists make over {_MAX_EXPANSION:,} models. Shorten them.")
    return choices


def _value(
    name: str, model: type[Model], arguments: dict[str, float], stand_ins: dict[str, float]
) -> Value:
    free = {key: x for key, x in arguments.items() if isinstance(x, Fit)}
    written = [
        f"{key}={free[key].label if key in free else label_text(x)}" for key, x in arguments.items()
    ]
    # Arguments may limit one another, so not every stand-in for a fitted one is admitted.
    for shares in itertools.product((0.01, 0.5, 0.99), repeat=len(free)) if free else ():
        trial = {key: x.at(share) for (key, x), share in zip(free.items(), shares, strict=True)}
        with suppress(InputError):
            return Value(_label(name, written), model(**arguments | trial, **stand_ins))
    return Value(_label(name, written), model(**arguments, **stand_ins))
