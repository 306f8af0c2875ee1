"""What an engine must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gridrunner.arrays import Floats
from gridrunner.numerics.quadrature import Panels, Sample
from gridrunner.parameters.model import Model


class Amount(NamedTuple):
    """A sum over the names that default, as a fraction of the pool: its loss, or its recovery."""

    names: int  # Distinct ones.
    copies: int  # Equal names that each of them stands for.
    fixed_sizes: Floats | None  # What one name adds, or None if that depends on the market.


class Strikes(NamedTuple):
    levels: Floats  # Ascending.
    leeway: Floats  # The error at each level that makes an error of 1 in some result.
    digital: bool  # Whether to find P(X > K) instead of E min(X, K).


class Method(NamedTuple):
    """How an engine finds an amount's conditional payoffs."""

    # Takes panels, default probabilities and sizes by (panel, name, lane), and fills the sample.
    # Sizes that do not move are given for one panel.
    fill: Callable[[Panels, Floats, Floats, Strikes, Sample], None]
    on_lattice: bool = False  # If so, it is held to the looser tolerance.
    smooth: bool = True  # Whether what it leaves to the quadrature is free of kinks.


@dataclass(frozen=True)
class Engine(Model, ABC):
    @abstractmethod
    def method(self, amount: Amount) -> Method: ...

    @abstractmethod
    def seconds(self, amount: Amount) -> float:
        """Roughly what one panel costs, for planning."""
