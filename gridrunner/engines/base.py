"""What an engine must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

from gridrunner.arrays import Floats
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.numerics.quadrature import Ordinates, Panels
from gridrunner.parameters.model import Model
from gridrunner.parameters.number import Number


class Strikes(NamedTuple):
    levels: Floats  # Ascending.
    thickness: Floats  # Of the thinnest tranche at each level, which scales its allowed error.
    digital: bool  # Whether to find P(X > K) instead of E min(X, K).


# Takes default probabilities by (panel, name, lane), and fills the sample.
Fill = Callable[[Panels, Floats, NodeSeverities, Strikes, Ordinates], None]


class Method(NamedTuple):
    """How an engine finds the conditional payoffs of a pool's loss, or of its recovery.

    It serves every copula and correlation, so `fill` keeps nothing that depends on those.
    """

    fill: Fill
    approximate: bool = False  # If so, it is held to the looser tolerance.
    smooth: bool = True  # Whether what it leaves to the quadrature is free of kinks.
    analytic: bool = False  # Whether its payoffs have no kinks at all in the probabilities.
    # Makes a `fill` for one model, which is much cheaper on a law of severity that it has met.
    remembering: Callable[[], Fill] | None = None


@dataclass(frozen=True)
class Engine(Model, ABC):
    cumulants: ClassVar[int | None] = None  # If it keeps only so many of the conditional law.
    prices_baskets: ClassVar[bool] = False
    simulates: ClassVar[bool] = False  # If so, prices have noise, and need no market factor.
    bounded: ClassVar[bool] = True  # Whether a total stays within what the pool can lose.

    @property
    def noiseless(self) -> "Engine":
        """The engine that gives the same prices without noise."""
        return self

    @abstractmethod
    def seconds(self, severities: Severities) -> float:
        """For planning: roughly what one panel costs, or if it simulates, one scenario."""


@dataclass(frozen=True)
class ConditionalEngine(Engine):
    """An engine that works state by state, and leaves the average to quadrature."""

    seed: Annotated[int, Number(0, 2**53, whole=True)] = (
        0  # For a matrix of sectors, which is sampled.
    )

    @abstractmethod
    def method(self, severities: Severities) -> Method: ...
