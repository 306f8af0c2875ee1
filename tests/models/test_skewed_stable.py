"""The skewed stable law, and its copula."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import STRUCTURE, assert_prices_agree, pool_total

import gridrunner
from gridrunner.models.laws.skewed_stable import stable_law

BASE = {"pool": 50, "hazard": 0.03, "correlation": 0.3, "tranche": STRUCTURE, "frequency": 1}
SIMULATED = "monte_carlo(paths=30000, seed=7)"


def by_inversion(x, alpha, beta):
    """Gil-Pelaez's formula, on the characteristic function in Nolan's S0."""

    def integrand(u):
        if alpha == 1:
            skew = 2 / np.pi * u * np.log(u)
        else:
            skew = np.tan(np.pi * alpha / 2) * (u - u**alpha)
        return np.exp(-(u**alpha)) * np.sin(u * x + beta * skew) / u

    return 0.5 + integrate.quad(integrand, 0, 35, limit=500, points=[1e-3, 1])[0] / np.pi


@pytest.mark.parametrize(
    ("alpha", "beta"), [(1, -1), (1, 0.4), (1.001, -0.7), (1.5, 1), (1.6, -0.6), (1.99, 1e-6)]
)
def test_the_law_has_its_characteristic_function(alpha, beta):
    x, law = np.array([-12, -3, -1, 0, 0.5, 2, 9]), stable_law(alpha, beta)
    np.testing.assert_allclose(law.cdf(x), [by_inversion(y, alpha, beta) for y in x], atol=1e-8)
    p = np.array([1e-10, 1e-4, 0.3, 0.999])
    np.testing.assert_allclose(law.cdf(law.threshold(p)), p, rtol=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0.8), (1.3, -1), (1.6, -0.6), (1.7, 1)])
def test_it_keeps_the_marginals_and_agrees_with_monte_carlo(alpha, beta):
    copula = f"stable(alpha={alpha}, beta={beta})"
    result = gridrunner.price(**BASE, copula=copula, engine=["exact", SIMULATED])
    exact, simulated = result.isel(engine=0), result.isel(engine=1)
    assert pool_total(exact, "expected_loss") == pytest.approx(-0.6 * np.expm1(-0.15), abs=1e-7)
    assert (abs(simulated.upfront - exact.upfront) <= 4 * simulated.upfront_stderr + 1e-5).all()


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "beta"), [(1, -0.5), (1.4, 0.7)])
def test_loadings_of_either_sign_against_scipys_draws(alpha, beta):
    a = np.array([-1, -0.6, 0, 0.3, 0.8, 0.8, 1])
    result = gridrunner.price(
        pool=pd.DataFrame({"hazard": 0.05, "recovery": 0, "loading": a}),
        correlation="pool",
        copula=f"stable(alpha={alpha}, beta={beta})",
        tranche=["0-20%", "20-50%", "50-100%"],
        frequency=1,
    )
    p = -np.expm1(-0.25)
    assert pool_total(result, "expected_loss") == pytest.approx(p, abs=1e-7)
    draws = stats.levy_stable.rvs(alpha, beta, size=(100_000, 8), random_state=0)
    x = a * draws[:, :1] + (1 - abs(a) ** alpha) ** (1 / alpha) * draws[:, 1:]
    loss = (x < np.quantile(x, p, axis=0)).mean(axis=1, keepdims=True)
    losses = np.clip((loss - [0, 0.2, 0.5]) / [0.2, 0.3, 0.5], 0, 1)
    assert (abs(result.expected_loss - losses.mean(axis=0)) < 4 * stats.sem(losses)).all()


@pytest.mark.parametrize(
    ("copula", "same_as"),
    [
        ("stable(alpha=1.5, beta=1e-9)", "stable(alpha=1.5)"),
        ("stable(alpha=1.0000001, beta=0.5)", "stable(alpha=1, beta=0.5)"),
        ("stable(alpha=2, beta=-1)", "gaussian"),
        ("stable(alpha=1.99999999, beta=-1)", "gaussian"),
    ],
)
def test_its_limits(copula, same_as):
    expected = gridrunner.price(copula=same_as, **BASE)
    assert_prices_agree(gridrunner.price(copula=copula, **BASE), expected.data_vars)


def test_what_it_cannot_take():
    with pytest.raises(gridrunner.InputError, match="from -1 up to 1"):
        gridrunner.price(**BASE, copula="stable(alpha=1.5, beta=1.2)")
    pool = pd.DataFrame({"hazard": 0.02, "loading": np.linspace(-0.9, -0.1, 201)})
    with pytest.raises(gridrunner.InputError, match="200 distinct negative loadings"):
        gridrunner.price(
            pool=pool, correlation="pool", copula="stable(alpha=1.5, beta=0.2)", tranche="0-3%"
        )
