"""`default_correlation` and `tail_dependence`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from support import ALL_COPULAS, MARKETS, cli

import gridrunner
from gridrunner.models.copulas.gaussian import Gaussian

BOTH = ["default_correlation", "tail_dependence"]
BASE = {"hazard": 0.02, "correlation": 0.3, "tranche": "3-7%", "measures": BOTH}


def price(**changes):
    return gridrunner.price(**BASE | changes).squeeze()


def gaussian(p, rho):
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([special.ndtri(p)] * 2)
    return (both - p**2) / (p * (1 - p))


@pytest.mark.parametrize("copula", [*ALL_COPULAS, "stable(alpha=1.2, beta=0.6)"])
def test_default_correlation_is_that_of_a_simulated_pair(copula):
    pair = price(
        copula=copula,
        pool=2,
        recovery=0,
        frequency=1,
        tranche="50-100%",
        engine="monte_carlo(paths=50000)",
        measures=["default_correlation", "expected_loss"],
    )
    p = -np.expm1(-0.1)
    both = p**2 + p * (1 - p) * pair.default_correlation
    assert abs(both - pair.expected_loss) < 4 * pair.expected_loss_stderr


@pytest.mark.parametrize(
    "copula",
    [
        "gaussian",
        "student_t(df=2)",
        "double_t(df=3)",
        "double_t(df_market=2.5, df_name=inf)",
        "double_t(df_market=inf, df_name=3)",
        "stable(alpha=1.5)",
        "stable(alpha=1.2, beta=-0.6)",
        "stable(alpha=1.5, beta=1)",
        "clayton",
        "clayton(theta=2)",
        "gumbel",
        "gumbel(theta=2)",
        "marshall_olkin",
        "marshall_olkin(share=0.7)",
        "stochastic_correlation(stressed=1, probability=0.4)",
        "random_loading(stressed=0.2, threshold=-1)",
    ],
)
def test_tail_dependence_is_the_limit_of_default_correlation(copula):
    rare = price(copula=copula, hazard=1e-10)
    assert rare.default_correlation == pytest.approx(rare.tail_dependence.item(), abs=0.005)


@pytest.mark.parametrize(("alpha", "beta", "rho"), [(0.6, -0.1, 0.3), (1, 0.5, 0.7)])
def test_nigs_tail_dependence_far_beyond_its_tables(alpha, beta, rho):
    """It is approached only as 1 / log p, so this goes to a p of about exp(−300)."""
    a, b, step = np.sqrt(rho), np.sqrt(1 - rho), 0.01

    def density(s, x):
        gamma = np.sqrt(alpha**2 - beta**2)
        delta, mu = s * gamma**3 / alpha**2, -s * beta * gamma**2 / alpha**2
        return stats.norminvgauss.pdf(x, s * alpha * delta, s * beta * delta, mu, delta)

    def ratio(depth):
        own = np.arange(-1.5 * depth, 0.5 * depth, step) / (alpha + beta) * a / b
        chance = density(b / a, own)
        below = (np.cumsum(chance) - chance / 2) / chance.sum()
        market = density(1, -depth / (alpha + beta) - b / a * own)
        return market @ below**2 / (market @ below)

    limit = price(copula=f"nig(alpha={alpha}, beta={beta})", correlation=rho).tail_dependence
    assert 2 * ratio(300) - ratio(150) == pytest.approx(limit.item(), abs=0.003)


def test_the_cape_town_thesis():
    result = price(copula="student_t(df=2)", correlation=0.5)
    assert result.tail_dependence == pytest.approx(0.391, abs=5e-6)


@pytest.mark.parametrize(
    "copula", [x for x in ALL_COPULAS if "stressed" not in x and "student" not in x]
)
def test_the_ends_of_the_correlation_axis(copula):
    result = price(copula=copula, correlation=[0, 1])
    np.testing.assert_allclose(result[BOTH].to_array(), [[0, 1]] * 2, atol=1e-7)


POOL = pd.DataFrame(
    {"hazard": [0.01, 0.03, 0.05], "notional": [1, 2, 3], "maturity": [1, 2, 9], "loading": 0.5}
)


def mean_probability(years):
    return np.average(-np.expm1(-POOL.hazard * years), weights=POOL.notional)


@pytest.mark.parametrize(
    ("change", "p", "rho"),
    [
        ({"pool": POOL, "hazard": None}, mean_probability(5), 0.3),
        ({"pool": POOL, "hazard": None, "runoff": True}, mean_probability([1, 2, 5]), 0.3),
        ({"pool": POOL, "hazard": None, "correlation": "pool"}, mean_probability(5), 0.25),
        ({"hazard_scale": 2, "correlation_shift": 0.1}, -np.expm1(-0.2), 0.4),
        ({"sectors": 5, "sector_correlation": 0.2}, -np.expm1(-0.1), 0.3),
        ({"recovery_model": "krekel", "maturity": 2}, -np.expm1(-0.04), 0.3),
        ({"engine": "lhp"}, -np.expm1(-0.1), 0.3),
    ],
)
def test_which_pair_it_is(change, p, rho):
    assert price(**change).default_correlation == pytest.approx(gaussian(p, rho), abs=1e-6)


def test_a_certain_outcome_has_no_correlation():
    result = price(hazard=[0, 0.02, 10], copula="clayton")
    assert (result.status == 1).all()
    assert result.default_correlation.isnull().values.tolist() == [True, False, True]
    assert result.tail_dependence.notnull().all()


def test_what_does_not_apply_says_why(monkeypatch):
    implied = MARKETS["itraxx 2025"] | {"hazard": None, "copula": "implied"}
    assert 0 < price(**implied, measures="default_correlation").default_correlation < 1
    with pytest.raises(gridrunner.InputError, match="implied gives no formula"):
        price(**implied)
    with pytest.raises(gridrunner.InputError, match="a matrix has no market factor"):
        price(correlation=np.eye(125), engine="monte_carlo")
    monkeypatch.setattr(Gaussian, "tail_dependence", lambda *_: 1.5)
    with pytest.raises(gridrunner.InputError, match="stay from 0 to 1"):
        price()


@pytest.mark.slow
def test_a_sampled_skew_runs_resumes_and_reports(here, client):
    study = gridrunner.Study(
        {
            "hazard": 0.02,
            "correlation": [0.2, 0.4],
            "tranche": "3-7%",
            "copula": "stable(alpha=1.5)",
        },
        measures=BOTH,
        uncertainty={"copula.beta": "discrete(values=[-0.5, 0.5])", "samples": 8},
    )
    result = gridrunner.run(study, "a.zarr", client).load()
    next((here / "a.zarr" / "status").glob("c*")).unlink()
    xr.testing.assert_identical(gridrunner.run("a.zarr", client=client), result)
    by_skew = result.default_correlation.groupby("copula.beta").mean()
    assert (by_skew.diff("copula.beta") < 0).all()
    for command in (["show"], ["plot", "--out", "a.png"], ["report", "--out", "a.html"]):
        assert cli(command[0], "a.zarr", *command[1:]).returncode == 0
