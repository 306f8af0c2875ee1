"""What a copula must provide."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.models.draws import Draws
from gridrunner.numerics.probit_rule import Probits
from gridrunner.parameters.model import Model


@dataclass(frozen=True, eq=False)
class Correlation:
    rho: float  # With loadings by name, their mean square.
    by_name: Floats | None = None
    matrix_root: Floats | None = None  # L with L Lᵀ a full correlation matrix. It has no market.

    def loadings(self, names: int) -> Floats:
        return np.full(names, math.sqrt(self.rho)) if self.by_name is None else self.by_name

    def of(self, names: Ints) -> "Correlation":
        return self if self.by_name is None else replace(self, by_name=self.by_name[names])

    @property
    def kendall_tau(self) -> float:
        """That of the Gaussian copula, which puts every family on one axis."""
        return 2 / math.pi * math.asin(self.rho)


class FactorModel(ABC):
    """A copula at one correlation. Given its common variables, names default independently.

    The common variables enter as independent standard normal scores: `market`, where low is bad,
    and for some copulas a second one, `mixing`. Both are by (panel, lane).
    """

    def thresholds(self, p: Floats) -> Floats:
        """Whatever `conditional` needs to know of each default probability. It rises with it."""
        return p

    def factors(self, market: Floats, mixing: Floats | None) -> Any:
        """Whatever `conditional` needs to know of each state."""
        return market

    @abstractmethod
    def conditional(self, thresholds: Floats, factors: Any) -> Floats:
        """Default probabilities by (panel, name, lane), from thresholds by (panel, name)."""

    def jumps(self, thresholds: Floats, mixing: Floats | None) -> Floats | None:
        """For each row, the market scores at which a probability jumps. This only saves time."""
        return None

    def probits(self, thresholds: Floats) -> Probits | None:
        """For probabilities of the form Φ(level − slope × market). This only saves time."""
        return None

    def tilt(self, thresholds: Floats) -> Floats | None:
        """None if `mixing` is unused; else each row's direction of steepest change.

        It is an angle from the `market` axis toward `mixing`. A rough one only costs time, but
        it must be 0 if there are `jumps`.
        """
        return None

    def simplified(self) -> "FactorModel":
        """A model with the same defaults, for when nothing else looks at the market's score."""
        return self

    def latent(self, draws: Draws) -> Floats | None:
        """The copula's own variable by (path, name). A name defaults below its threshold.

        Without one, simulation compares uniform draws with `conditional`, which is slower.
        """
        return None


@dataclass(frozen=True)
class Copula(Model, ABC):
    takes_loadings: ClassVar[bool] = False
    takes_matrix: ClassVar[bool] = False
    sweeps: ClassVar[bool] = False
    jumps_by_name: ClassVar[bool] = False  # If so, each name adds a panel of states.
    needs_quotes: ClassVar[bool] = False  # If so, its law is found from them.
    set_up_seconds: ClassVar[float] = 0.0  # For each correlation.
    work: ClassVar[float] = 1.0  # States to integrate over, relative to the Gaussian copula.

    @property
    def uses_correlation(self) -> bool:
        return True

    def obstacle(self, loadings: Floats) -> str | None:
        """For a copula that `takes_loadings`: why it cannot take these, if it cannot."""
        return None

    def at_each(self, rho: Floats) -> FactorModel:
        """For a copula that `sweeps`: a model whose rows each have a correlation below 1."""
        raise TypeError(f"{self} takes one correlation at a time")

    def tail_dependence(self, correlation: float) -> float:
        """The limit of P(two names both default) / p as p falls to 0. A copula need not give it."""
        raise TypeError(f"{self} has no formula for its tail dependence")

    @abstractmethod
    def at(self, correlation: Correlation) -> FactorModel: ...
