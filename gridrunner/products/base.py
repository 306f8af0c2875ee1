"""All that the study, the runner and the store know about what is priced."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrunner.arrays import Floats
from gridrunner.parameters.base import Label, Parameter
from gridrunner.parameters.grid import Grid, Region
from gridrunner.parameters.model import Model
from gridrunner.status import Status


class OwnAxis(NamedTuple):
    """A dimension that one measure adds."""

    name: str
    labels: tuple[Label, ...]
    units: str = ""


@dataclass(frozen=True)
class Measure:
    name: str
    long_name: str
    units: str
    by_default: bool = True
    if_missing: str = ""  # What NaN means in a cell that is done.
    if_absent: float | None = None  # Its value in a study that does not store it, if that is known.
    axis: OwnAxis | None = None
    ranks: tuple[str, ...] = ()  # If it is a rank from 0, what each stands for.

    @property
    def own_shape(self) -> tuple[int, ...]:
        return (len(self.axis.labels),) if self.axis else ()


class Coordinate(NamedTuple):
    """Extra labels along one of the grid's dimensions."""

    dim: str
    values: Floats
    long_name: str
    units: str


class Exclusion(NamedTuple):
    """Cells that planning found to be `not_applicable`."""

    reason: str
    cells: int
    estimated: bool


class MethodUsed(NamedTuple):
    """A model or a numerical method behind a study's numbers."""

    step: str
    name: str
    meaning: str
    only_for: tuple[str, ...] = ()  # The measures that call on it, if not all do.


class Cost(NamedTuple):
    """Rough seconds on one core, for the blocks of one shape."""

    mean: float
    worst: float


@dataclass
class Priced:
    """A block's results, in its shape. A cell that is not done holds NaN."""

    values: dict[str, Floats]
    status: NDArray[np.int8]
    causes: dict[str, Status] = field(default_factory=dict)
    at_mean: dict[str, Floats] = field(default_factory=dict)  # In blocks with the first sample.
    cautions: set[str] = field(default_factory=set)  # Causes that a caller must not overlook.

    @classmethod
    def blank(cls, grid: Grid, measures: Sequence[Measure]) -> "Priced":
        shape = grid.shape
        values = {measure.name: np.full(shape + measure.own_shape, np.nan) for measure in measures}
        return cls(values, np.full(shape, Status.PENDING, np.int8))

    def insert(self, region: Region, part: "Priced") -> None:
        for name, values in part.values.items():
            self.values[name][region] = values
        self.status[region] = part.status
        self.causes |= part.causes
        self.cautions |= part.cautions


class Product(ABC):
    name: str
    parameters: tuple[Parameter, ...]
    measures: tuple[Measure, ...]
    position_measures: tuple[str, ...] | None = None  # The default with `positions`, if another.
    # For the report: how it is priced, and the parameters that only some measures depend on.
    method_steps: tuple[MethodUsed, ...] = ()
    read_only_by: tuple[tuple[Collection[str], Collection[str]], ...] = ()  # Parameters, measures.

    def complete(self, grid: Grid) -> Grid:
        """Fill in the defaults that depend on other parameters."""
        return grid

    def named_by_study(self, name: str) -> Measure | None:
        """A measure that is not declared, because its name follows from a study's values."""
        return None

    def stored(self, grid: Grid, measures: Sequence[Measure]) -> tuple[Measure, ...]:
        """The measures as this study stores them: with their own axes, and any standard errors."""
        return tuple(measures)

    def check(self, grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
        """Raise `InputError` if the study cannot be priced; else say which cells do not apply."""
        return []

    def describe_inputs(self, grid: Grid) -> dict[str, str]:
        """How each input file was read."""
        return {}

    def idle_parameters(self, grid: Grid, measures: Sequence[Measure]) -> set[str]:
        """Those that are switched off, or that none of these measures depends on."""
        names = {measure.name for measure in measures}
        return {x for some, readers in self.read_only_by if names.isdisjoint(readers) for x in some}

    def methods(self, grid: Grid, measures: Sequence[Measure]) -> list[MethodUsed]:
        """The product and the chosen models in their own words, then the steps in use."""
        found = [MethodUsed("Product", self.name, _summary(inspect.getmodule(type(self))))]
        idle = self.idle_parameters(grid, measures)
        for name in (x.name for x in self.parameters if x.name not in idle):
            step = name.replace("_", " ").capitalize()
            models = (x.content for x in grid[name].texts if isinstance(x.content, Model))
            found += [MethodUsed(step, model.name, _summary(type(model))) for model in models]
        names = {measure.name for measure in measures}
        found += [x for x in self.method_steps if names.intersection(x.only_for or names)]
        return list(dict.fromkeys(found))

    def coordinates(self, grid: Grid) -> dict[str, Coordinate]:
        return {}

    @abstractmethod
    def cost(self, grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
        """The cost of a block with these sizes. It must follow from the study alone."""

    @abstractmethod
    def price(self, block: Grid, measures: Sequence[Measure]) -> Priced: ...


def _summary(documented: object) -> str:
    return (documented.__doc__ or "").strip().partition("\n")[0]
