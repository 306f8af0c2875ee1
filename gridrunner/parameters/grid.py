"""A lazy grid of parameter values. It holds its axes, never its cells."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.parameters.base import UNSET, Label, Value
from gridrunner.parameters.fit import Fit
from gridrunner.parameters.picked import Picked
from gridrunner.parameters.stage import Stage, names

Region = tuple[slice, ...]
Record = TypeVar("Record", bound=Stage)
# The dimensions along which named rows set several parameters together.
ROW_DIMS = POSITION, SCENARIO = "position", "scenario"
_MOST_PICKS = 20_000  # Of a larger grid, a sample is read at first, and the rest when priced.


@dataclass(frozen=True)
class Setting:
    """A parameter's values: one along each step of `dim`, or a single one if it is fixed.

    Several parameters may share a dimension, as those of scenarios do.
    """

    dim: str | None
    values: tuple[Value, ...]

    @cached_property
    def labels(self) -> list[Label]:
        return [value.label for value in self.values]

    @cached_property
    def numbers(self) -> Floats:
        return np.array([x if isinstance(x, Fit) else label for label, x in self.values], float)

    @cached_property
    def texts(self) -> list[Value]:
        """The values that are not typed as numbers."""
        return [x for x in self.values if isinstance(x.label, str)]

    @cached_property
    def first_positions(self) -> Ints:
        """For each value, where it first occurs."""
        first: dict[Label, int] = {}
        return np.array([first.setdefault(label, i) for i, label in enumerate(self.labels)])

    @cached_property
    def distinct(self) -> list[Any]:
        """The contents, with those that the study picks in place of any `Picked`."""
        contents = (self.values[position].content for position in self.firsts)
        return [y for x in contents for y in (x.used if isinstance(x, Picked) else [x])]

    @cached_property
    def firsts(self) -> list[int]:
        """Where each distinct value first occurs."""
        return list(dict.fromkeys(self.first_positions.tolist()))

    @cached_property
    def pickers(self) -> list[str]:
        """The parameters that pick from some value."""
        picked = (x.content for x in self.values if isinstance(x.content, Picked))
        return list(dict.fromkeys(name for content in picked for name in content.picked_by))


@dataclass(frozen=True, eq=False)
class Grid:
    sizes: Mapping[str, int]
    settings: Mapping[str, Setting]

    @classmethod
    def of(cls, settings: Mapping[str, Setting]) -> "Grid":
        return cls({s.dim: len(s.values) for s in settings.values() if s.dim}, settings)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, parameter: str) -> Setting:
        return self.settings[parameter]

    def block(self, region: Sequence[slice | Ints]) -> "Grid":
        """A part of the grid, from a slice or positions along each axis."""
        steps = {
            dim: range(size)[part] if isinstance(part, slice) else np.arange(size)[part].tolist()
            for (dim, size), part in zip(self.sizes.items(), region, strict=True)
        }
        cut = {  # The other settings keep what they have worked out.
            name: Setting(s.dim, tuple(s.values[i] for i in steps[s.dim]))
            for name, s in self.settings.items()
            if s.dim and steps[s.dim] != range(self.sizes[s.dim])
        }
        sizes = {dim: len(positions) for dim, positions in steps.items()}
        return Grid(sizes, {**self.settings, **cut}) if cut or sizes != self.sizes else self

    def filled(self, values: Mapping[str, Value]) -> "Grid":
        """Of the same shape, with each of these parameters at one value throughout."""
        same = {x: Setting(self[x].dim, (y,) * len(self[x].values)) for x, y in values.items()}
        return Grid(self.sizes, {**self.settings, **same})

    @cached_property
    def arguments(self) -> dict[str, list[str]]:
        """The settings, such as `copula.df`, that vary an argument of each parameter's model."""
        found: dict[str, list[str]] = {}
        for name in self.settings:
            if "." in name:
                found.setdefault(name.partition(".")[0], []).append(name)
        return found

    def with_arguments(self, parameters: Iterable[str]) -> list[str]:
        """With all else that their contents depend on: drawn arguments, and what picks them."""
        found = dict.fromkeys(parameters)
        if not self._companions:
            return list(found)
        each = ((x, *self._companions.get(x, ())) for x in found)
        return list(dict.fromkeys(chain.from_iterable(each)))

    @cached_property
    def _companions(self) -> dict[str, list[str]]:
        """By parameter, for the few that have any."""
        pickers = {name: x.pickers for name, x in self.settings.items() if x.pickers}
        return {
            name: [*self.arguments.get(name, ()), *pickers.get(name, ())]
            for name in self.arguments | pickers
        }

    def over(self, *parameters: str) -> "Grid":
        """The smaller grid that just these parameters span."""
        settings = {name: self.settings[name] for name in self.with_arguments(parameters)}
        dims = {setting.dim for setting in settings.values()}
        return Grid({dim: size for dim, size in self.sizes.items() if dim in dims}, settings)

    def count(self, parameters: Iterable[str], sizes: Mapping[str, int]) -> int:
        """The combinations of these parameters in a block of these sizes, or a little more."""
        along: dict[str, int] = {}
        for name in self._varying.keys() & self.with_arguments(parameters):
            dim, count = self._varying[name]
            along[dim] = min(along.get(dim, 1) * count, sizes[dim])
        return math.prod(along.values())

    @cached_property
    def _varying(self) -> dict[str, tuple[str, int]]:
        """Each parameter that has a dimension, with that and its number of distinct values."""
        return {name: (x.dim, len(x.firsts)) for name, x in self.settings.items() if x.dim}

    def with_picks(self, parameter: str) -> "Grid":
        """With what the grid picks from this parameter's values read, and noted as `used`."""
        setting, cells = self[parameter], self.over(parameter).cells(_MOST_PICKS)
        used: dict[Label, dict[int, Any]] = {label: {} for label in setting.labels}
        for rows in cells.split(parameter):
            label, content = cells.take(rows).shared(parameter)
            used[label][id(content)] = content
        values = tuple(
            Value(label, replace(x, used=(*used[label].values(),)) if isinstance(x, Picked) else x)
            for label, x in setting.values
        )
        return Grid(self.sizes, {**self.settings, parameter: Setting(setting.dim, values)})

    def cells(self, at_most: int | None = None) -> "Cells":
        """Every cell in row-major order, or an even sample. Only for blocks and small grids."""
        if at_most is None or self.size <= at_most:
            flat = np.arange(self.size)
        else:
            flat = np.random.default_rng(0).integers(self.size, size=at_most)
            flat[:2] = 0, self.size - 1
        steps = dict(zip(self.sizes, np.unravel_index(flat, self.shape or 1), strict=False))
        positions = {
            name: setting.first_positions[steps[setting.dim]]
            for name, setting in self.settings.items()
            if setting.dim
        }
        return Cells(self, positions, np.arange(flat.size))


@dataclass(frozen=True, eq=False)
class Cells:
    """Some cells of a grid, as a table that can be grouped."""

    grid: Grid
    positions: Mapping[str, Ints]  # Of each varying parameter's value, for the whole table.
    index: Ints  # The rows of the whole table that are in this one.

    def __len__(self) -> int:
        return self.index.size

    def keys(self, *parameters: str) -> Ints:
        """One number a cell, equal wherever these parameters are."""
        keys = np.zeros(len(self), np.intp)
        for name in self.grid.with_arguments(parameters):
            if name in self.positions:
                if keys.max(initial=0) > 1 << 40:  # Renumber before the product overflows.
                    keys = np.unique(keys, return_inverse=True)[1]
                keys = keys * len(self.grid[name].values) + self.positions[name][self.index]
        return keys

    def with_values(self, **values: Value) -> "Cells":
        """The same cells, with these parameters fixed at other values."""
        fixed = {name: Setting(None, (value,)) for name, value in values.items()}
        positions = {name: found for name, found in self.positions.items() if name not in values}
        return Cells(Grid(self.grid.sizes, {**self.grid.settings, **fixed}), positions, self.index)

    def take(self, rows: Any) -> "Cells":
        return Cells(self.grid, self.positions, self.index[rows])

    def rows_of(self, part: "Cells") -> Ints:
        """Where some of these cells are among them."""
        return self._order[np.searchsorted(self.index, part.index, sorter=self._order)]

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.index, kind="stable")

    def split(self, *parameters: str) -> list[Ints]:
        """The rows of each group in which these parameters are constant."""
        if len(self) == 1 or not self.positions.keys() & self.grid.with_arguments(parameters):
            return [np.arange(len(self))] if len(self) else []
        return equal_runs(self.keys(*parameters))

    def groups(
        self, stage: type[Record], leaving_out: Collection[str] = ()
    ) -> Iterator[tuple[Record, "Cells"]]:
        """Each set of values of a stage, with its cells. Parameters that are left out are None."""
        kept = [name for name in names(stage) if name not in leaving_out]
        for group in map(self.take, self.split(*kept)):
            labels: dict[str, Label] = dict.fromkeys(leaving_out, UNSET.label)
            contents = dict.fromkeys(leaving_out, UNSET.content)
            for name in kept:
                labels[name], contents[name] = group.shared(name)
            yield stage(labels, **contents), group

    def columns(self, stage: type[Record]) -> Record:
        """A stage of numeric parameters, with each cell's value of each."""
        return stage({}, *map(self.numbers, names(stage)))

    def shared(self, parameter: str) -> Value:
        """The first cell's value, with its picks and drawn arguments."""
        position = self.positions[parameter][self.index[0]] if parameter in self.positions else 0
        value = self.grid.settings[parameter].values[position]
        if isinstance(picked := value.content, Picked):
            chosen = {name: self.shared(name).content for name in picked.picked_by}
            return Value(value.label, picked.pick(**chosen))
        if parameter not in self.grid.arguments:
            return value
        drawn = {x.partition(".")[2]: self.shared(x) for x in self.grid.arguments[parameter]}
        own = {key: x.content for key, x in drawn.items() if hasattr(value.content, key)}
        return Value(value.label, replace(value.content, **own))

    def numbers(self, parameter: str) -> Any:
        """Each cell's value of a numeric parameter; NaN where it is not set."""
        values = self.grid[parameter].numbers
        if parameter in self.positions:
            return values[self.positions[parameter][self.index]]
        return values.repeat(len(self))

    def arguments(self, parameter: str, argument: str, otherwise: float) -> Floats:
        """Each cell's value of a model's argument, or `otherwise` if its model has none."""
        own = np.array(
            [getattr(value.content, argument, np.nan) for value in self.grid[parameter].values]
        )
        values = (
            own[self.positions[parameter][self.index]]
            if parameter in self.positions
            else own.repeat(len(self))
        )
        drawn = f"{parameter}.{argument}"
        return np.where(
            np.isnan(values),
            otherwise,
            self.numbers(drawn) if drawn in self.grid.settings else values,
        )
