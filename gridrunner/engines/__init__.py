"""Engines turn conditional default probabilities into the expected payoffs of tranches."""

from gridrunner.engines.exact import Exact
from gridrunner.engines.lhp import LargePool
from gridrunner.parameters.model import ModelChoice

ENGINES = ModelChoice("engine", [Exact, LargePool])
