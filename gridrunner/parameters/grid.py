"""A lazy grid of parameter values. It holds its axes, never its cells."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.parameters.base import Label, Value

Region = tuple[slice, ...]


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
        return np.array(self.labels, float)

    @cached_property
    def first_positions(self) -> Ints:
        """For each value, where it first occurs."""
        first: dict[Label, int] = {}
        return np.array([first.setdefault(label, i) for i, label in enumerate(self.labels)])

    @cached_property
    def distinct(self) -> list[Any]:
        positions = dict.fromkeys(self.first_positions.tolist())
        return [self.values[position].content for position in positions]


@dataclass(frozen=True)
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
            dim: np.arange(size)[part]
            for (dim, size), part in zip(self.sizes.items(), region, strict=True)
        }
        settings = {
            name: Setting(s.dim, tuple(s.values[i] for i in steps[s.dim].tolist())) if s.dim else s
            for name, s in self.settings.items()
        }
        return Grid({dim: positions.size for dim, positions in steps.items()}, settings)

    @cached_property
    def arguments(self) -> dict[str, list[str]]:
        """The settings, such as `copula.df`, that vary an argument of each parameter's model."""
        found: dict[str, list[str]] = {}
        for name in self.settings:
            if "." in name:
                found.setdefault(name.partition(".")[0], []).append(name)
        return found

    def with_arguments(self, parameters: Iterable[str]) -> list[str]:
        return [key for name in parameters for key in (name, *self.arguments.get(name, ()))]

    def over(self, *parameters: str) -> "Grid":
        """The smaller grid that just these parameters span."""
        settings = {name: self.settings[name] for name in self.with_arguments(parameters)}
        dims = {setting.dim for setting in settings.values()}
        return Grid({dim: size for dim, size in self.sizes.items() if dim in dims}, settings)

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

    def split(self, *parameters: str) -> Iterator[Ints]:
        """The rows of each group in which these parameters are constant."""
        if not self.positions.keys() & self.grid.with_arguments(parameters):
            return iter([np.arange(len(self))] if len(self) else ())
        keys = self.keys(*parameters)
        order = np.argsort(keys, kind="stable")
        return iter(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(self) else ())

    def groups(self, *parameters: str) -> Iterator["Cells"]:
        return map(self.take, self.split(*parameters))

    def value(self, parameter: str) -> Value:
        """The first cell's value: that of the group, for a parameter that it was grouped by."""
        position = self.positions[parameter][self.index[0]] if parameter in self.positions else 0
        return self.grid[parameter].values[position]

    def __getitem__(self, parameter: str) -> Any:
        content = self.value(parameter).content
        if parameter not in self.grid.arguments:
            return content
        drawn = {name.partition(".")[2]: self[name] for name in self.grid.arguments[parameter]}
        return replace(content, **{key: x for key, x in drawn.items() if hasattr(content, key)})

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
