"""A study from keywords, a file or a store."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Self

from gridrunner.errors import InputError, located, quoted
from gridrunner.parameters.inputs import Inputs, user_path
from gridrunner.study.file import overridden, read_study_file
from gridrunner.study.study import ResolvedStudy

_NOTES_A_FILE = 5


class LeftOutWarning(UserWarning):
    """Some rows or names of a file were not used."""


class Study:
    """All of `gridrunner.Study` but its plan, which needs the runner."""

    def __init__(
        self,
        grid: Mapping[str, Any],
        *,
        positions: Any = None,
        scenarios: Any = None,
        uncertainty: Mapping[str, Any] | None = None,
        measures: str | Iterable[str] | None = None,
        product: str = "tranche",
        title: str = "",
    ) -> None:
        sections = {
            "positions": positions,
            "scenarios": scenarios,
            "uncertainty": uncertainty,
            "measures": measures,
            "product": product,
            "title": title,
        }
        self._resolved = ResolvedStudy({"grid": grid, **sections}, Inputs())
        _warn(self._resolved)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> Self:
        """Read a study file, or the study in a store. `overrides` replace keys, as `--set` does."""
        study = cls.__new__(cls)
        study._resolved = load_study(os.fspath(path), overrides or {})
        _warn(study._resolved)
        return study

    def __repr__(self) -> str:
        axes = ", ".join(f"{dim}: {size}" for dim, size in self._resolved.grid.sizes.items())
        return f"<gridrunner.Study ({axes})>"


def left_out(study: ResolvedStudy) -> list[str]:
    """For each of the user's files, what was not used."""
    notes = []
    for file, found in study.inputs.left_out.items():
        more = f"; and {len(found) - _NOTES_A_FILE:,} more" if len(found) > _NOTES_A_FILE else ""
        notes.append(f"{file}: {'; '.join(found[:_NOTES_A_FILE])}{more}.")
    return notes


def _warn(study: ResolvedStudy) -> None:
    """At the user's own line, however they came here."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("gridrunner."):
        level, frame = level + 1, frame.f_back
    for note in left_out(study):
        warnings.warn(note, LeftOutWarning, stacklevel=level)


def resolve(study: Study | str | os.PathLike[str]) -> ResolvedStudy:
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"{quoted(study)} is not a study. Give a file's path, or a Study.")
    return (study if isinstance(study, Study) else Study.from_file(study))._resolved


def load_study(where: str, overrides: Mapping[str, Any]) -> ResolvedStudy:
    path = user_path(where)
    if "://" in where or path.is_dir():
        return _from_store(where, overrides)
    document = read_study_file(path, overrides)
    with located(str(path)):
        return ResolvedStudy(document, Inputs(path.parent), path.stem)


def _from_store(where: str, overrides: Mapping[str, Any]) -> ResolvedStudy:
    from gridrunner.store.store import Store  # Slow to import.

    store = Store(where)
    # A file that an override names is the user's, which may have been edited since.
    stored = {
        name: content
        for name, content in store.files.items()
        if not (_mentions(overrides, name) and user_path(name).is_file())
    }
    with located(where):
        document = overridden(store.document, overrides)
        study = ResolvedStudy(document, Inputs(files=stored), store.location.name)
    study.home = where
    return study


def _mentions(overrides: Mapping[str, Any], file: str) -> bool:
    """As a whole value, an item of a list, or an argument."""
    whole = re.compile(rf"""(^|[="'])\s*{re.escape(file)}\s*($|["',)])""")
    return any(whole.search(str(value)) for value in overrides.values())
