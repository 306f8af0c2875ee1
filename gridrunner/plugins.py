"""Base classes for your own copulas and recovery models.

Subclass one as a frozen dataclass whose fields are its numeric arguments, and publish it under the
entry point group `gridrunner.copulas` or `gridrunner.recovery_models`. The entry point's name is
the model's name in a study. Array arguments broadcast against one another.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.models.copulas import base as copulas
from gridrunner.models.recovery import base as recovery_models
from gridrunner.numerics.quadrature import Ordinates, Panels, normal_average

__all__ = ["Copula", "RecoveryModel"]

_TRIAL_PROBABILITIES = np.array([1e-3, 0.05, 0.5, 0.9])
_OWN_SCORES = np.linspace(-6.5, 6.5, 131)
_OWN_WEIGHTS = np.exp(-(_OWN_SCORES**2) / 2) / np.exp(-(_OWN_SCORES**2) / 2).sum()


@dataclass(frozen=True)
class Copula(copulas.Copula):
    """A copula with one market factor."""

    @abstractmethod
    def conditional(self, p: Floats, z: Floats, correlation: float) -> Floats:
        """The default probability given the market's normal score `z`, where low is bad.

        Its mean over `z` must be `p`, and it must rise with `p`.
        """

    def at(self, correlation: copulas.Correlation) -> copulas.FactorModel:
        model = _UserFactor(self, correlation.rho)
        model.check_marginals()
        return model


@dataclass(frozen=True)
class _UserFactor(copulas.FactorModel):
    copula: Copula
    rho: float

    def conditional(self, thresholds: Floats, factors: Floats) -> Floats:
        p, z = thresholds[:, :, None], factors[:, None, :]
        with np.errstate(all="ignore"):  # Limits such as p = 0 are settled here, not by the user.
            q = np.where((p == 0) | (p == 1), p, self.copula.conditional(p, z, self.rho) + 0 * z)
        return _fractions(q, f"{type(self.copula).__name__}.conditional")

    def check_marginals(self) -> None:
        p = _TRIAL_PROBABILITIES

        def integrand(panels: Panels) -> Ordinates:
            return Ordinates.plain(self.conditional(p[panels.row, None], panels.points))

        means = normal_average(integrand, (0.0,), None, np.full(p.size, 1e-8), 1, 4096)[:, 0]
        if not np.allclose(means, p, rtol=0, atol=1e-6):
            worst = np.argmax(np.abs(means - p))
            raise InputError(
                f"{type(self.copula).__name__} does not keep the marginals: at correlation "
                f"{self.rho:g}, p = {p[worst]:g} averages to {means[worst]:.7g}. Correct it."
            )


@dataclass(frozen=True)
class RecoveryModel(recovery_models.RecoveryModel):
    """A recovery that may depend on the market, and on a name's own luck."""

    uses_market_score = True

    @abstractmethod
    def recovery(self, mean: Floats, z: Floats, own: Floats) -> Floats:
        """The recovery of a name whose `recovery` parameter is `mean`.

        `z` and `own` are the normal scores of the market and the name. It must not fall with `own`.
        """

    def realised_loss(self, state: recovery_models.State, own: Floats) -> Floats:
        recovery = self.recovery(state.recovery, state.market, own)
        recovery = recovery + 0 * (state.recovery + state.market + own)
        return 1 - _fractions(recovery, f"{type(self).__name__}.recovery")

    def is_random(self, recovery: Floats) -> bool:
        return self._depends_on_own

    @cached_property
    def _depends_on_own(self) -> bool:
        state = recovery_models.State(np.array([[0.1], [0.4], [0.8]]), np.linspace(-3, 3, 7), 0.0)
        worst, best = (self.realised_loss(state, np.array(own)) for own in (-5.0, 5.0))
        return bool((worst != best).any())

    def _moment(self, state: recovery_models.State, power: int) -> Floats:
        if not self._depends_on_own:
            return self.realised_loss(state, np.zeros(1)) ** power
        terms = zip(_OWN_SCORES[:, None], _OWN_WEIGHTS, strict=True)
        return np.asarray(
            sum(weight * self.realised_loss(state, own) ** power for own, weight in terms)
        )

    def loss_given_default(self, state: recovery_models.State) -> Floats:
        return self._moment(state, 1)

    def loss_variance(self, state: recovery_models.State) -> Floats:
        return np.maximum(self._moment(state, 2) - self._moment(state, 1) ** 2, 0)


def _fractions(values: Floats, source: str) -> Floats:
    if not (inside := (values >= -1e-12) & (values <= 1 + 1e-12)).all():
        raise InputError(f"{source} returned {values[~inside][0]}. Make it stay from 0 to 1.")
    return np.clip(values, 0, 1)
