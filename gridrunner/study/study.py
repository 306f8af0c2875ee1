"""A validated study."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from gridrunner.errors import InputError, located
from gridrunner.parameters.grid import ROW_DIMS, SCENARIO, Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.products import find_product
from gridrunner.products.base import Measure, Product
from gridrunner.study.names import unknown_name
from gridrunner.study.sections import build_grid
from gridrunner.study.uncertainty import DIM as SAMPLE

MAX_CELLS = 10**12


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
            asked = document.get("measures")
            if asked is None and document.get("positions") is not None:
                asked = self.product.position_measures
            self._asked = _measures(self.product, asked)
        grid, self.uncertainty, self.row_files = build_grid(self.product, document, inputs)
        grid = self.product.complete(grid)
        # Workers rebuild the study from `document`, where any axis the product added comes earlier.
        last = [dim for dim in (*ROW_DIMS, SAMPLE) if dim in grid.sizes]
        dims = [dim for dim in grid.sizes if dim not in last] + last
        self.grid = Grid({dim: grid.sizes[dim] for dim in dims}, grid.settings)
        self.measures = self.product.stored(self.grid, self._asked)
        if self.grid.size > MAX_CELLS:
            raise InputError(
                f"the grid has {self.grid.size:,} cells, more than the limit of {MAX_CELLS:,}. "
                "Use fewer or shorter axes."
            )
        self.exclusions = self.product.check(self.grid, self.measures) if check else []

    @property
    def values_a_cell(self) -> int:
        return sum(math.prod(measure.own_shape) for measure in self.measures)

    def document(self) -> dict[str, Any]:
        """The study with every default filled in and every range written out, as JSON types."""
        grid: dict[str, Any] = {}
        scenarios: dict[str, dict[str, Any]] = {}
        settings = {k: x for k, x in self.grid.settings.items() if x.dim not in self.row_files}
        names = settings.pop(SCENARIO, Setting(None, ())).labels
        for key, setting in settings.items():
            if setting.dim == SCENARIO:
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
        } | {f"{dim}s": file for dim, file in self.row_files.items()}


def _measures(product: Product, raw: object) -> tuple[Measure, ...]:
    known = {measure.name: measure for measure in product.measures}
    if raw is None:
        return tuple(measure for measure in product.measures if measure.by_default)
    listed = [raw] if isinstance(raw, str) or not isinstance(raw, Iterable) else raw
    names = [str(name).strip().lower() for name in listed]
    if not names:
        raise InputError("the list is empty. Name a measure, or leave the key out for the default.")
    for position, name in enumerate(names):
        if name not in known and (own := product.named_by_study(name)):
            known[name] = own
        if name not in known:
            raise unknown_name("measure", name, known)
        if name in names[:position]:
            raise InputError(f"{name} is repeated. Give each measure once.")
    return tuple(known[name] for name in names)
