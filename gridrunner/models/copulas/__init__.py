"""Copulas turn default probabilities into conditional ones, given the state of the market."""

from gridrunner.models.copulas.base import Copula
from gridrunner.models.copulas.clayton import Clayton
from gridrunner.models.copulas.double_t import DoubleT
from gridrunner.models.copulas.gaussian import Gaussian
from gridrunner.models.copulas.gumbel import Gumbel
from gridrunner.models.copulas.implied import Implied
from gridrunner.models.copulas.marshall_olkin import MarshallOlkin
from gridrunner.models.copulas.nig import NormalInverseGaussian
from gridrunner.models.copulas.random_loading import RandomLoading
from gridrunner.models.copulas.stable import Stable
from gridrunner.models.copulas.stochastic_correlation import StochasticCorrelation
from gridrunner.models.copulas.student_t import StudentT
from gridrunner.parameters.model import ModelChoice, Plugins

COPULAS = ModelChoice(
    "copula",
    [
        Gaussian,
        StudentT,
        DoubleT,
        NormalInverseGaussian,
        Stable,
        Clayton,
        Gumbel,
        MarshallOlkin,
        StochasticCorrelation,
        RandomLoading,
        Implied,
    ],
    Plugins("gridrunner.copulas", Copula),
    fits=True,
)
