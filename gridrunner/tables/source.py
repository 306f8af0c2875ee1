"""A table's file, and the options that settle how to read it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Concatenate, ParamSpec, TypeVar

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.parameters.call import parse_call, quote
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.picked import Picked
from gridrunner.tables.frames import as_csv, is_columns

P = ParamSpec("P")
T = TypeVar("T")

OPTIONS = (
    "file",
    "sheet",
    "cells",
    "where",
    "columns",
    "ignore",
    "units",
    "decimal",
    "dates",
    "encoding",
    "missing",
)
_MOST_KEPT_FILES, _MOST_KEPT_BYTES = 8, 1 << 20
_LISTS = ("where", "columns", "ignore", "units")
_CHOICES = {
    "decimal": (".", ","),
    "dates": ("dmy", "mdy"),
    "missing": ("drop",),
    "repair": ("true", "false"),
}


@dataclass(frozen=True)
class Source:
    file: str
    content: bytes = field(repr=False)
    options: dict[str, str] = field(default_factory=dict)
    function: str = "table"  # What a study calls to give options, and that call's key for the file.
    key: str = "file"
    inputs: Inputs = field(default_factory=Inputs, repr=False, compare=False)
    narrowly: bool = False  # Whether to leave out the columns that only `Role.further` would read.

    @property
    def is_stored(self) -> bool:
        """If so it was accepted once, and must open again whatever doubts a reader now has."""
        return self.file in self.inputs.stored

    @property
    def drops_missing(self) -> bool:
        return "missing" in self.options

    def report(self, left_out: str) -> None:
        self.inputs.report(self.file, left_out)

    @property
    def label(self) -> str:
        """What a study writes to get this source."""
        if self.function == "table" and not self.options:
            return self.file
        arguments = {self.key: self.file, **self.options}
        return (
            f"{self.function}({', '.join(f'{k}={quote(text)}' for k, text in arguments.items())})"
        )

    def pairs(self, option: str) -> dict[str, str]:
        """An option of the form `KEY=VALUE; KEY=VALUE`."""
        items = [
            item.partition("=") for item in self.options.get(option, "").split(";") if item.strip()
        ]
        if not all(key.strip() and equals for key, equals, _ in items):
            raise InputError(
                f'cannot read {option}={quoted(self.options[option])}. Write "KEY=VALUE; '
                'KEY=VALUE".'
            )
        return {key.strip(): value.strip() for key, _, value in items}

    def titles(self, option: str) -> list[str]:
        """An option of the form `TITLE; TITLE`."""
        return list(filter(None, map(str.strip, self.options.get(option, "").split(";"))))

    def remedy(self, **more: str) -> str:
        """How to write a study's value with more options."""
        options = dict(self.options)
        for key, text in more.items():
            options[key] = f"{options[key]}; {text}" if key in _LISTS and key in options else text
        return replace(self, options=options).label


def forgiving(read: Callable[Concatenate[Source, P], T]) -> Callable[Concatenate[Source, P], T]:
    """A stored file must open, even if it has a fault in a column that was not read for it."""

    def attempt(source: Source, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return read(source, *args, **kwargs)
        except InputError:
            if not source.is_stored:
                raise
            return read(replace(source, narrowly=True), *args, **kwargs)

    return attempt


def remembering(read: Callable[[Source], T], others: tuple[str, ...]) -> Callable[[Source], T]:
    """A loop over prices reads one small file many times. The `others` options name more files."""
    kept: dict[object, tuple[T, list[str]]] = {}

    def recall(source: Source) -> T:
        if len(source.content) > _MOST_KEPT_BYTES or source.options.keys() & set(others):
            return read(source)
        if (key := (source.label, source.content, source.is_stored)) not in kept:
            found = read(source)
            if len(kept) >= _MOST_KEPT_FILES:
                kept.clear()
            if not isinstance(found, Picked):  # That reads, and reports, as it is picked from.
                kept[key] = found, list(source.inputs.left_out.get(source.file, ()))
            return found
        found, left_out = kept[key]
        for note in left_out:
            source.report(note)
        return found

    return recall


def is_table(raw: object) -> bool:
    return isinstance(raw, os.PathLike) or getattr(raw, "ndim", 0) == 2 or is_columns(raw)


def from_arguments(
    arguments: dict[str, Any], inputs: Inputs, extra: tuple[str, ...] = ()
) -> Source:
    allowed = OPTIONS + extra
    for key, value in arguments.items():
        if key not in allowed:
            raise unknown("argument", key, allowed)
        if isinstance(value, list):
            raise InputError(f"{key} is a list. Make a list of whole values instead.")
        if key == "repair":  # Python writes True.
            value = arguments[key] = value.lower()
        if value not in _CHOICES.get(key, [value]):
            raise unknown(f"value of {key}", value, _CHOICES[key])
    if "file" not in arguments:
        raise InputError('the file is missing. Add file="...".')
    options = {key: arguments[key] for key in allowed[1:] if key in arguments}
    return Source(arguments["file"], inputs.read(arguments["file"]), options, inputs=inputs)


def parse_source(raw: Any, inputs: Inputs, extra: tuple[str, ...] = ()) -> Source:
    """From a path, `table(file=..., ...)`, a DataFrame or a 2-D array."""
    if isinstance(raw, os.PathLike):
        raw = PurePath(raw).as_posix()
    elif is_table(raw):
        # It takes the path of a file, so that it is checked and stored like one.
        raw = inputs.add(as_csv(raw))
    if not isinstance(raw, str):
        raise InputError(f"{quoted(raw)} is not a table. Give the path of a file.")
    if raw.strip().lower().startswith("table("):
        return from_arguments(parse_call(raw).arguments, inputs, extra)
    return Source(raw, inputs.read(raw), inputs=inputs)
