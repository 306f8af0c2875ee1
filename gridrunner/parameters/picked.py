"""A parameter's value that other parameters pick from, as a date picks the rows of a file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Picked(Generic[T]):
    """Stands for a `T`. `Cells.groups` also groups by `picked_by`, and hands out the `T` itself."""

    picked_by: tuple[str, ...]
    read: Callable[..., T] = field(repr=False)  # From the values of those, by name.
    used: tuple[T, ...] = field(default=(), repr=False)  # What a study picks, once it is complete.
    _read: dict[tuple[Any, ...], T] = field(default_factory=dict, repr=False)

    def pick(self, **values: Any) -> T:
        """The same object for equal values. Parameters outside `picked_by` make no difference."""
        chosen = {name: values.get(name) for name in self.picked_by}
        if (key := tuple(chosen.values())) not in self._read:
            self._read.setdefault(key, self.read(**chosen))
        return self._read[key]
