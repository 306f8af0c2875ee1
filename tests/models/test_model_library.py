"""Every copula, recovery model and engine, together and in their limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats
from support import ALL_COPULAS, ALL_RECOVERY_MODELS, STRUCTURE, assert_prices_agree, pool_total

import gridrunner
from gridrunner.market.dispersion import uncorrelated_order
from gridrunner.models.laws.nig import nig_law
from gridrunner.models.laws.stable import log_positive_stable_law, symmetric_stable_law
from gridrunner.models.laws.student import StudentFactor, sum_law

PRICE_MEASURES = [
    "par_spread_bp",
    "upfront",
    "expected_loss",
    "hit_probability",
    "protection_leg",
    "risky_annuity",
]
UNEQUAL = pd.DataFrame(
    {
        "hazard": np.geomspace(0.01, 0.15, 12),
        "recovery": [0.2, 0.4, 0.5] * 4,
        "notional": [1, 2, 3, 2] * 3,
    }
)
EQUAL = pd.DataFrame({"hazard": [0.05] * 25, "recovery": 0.4, "notional": 1})
SIMULATED = "monte_carlo(paths=30000, seed=7)"


@pytest.mark.parametrize("pool", [EQUAL, UNEQUAL], ids=["equal", "unequal"])
@pytest.mark.parametrize("copula", ALL_COPULAS)
@pytest.mark.slow
def test_every_combination(copula, pool):
    layers, baskets = ["0-5%", "5-15%", "15-40%", "40-100%"], ["1st-to-default", "4th-to-default"]
    result = gridrunner.price(
        pool=pool,
        copula=copula,
        recovery_model=ALL_RECOVERY_MODELS,
        correlation=0.35,
        engine=["exact", "lhp", "normal", SIMULATED],
        tranche=[*layers, "0-100%", *baskets],
        maturity=3,
        frequency=1,
    )
    no_basket = result.engine.isin(["lhp", "normal"]) & result.tranche.isin(baskets)
    assert (result.status == 1 + no_basket).all()

    # Tranches add up. Being integrated apart from 0-100%, they also show that marginals are kept.
    for measure in ("protection_leg", "risky_annuity", "expected_loss"):
        total, whole = (
            pool_total(result.sel(tranche=layers), measure),
            result[measure].sel(tranche="0-100%"),
        )
        np.testing.assert_allclose(total, whole, rtol=2e-4)
    mean = np.average((1 - pool.recovery) * -np.expm1(-3 * pool.hazard), weights=pool.notional)
    loss = pool_total(result.sel(tranche=layers), "expected_loss")
    np.testing.assert_allclose(loss.sel(engine="lhp")[[0, 1, 3]], mean, rtol=2e-6)
    np.testing.assert_allclose(loss.sel(engine="exact"), loss.sel(engine="lhp"), rtol=2e-4)
    assert loss.sel(engine="lhp")[2] > mean  # Recoveries are low just when defaults are many.

    exact, simulated = result.sel(engine="exact"), result.sel(engine=SIMULATED)
    for measure in PRICE_MEASURES:
        score = (simulated[measure] - exact[measure]) / simulated[f"{measure}_stderr"]
        assert abs(score).max(skipna=False) < 4.5, measure


BASE = {"hazard": 0.03, "tranche": STRUCTURE, "pool": 50, "frequency": 1}
WITH_PLAIN_LIMITS = [copula for copula in ALL_COPULAS if "stressed" not in copula]


@pytest.mark.parametrize("copula", WITH_PLAIN_LIMITS)
def test_the_ends_of_the_correlation_axis(copula):
    result = gridrunner.price(copula=copula, correlation=[0, 1e-12, 1 - 1e-13, 1], **BASE)
    p, k = -np.expm1(-0.15), np.arange(51)
    low, high = result.attachment.values[:, None], result.detachment.values[:, None]
    payoff = np.clip((0.6 * k / 50 - low) / (high - low), 0, 1)
    np.testing.assert_allclose(result.expected_loss[2:], [p * payoff[:, -1]] * 2, atol=1e-5)
    independent = payoff @ stats.binom.pmf(k, 50, p)
    if copula.startswith("student_t"):
        assert result.expected_loss[0, 0] < independent[0] - 0.05
    else:
        np.testing.assert_allclose(result.expected_loss[:2], [independent] * 2, atol=1e-5)


@pytest.mark.parametrize(
    ("copula", "correlation", "same_as"),
    [
        ("student_t(df=1e8)", 0.3, "gaussian"),
        ("double_t(df=1e8)", 0.3, "gaussian"),
        ("nig(alpha=10000)", 0.3, "gaussian"),
        ("stable(alpha=2)", 0.3, "gaussian"),
        ("stable(alpha=1.99999999)", 0.3, "gaussian"),
        ("stable(alpha=1.0000001)", 0.3, "stable(alpha=1)"),
        ("stochastic_correlation(stressed=0.3, probability=1)", 0.9, "gaussian"),
        ("random_loading(stressed=0.3, threshold=6)", 0.9, "gaussian"),
        (f"clayton(theta={2 / (np.pi / 2 / np.arcsin(0.3) - 1)})", None, "clayton"),
        (f"gumbel(theta={1 / (1 - 2 / np.pi * np.arcsin(0.3))})", None, "gumbel"),
        (f"marshall_olkin(share={2 / (np.pi / 2 / np.arcsin(0.3) + 1)})", None, "marshall_olkin"),
    ],
)
def test_a_copula_that_is_another(copula, correlation, same_as):
    expected = gridrunner.price(copula=same_as, correlation=0.3, **BASE)
    assert_prices_agree(
        gridrunner.price(copula=copula, correlation=correlation, **BASE), expected.data_vars
    )


@pytest.mark.parametrize("recovery_model", ALL_RECOVERY_MODELS)
def test_a_growing_pool_tends_to_the_large_one(recovery_model):
    grid = BASE | {
        "correlation": 0.3,
        "recovery_model": recovery_model,
        "measures": "expected_loss",
    }
    finite = gridrunner.price(**grid | {"pool": [100, 1000, 10_000]})
    gap = abs(finite - gridrunner.price(engine="lhp", **grid)).expected_loss.max("tranche").values
    assert (gap[1:] < gap[:-1] / 7).all()


@pytest.mark.parametrize("copula", ["double_t(df=3)", "stable(alpha=1.4)", "student_t(df=3)"])
def test_loadings_by_name_of_either_sign(copula):
    pool = UNEQUAL.assign(loading=[-1, -0.6, 0, 0.3, 0.8, 1] * 2)
    result = gridrunner.price(
        pool=pool,
        correlation="pool",
        copula=copula,
        engine=["exact", SIMULATED],
        tranche=STRUCTURE,
        frequency=1,
    )
    assert (abs(result.upfront.diff("engine")[0]) < 4 * result.upfront_stderr[1]).all()


def beta_pool_law(names, p, sd, points=4000):
    """The loss of independent names with beta recoveries of mean 0.4, by fine convolution."""
    weight = 0.24 / sd**2 - 1
    one = p * np.diff(
        stats.beta.cdf((np.arange(points + 2) - 0.5) / points, 0.6 * weight, 0.4 * weight)
    )
    one[0] += 1 - p
    law = np.ones(1)
    for _ in range(names):
        law = signal.fftconvolve(law, one)
    return np.arange(law.size) / points / names, law


@pytest.mark.parametrize("sd", [0.01, 0.25, 0.42])
@pytest.mark.parametrize("names", [1, 7, 60])
def test_random_recovery_is_convolved(names, sd):
    result = gridrunner.price(
        pool=names,
        hazard=0.1,
        maturity=1,
        frequency=1,
        correlation=0,
        recovery_model=f"beta(sd={sd})",
        tranche=["2.1-6.05%", "6.05-8.6%", "8.6-31%", "31-59%", "59-100%"],
    )
    loss, chance = beta_pool_law(names, -np.expm1(-0.1), sd)
    low, high = result.attachment.values[:, None], result.detachment.values[:, None]
    expected = np.clip((loss - low) / (high - low), 0, 1) @ chance
    np.testing.assert_allclose(result.expected_loss, expected, rtol=1e-3, atol=1e-5)
    above = np.clip(0.5 + (loss - low) / loss[1], 0, 1)  # Each point stands for a short interval.
    np.testing.assert_allclose(result.hit_probability, above @ chance, atol=1e-3)


def test_andersen_sidenius_without_noise_has_a_closed_form_pool_loss():
    result = gridrunner.price(
        recovery_model="andersen_sidenius(loading=0.5, per_correlation=1, noise=0)",
        correlation=0.3,
        **BASE,
    )
    # A name defaults and loses: two correlated normals are both under their limits.
    link = np.sqrt(0.3) * 0.8 / np.hypot(1, 0.8)
    limits = [special.ndtri(-np.expm1(-0.15)), special.ndtri(0.6)]
    expected = stats.multivariate_normal(cov=[[1, link], [link, 1]]).cdf(limits)
    assert pool_total(result, "expected_loss") == pytest.approx(expected, abs=1e-7)


X = np.array([-30, -4, -1, -0.2, 0.5, 2, 15])


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.95])
def test_stable_law(alpha):
    np.testing.assert_allclose(
        symmetric_stable_law(alpha).cdf(X), stats.levy_stable.cdf(X, alpha, 0), atol=1e-7
    )


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0), (0.6, -0.4), (30, 20)])
def test_nig_law(alpha, beta):
    gamma = np.sqrt(alpha**2 - beta**2)
    delta = gamma**3 / alpha**2
    law = stats.norminvgauss(alpha * delta, beta * delta, -beta * gamma**2 / alpha**2, delta)
    np.testing.assert_allclose(nig_law(alpha, beta).cdf(X[1:-1]), law.cdf(X[1:-1]), atol=1e-7)


def test_a_sum_of_cauchy_factors_is_cauchy():
    law, p = sum_law(StudentFactor(1), StudentFactor(1), 0.6), np.array([1e-10, 1e-4, 0.3, 0.99])
    np.testing.assert_allclose(law.threshold(p), stats.cauchy.ppf(p, scale=1.4), rtol=1e-7)


@pytest.mark.parametrize("alpha", [0.02, 0.5, 0.999])
def test_positive_stable_law_has_its_laplace_transform(alpha):
    z = np.linspace(-8, 8, 200_001)
    log_v = log_positive_stable_law(alpha, 1 - alpha).quantile(z) * (1 - alpha) / alpha
    for s in (0.01, 1, 7):
        transform = np.average(
            np.exp(-s * np.exp(np.minimum(log_v, 50))), weights=stats.norm.pdf(z)
        )
        assert transform == pytest.approx(np.exp(-(s**alpha)), abs=1e-8)


@pytest.mark.parametrize("count", [4, 5, 9, 10, 100, 125, 1000])
def test_dispersed_hazards_and_loadings_are_uncorrelated(count):
    order = uncorrelated_order(count)
    assert sorted(order) == list(range(count))
    correlation = np.corrcoef(np.arange(count), order)[0, 1]
    assert abs(correlation) < (1e-14 if count % 4 < 2 else 25 / count**3)


def test_dispersion_is_the_pool_that_it_describes():
    spread = np.linspace(-1, 1, 25)
    pool = pd.DataFrame(
        {"hazard": 0.03 * (1 + 0.8 * spread), "loading": 0.5 + 0.3 * spread[uncorrelated_order(25)]}
    )
    result = gridrunner.price(
        pool=25,
        hazard=0.03,
        correlation=0.25,
        hazard_dispersion=[0, 0.8],
        loading_dispersion=[0, 0.3, 0.6],
        tranche=STRUCTURE,
    )
    expected = gridrunner.price(pool=pool, correlation="pool", tranche=STRUCTURE)
    assert_prices_agree(
        result.sel(hazard_dispersion=0.8, loading_dispersion=0.3), expected.data_vars
    )
    assert (result.status.sel(loading_dispersion=0.6) == 2).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"copula": "double_t(df=4, df_name=5)"}, "either df, or both"),
        ({"copula": "double_t(df_market=2, df_name=5)"}, r"write double_t\(df=...\)"),
        ({"copula": "nig(alpha=1, beta=1)"}, "too large for alpha"),
        ({"copula": "stable(alpha=0.5)"}, "from 1 up to 2"),
        ({"recovery_model": "beta(sd=0.49)"}, "Keep sd under 0.4899"),
        ({"copula": "clayton", "loading_dispersion": 0.1}, "clayton has no loadings by name"),
        ({"pool": UNEQUAL, "hazard_dispersion": 0.1}, "dispersion is for a number of equal names"),
        ({"engine": "lhp", "tranche": "1st-to-default"}, "cannot price baskets"),
        ({"tranche": "51st-to-default"}, "fewer than 51 names"),
        ({"correlation": np.eye(50)}, "no market factor, which engine exact needs"),
        (
            {"correlation": np.eye(50), "engine": SIMULATED, "copula": "gumbel"},
            "Use gaussian or student_t",
        ),
        ({"correlation": np.eye(3), "engine": SIMULATED}, "is for 3 names, but pool = 50 has 50"),
        (
            {
                "correlation": None,
                "copula": "gumbel(theta=2)",
                "recovery_model": "andersen_sidenius(per_correlation=1)",
            },
            "correlation is missing",
        ),
    ],
)
def test_what_does_not_combine_says_why(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**BASE | {"correlation": 0.3} | change)


def test_a_cell_that_cannot_reach_its_accuracy_is_named(monkeypatch):
    monkeypatch.setattr("gridrunner.numerics.quadrature._MAX_HALVINGS", 1)
    with pytest.warns(UserWarning, match="did not reach the stated accuracy"):
        result = gridrunner.price(copula="clayton", correlation=0.99, **BASE)
    assert result.status.flag_meanings.split()[result.status.values[0]] == "inaccurate"
    assert result.par_spread_bp.isnull().all()
