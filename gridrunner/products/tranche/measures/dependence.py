"""How two typical names of one sector default together. Every tranche has the same value.

Where names have loadings of their own, the pair has the mean squared loading as its correlation.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.losses.factors import FactorNodes
from gridrunner.models.copulas.base import Copula, Correlation
from gridrunner.numerics.quadrature import Ordinates
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.parameters import Models
from gridrunner.products.tranche.valuation import Valuation

_TOLERANCE = 1e-7  # Of the correlation.
_LEAST_VARIANCE = 1e-10  # Of a default. Below it, the copulas' tables have too few digits.


def _mean_probability(valuation: Valuation) -> Floats:
    """Of default by maturity, weighted by notional, for each scenario."""
    weights, scenarios = valuation.model.pool.weights, valuation.scenarios
    p = np.empty(scenarios.size)
    for contract, curves, rows in scenarios:
        hazards = curves.cumulative(np.array(contract.maturity))
        p[rows] = [-np.expm1(-scale * hazards) @ weights for scale in scenarios.scales[rows]]
    return np.asarray(np.minimum(p / weights.sum(), 1))


def _default_correlation(if_certain: float, valuation: Valuation) -> Floats:
    """The covariance of the two defaults is the variance of their conditional probability."""
    p, of_scenario = np.unique(_mean_probability(valuation), return_inverse=True)
    known = p * (1 - p) >= _LEAST_VARIANCE
    p, model = np.where(known, p, 0.5), valuation.model
    pair = replace(model, correlation=Correlation(model.correlation.rho), sectors=None)

    def square(nodes: FactorNodes) -> Ordinates:
        return Ordinates.plain((nodes.q[0] - p[nodes.row, None, None]) ** 2)

    variance, integral = p * (1 - p), pair.integral([pair.factors.thresholds(p[:, None])], 1)
    found = np.minimum(integral.average(square, _TOLERANCE * variance)[:, 0] / variance, 1)
    by_cell = np.where(known, found, if_certain)[of_scenario[valuation.of_cell]]
    return np.outer(by_cell, np.ones(len(valuation.tranches)))


def _tail_dependence(valuation: Valuation) -> Floats:
    copula = valuation.model.copula
    limit = copula.tail_dependence(valuation.model.correlation.rho)
    if not -1e-12 <= limit <= 1 + 1e-12:
        raise InputError(
            f"{type(copula).__name__}.tail_dependence returned {limit}. Make it stay from 0 to 1."
        )
    return np.full((len(valuation.cells), len(valuation.tranches)), float(limit))


def _without_formula(models: Models) -> str | None:
    if type(models.copula).tail_dependence is not Copula.tail_dependence:
        return None
    return (
        f"copula {models.labels['copula']} gives no formula for tail_dependence. "
        "Leave out either; default_correlation needs none."
    )


_of_a_pair = partial(
    ModelMeasure, units="1", by_default=False, needs_market=True, needs_distribution=True
)
MEASURES = (
    _of_a_pair(
        "default_correlation",
        "Correlation of two names' defaults",
        if_missing=f"default or survival is certain, to within {_LEAST_VARIANCE:g}.",
        compute=partial(_default_correlation, np.nan),
        made_from=partial(_default_correlation, 0.0),
        integrations=0.5,
    ),
    _of_a_pair(
        "tail_dependence", "Tail dependence", compute=_tail_dependence, obstacle=_without_formula
    ),
)
