"""Copulas turn default probabilities into conditional ones, given the state of the market."""

from gridrunner.models.copulas.clayton import Clayton
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.student_t import StudentT
from gridrunner.parameters.model import ModelChoice

COPULAS = ModelChoice("copula", [Gaussian, StudentT, Clayton])
