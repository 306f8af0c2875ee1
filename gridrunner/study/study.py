"""A validated study."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.inputs import Inputs, user_path
from gridrunner.products import find_product
from gridrunner.products.base import Measure, Product
from gridrunner.study import scenarios as scenario_section
from gridrunner.study.file import overridden, read_study_file
from gridrunner.study.sections import build_grid
from gridrunner.study.uncertainty import DIM as SAMPLE

MAX_CELLS = 10**12


class Study:
    """What to price: the sections of a study file, checked. Bad input raises `InputError`.

    `grid`, `scenarios` and `uncertainty` hold what those sections do. Paths in them are relative
    to the working directory.
    """

    def __init__(
        self,
        grid: Mapping[str, Any],
        *,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        uncertainty: Mapping[str, Any] | None = None,
        measures: str | Iterable[str] | None = None,
        product: str = "tranche",
        title: str = "",
    ) -> None:
        sections = {
            "scenarios": scenarios,
            "uncertainty": uncertainty,
            "measures": measures,
            "product": product,
            "title": title,
        }
        self._resolved = ResolvedStudy({"grid": grid, **sections}, Inputs())

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> "Study":
        """Read a study file, or the study in a store. `overrides` replace keys, as `--set` does."""
        study = cls.__new__(cls)
        study._resolved = ResolvedStudy.from_file(os.fspath(path), overrides or {})
        return study

    def __repr__(self) -> str:
        axes = ", ".join(f"{dim}: {size}" for dim, size in self._resolved.grid.sizes.items())
        return f"<gridrunner.Study ({axes})>"


def resolve(study: Study | str | os.PathLike[str]) -> "ResolvedStudy":
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"{quoted(study)} is not a study. Give a file's path, or a Study.")
    return (study if isinstance(study, Study) else Study.from_file(study))._resolved


class ResolvedStudy:
    """The inside of a `Study`: its product, measures, grid and input files."""

    def __init__(
        self, document: Mapping[str, Any], inputs: Inputs, name: str = "study", check: bool = True
    ) -> None:
        self.name = name
        self.home: str | None = None  # The store that it was read from.
        self.inputs = inputs
        self.title = str(document.get("title") or "")
        with located("product"):
            self.product = find_product(document.get("product"))
        with located("measures"):
            self._asked = _measures(self.product, document.get("measures"))
        grid, self.uncertainty = build_grid(self.product, document, inputs)
        grid = self.product.complete(grid)
        # Workers rebuild the study from `document`, where any axis the product added comes earlier.
        last = [dim for dim in (scenario_section.DIM, SAMPLE) if dim in grid.sizes]
        dims = [dim for dim in grid.sizes if dim not in last] + last
        self.grid = Grid({dim: grid.sizes[dim] for dim in dims}, grid.settings)
        self.measures = self.product.stored(self.grid, self._asked)
        if self.grid.size > MAX_CELLS:
            raise InputError(
                f"the grid has {self.grid.size:,} cells, more than the limit of {MAX_CELLS:,}. "
                "Use fewer or shorter axes."
            )
        self.exclusions = self.product.check(self.grid, self.measures) if check else []

    @classmethod
    def from_file(cls, where: str, overrides: Mapping[str, Any]) -> "ResolvedStudy":
        path = user_path(where)
        if "://" in where or path.is_dir():
            return cls._from_store(where, overrides)
        document = read_study_file(path, overrides)
        with located(str(path)):
            return cls(document, Inputs(path.parent), path.stem)

    @classmethod
    def _from_store(cls, where: str, overrides: Mapping[str, Any]) -> "ResolvedStudy":
        from gridrunner.store.store import Store  # Stores are built on studies.

        store = Store(where)
        # A file that an override names is the user's, which may have been edited since.
        stored = {
            name: content
            for name, content in store.files.items()
            if not (_mentions(overrides, name) and user_path(name).is_file())
        }
        with located(where):
            study = cls(
                overridden(store.document, overrides),
                Inputs(files=stored),
                store.location.name,
            )
        study.home = where
        return study

    @property
    def values_a_cell(self) -> int:
        return sum(math.prod(measure.own_shape) for measure in self.measures)

    def document(self) -> dict[str, Any]:
        """The study with every default filled in and every range written out, as JSON types."""
        grid: dict[str, Any] = {}
        scenarios: dict[str, dict[str, Any]] = {}
        settings = dict(self.grid.settings)
        names = settings.pop(scenario_section.DIM, Setting(None, ())).labels
        for key, setting in settings.items():
            if setting.dim == scenario_section.DIM:
                for name, label in zip(names, setting.labels, strict=True):
                    scenarios.setdefault(str(name), {})[key] = label
            elif setting.dim != SAMPLE and (setting.dim or setting.labels[0] is not None):
                grid[key] = setting.labels if setting.dim else setting.labels[0]
        return {
            "title": self.title,
            "product": self.product.name,
            "measures": [measure.name for measure in self._asked],
            "grid": grid,
            "scenarios": {str(name): scenarios.get(str(name), {}) for name in names},
            "uncertainty": self.uncertainty.section if self.uncertainty else {},
        }


def _mentions(overrides: Mapping[str, Any], file: str) -> bool:
    """As a whole value, an item of a list, or an argument."""
    whole = re.compile(rf"""(^|[="'])\s*{re.escape(file)}\s*($|["',)])""")
    return any(whole.search(str(value)) for value in overrides.values())


def _measures(product: Product, raw: object) -> tuple[Measure, ...]:
    known = {measure.name: measure for measure in product.measures}
    if raw is None:
        return tuple(measure for measure in product.measures if measure.by_default)
    listed = [raw] if isinstance(raw, str) or not isinstance(raw, Iterable) else raw
    names = [str(name).strip().lower() for name in listed]
    if not names:
        raise InputError("the list is empty. Name a measure, or leave the key out for the default.")
    for position, name in enumerate(names):
        if name not in known:
            raise unknown("measure", name, known)
        if name in names[:position]:
            raise InputError(f"{name} is repeated. Give each measure once.")
    return tuple(known[name] for name in names)
