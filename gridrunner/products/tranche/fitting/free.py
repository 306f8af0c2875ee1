"""The values that a cell leaves to be fitted, and the unit cube that spans them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.parameters.base import Value
from gridrunner.parameters.fit import Fit
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.model import Model, free_arguments

FITTABLE = ("correlation", "hazard", "spread_bp", "copula", "recovery_model")
_WIDE = 9.5  # A range whose ends are further apart than this factor is searched in logarithms.
_HALVINGS = 24


class Free(NamedTuple):
    parameter: str
    argument: str  # Of its model, if it is one.
    bounds: Fit

    @property
    def name(self) -> str:
        return "_".join(filter(None, self[:2]))


def free_in(parameter: str, content: Any) -> Iterator[Free]:
    if isinstance(content, Fit):
        yield Free(parameter, "", content)
    elif isinstance(content, Model):
        yield from (Free(parameter, *x) for x in free_arguments(content).items())


def free_values(cell: Mapping[str, Value]) -> list[Free]:
    """A correlation that no model uses is not among them."""
    used = any(cell[name].content.uses_correlation for name in ("copula", "recovery_model"))
    return [x for name in FITTABLE[not used :] for x in free_in(name, cell[name].content)]


def leaves_free(grid: Grid) -> list[str]:
    """The names of all that some cell fits."""
    return [x for name in FITTABLE for x in _names(name, grid[name])]


def _names(parameter: str, setting: Setting) -> list[str]:
    typed = (x.content for x in setting.texts if "fit" in str(x.label))
    return list(dict.fromkeys(x.name for content in typed for x in free_in(parameter, content)))


def _between(low: float, high: float, share: float) -> float:
    if share in (0, 1):
        return float(high if share else low)
    return float(
        low * (high / low) ** share if high > _WIDE * low > 0 else low + (high - low) * share
    )


@dataclass(frozen=True)
class Space:
    """A model's arguments may limit one another, as NIG's do, or be limited by the recoveries.

    So each coordinate spans what is admitted of its bounds, given those before it.
    """

    cell: Mapping[str, Value]
    free: list[Free]
    recoveries: Floats

    def numbers(self, shares: Floats) -> list[float] | None:
        """None where a model admits nothing."""
        numbers: list[float] = []
        for free, share in zip(self.free, shares.tolist(), strict=True):
            ends: tuple[float, float] | None = free.bounds.low, free.bounds.high
            if free.argument:
                ends = _admitted(lambda x: self._admits([*numbers, x]), free.bounds)
            if not ends:
                return None
            numbers.append(_between(*ends, share))
        return numbers

    def values(self, numbers: list[float]) -> dict[str, Value]:
        """To put in place of the cell's."""
        found = {x.parameter: Value(y, y) for x, y in zip(self.free, numbers, strict=True)}
        for name in {x.parameter for x in self.free if x.argument}:
            found[name] = Value(self.cell[name].label, self._model(name, numbers))
        return found

    def _model(self, parameter: str, numbers: list[float]) -> Any:
        pairs = zip(self.free, numbers, strict=False)
        own = {x.argument: number for x, number in pairs if x.parameter == parameter}
        return replace(self.cell[parameter].content, **own)

    def _admits(self, numbers: list[float]) -> bool:
        """Whether the last of these suits its model, with some values of its later arguments."""
        parameter = self.free[len(numbers) - 1].parameter
        later = [x.bounds for x in self.free[len(numbers) :] if x.parameter == parameter]
        for rest in product(*((min(max(0, x.low), x.high), x.low, x.high) for x in later)):
            try:
                model = self._model(parameter, [*numbers, *rest])
            except InputError:
                continue
            if parameter == "copula" or not model.obstacle(self.recoveries):
                return True
        return False


def _admitted(admits: Callable[[float], bool], bounds: Fit) -> tuple[float, float] | None:
    """The part of the bounds that is admitted, which is taken to be an interval."""
    ends = bounds.low, bounds.high
    if all(map(admits, ends)):
        return ends
    trials = [min(max(0.0, ends[0]), ends[1]), *np.linspace(*ends, 33).tolist()]
    if (inside := next(filter(admits, trials), None)) is None:
        return None

    def edge(good: float, bad: float) -> float:
        if admits(bad):
            return bad
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if admits(middle) else (good, middle)
        return good

    return edge(inside, ends[0]), edge(inside, ends[1])
