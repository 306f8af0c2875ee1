"""What an engine must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from gridrunner.arrays import Floats
from gridrunner.engines.amounts import Amount, Sizes
from gridrunner.numerics.quadrature import Ordinates, Panels
from gridrunner.parameters.model import Model


class Strikes(NamedTuple):
    levels: Floats  # Ascending.
    leeway: Floats  # The error at each level that makes an error of 1 in some result.
    digital: bool  # Whether to find P(X > K) instead of E min(X, K).


class Method(NamedTuple):
    """How an engine finds an amount's conditional payoffs."""

    # Takes default probabilities by (panel, name, lane), and fills the sample.
    fill: Callable[[Panels, Floats, Sizes, Strikes, Ordinates], None]
    approximate: bool = False  # If so, it is held to the looser tolerance.
    smooth: bool = True  # Whether what it leaves to the quadrature is free of kinks.
    analytic: bool = False  # Whether its payoffs have no kinks at all in the probabilities.
    reuses_market: bool = False  # Whether a market score is much cheaper the second time.
    bounded: bool = True  # Whether the amount stays within what the pool can lose or recover.


@dataclass(frozen=True)
class Engine(Model, ABC):
    prices_baskets: ClassVar[bool] = False


@dataclass(frozen=True)
class ConditionalEngine(Engine):
    """An engine that works state by state, and leaves the average to quadrature."""

    @abstractmethod
    def method(self, amount: Amount) -> Method: ...

    @abstractmethod
    def seconds(self, amount: Amount) -> float:
        """Roughly what one panel costs, for planning."""
