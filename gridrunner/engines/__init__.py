"""Engines turn conditional default probabilities into the expected payoffs of tranches."""

from gridrunner.engines.exact import Exact
from gridrunner.engines.lhp import LargePool
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.normal import Normal
from gridrunner.parameters.model import ModelChoice

ENGINES = ModelChoice("engine", [Exact, LargePool, Normal, MonteCarlo])
