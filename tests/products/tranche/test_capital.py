"""Regulatory capital, against the regulators' own examples."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gridrunner

CAPITAL = ["pool_capital", "risk_weight"]
# Basel II (2006), Annex 5, at second hand: corporate risk weights in percent by PD in percent, for
# an LGD of 45% and 2.5 years, without the factor of 1.06.
CORPORATE = {
    **{0.05: 19.65, 0.1: 29.65, 0.25: 49.47, 0.5: 69.61, 1: 92.32, 2: 114.86, 3: 128.44},
    **{5: 149.86, 10: 193.09, 15: 221.54, 20: 238.23},
}
TAPE = pd.DataFrame(
    {
        "loan_id": [1, 2, 3, 4],
        "obligor": ["A", "B", "A", "C"],
        "notional": [100.0, 250, 50, 600],
        "pd_1Y": [0.01, 0.0001, 0.01, 0.04],
        "lgd": [0.45, 0.3, 0.7, 0.5],
        "maturity": [0.5, 3, 4, 9],
    }
)


def capital(**grid):
    return gridrunner.price(**{"measures": CAPITAL, "tranche": "5-15%"} | grid)


def basel_rho(pd):
    weight = (1 - np.exp(-50 * pd)) / (1 - np.exp(-50))
    return 0.12 * weight + 0.24 * (1 - weight)


def k_irb(pd, lgd, years):
    pd = np.maximum(pd, 0.0005)
    rho, b = basel_rho(pd), (0.11852 - 0.05478 * np.log(pd)) ** 2
    stressed = norm.cdf((norm.ppf(pd) + rho**0.5 * norm.ppf(0.999)) / (1 - rho) ** 0.5)
    return lgd * (stressed - pd) * (1 + (np.clip(years, 1, 5) - 2.5) * b) / (1 - 1.5 * b) + lgd * pd


def ssfa(k, p, low, high):
    a, upper, lower = -1 / (p * k), high - k, max(low - k, 0)
    share = (np.exp(a * upper) - np.exp(a * lower)) / (a * (upper - lower))
    return 12.5 * (max(k - low, 0) + (upper - lower) * share) / (high - low)


def test_corporate_risk_weights():
    pds = np.array(list(CORPORATE)) / 100
    k = capital(hazard=-np.log1p(-pds), recovery=0.55, maturity=2.5).pool_capital.squeeze()
    np.testing.assert_allclose(1250 * (k - 0.45 * pds), list(CORPORATE.values()), atol=0.01)


def test_the_default_probability_has_a_floor():
    k = capital(hazard=[0, 0.0003, -np.log1p(-0.0005)]).pool_capital.squeeze()
    np.testing.assert_allclose(k, k[-1].item())


@pytest.mark.parametrize(
    ("k", "lgd", "tranche", "printed"),
    [
        (0.2016, 0.8187, "30-100%", 21.22),
        (0.2016, 0.8187, "5-30%", 1013.85),
        (0.1347, 1, "0-26.32%", 886.94),
        (0.0669, 0.45, "5-100%", 51.67),
        (0.1347, 1, "30-100%", 11.16),
    ],
)
def test_sec_irba_examples(k, lgd, tranche, printed):
    """OSFI's Capital Adequacy Requirements (2026), appendix 6-3, whose inputs are rounded."""
    formulas = [f"sec_irba(k={k}, mt=2.5, floor=0)", f"sec_irba(k={k}, mt=2.5)"]
    ds = capital(pool=100, hazard=0.01, recovery=1 - lgd, tranche=tranche, capital=formulas)
    found = 100 * ds.risk_weight.squeeze()
    assert found.values == pytest.approx([printed, max(printed, 15)], rel=1.5e-4, abs=0.005)


@pytest.mark.parametrize(
    ("formula", "tranche", "printed", "digit"),
    [
        # The UAE central bank's rulebook: K of 9%, 6% delinquent, and 1% of unknown status.
        (f"sec_sa(k={0.99 * (0.94 * 0.09 + 0.03) + 0.01})", "5-25%", 954, 1),
        # Unofficial, from the tests of ankitjha67/BASEL-III-Endgame.
        ("sec_sa", "5-15%", 958.14, 0.01),
        ("sec_sa", "20-100%", 27.89, 0.01),
    ],
)
def test_sec_sa_examples(formula, tranche, printed, digit):
    weight = capital(hazard=0.01, tranche=tranche, capital=formula).risk_weight.item()
    assert 100 * weight == pytest.approx(printed, abs=digit / 2)


@pytest.mark.parametrize(
    ("formula", "names", "tranche", "k", "p"),
    [
        ("sec_sa(k=0.09, delinquent=0.06)", 100, (5, 25), 0.1146, 1),
        ("sec_sa(stc=true)", 100, (10, 20), 0.08, 0.5),
        ("sec_sa(p=1.5)", 100, (10, 20), 0.08, 1.5),
        ("sec_irba(k=0.1)", 25, (10, 20), 0.1, 0.16 + 2.87 / 25 - 0.103 + 0.126 + 0.294),
        ("sec_irba(k=0.1)", 24, (10, 20), 0.1, 0.22 + 2.35 / 24 - 0.246 + 0.288 + 0.294),
        ("sec_irba(k=0.1)", 24, (10, 100), 0.1, 0.11 + 2.61 / 24 - 0.291 + 0.408 + 0.294),
        ("sec_irba(k=0.1, retail=true)", 24, (10, 20), 0.1, -0.578 + 0.33 + 0.27 * 4.2),
        ("sec_irba(k=0.1, retail=true)", 24, (10, 100), 0.1, -0.748 + 0.426 + 0.24 * 4.2),
        ("sec_irba(k=0.1, stc=true)", 1000, (10, 20), 0.1, 0.3),
    ],
)
def test_each_row_of_coefficients(formula, names, tranche, k, p):
    ds = capital(pool=names, hazard=0.01, tranche="{}-{}%".format(*tranche), capital=formula)
    assert ds.pool_capital.item() == pytest.approx(k)
    assert ds.risk_weight.item() == pytest.approx(ssfa(k, p, tranche[0] / 100, tranche[1] / 100))


def test_floors_and_the_cap():
    formulas = ["sec_irba", "sec_irba(stc=true)", "sec_sa(k=0)"]
    ds = capital(hazard=0.01, tranche=["0-2%", "60-80%", "80-100%"], capital=formulas)
    expected = [[12.5, 0.15, 0.15], [12.5, 0.15, 0.1], [0.15, 0.15, 0.15]]
    np.testing.assert_allclose(ds.risk_weight.transpose("capital", ...), expected)


@pytest.mark.parametrize("runoff", [False, True])
def test_capital_is_by_loan_and_granularity_by_obligor(runoff):
    ds = capital(pool=TAPE, runoff=runoff, measures=[*CAPITAL, "tranche_notional"])
    weights = TAPE.notional / 1000
    k = weights @ k_irb(TAPE.pd_1Y, TAPE.lgd, TAPE.maturity)
    p = 0.22 + 2.35 * (0.15**2 + 0.25**2 + 0.6**2) - 2.46 * k + 0.48 * weights @ TAPE.lgd + 0.294
    assert ds.pool_capital.item() == pytest.approx(k)
    assert ds.risk_weight.item() == pytest.approx(ssfa(k, p, 0.05, 0.15))
    assert ds.tranche_notional.item() == pytest.approx(100)


def test_equal_names_keep_their_own_maturities():
    tape = TAPE.assign(obligor=list("ABCD"), notional=1, pd_1Y=0.02, lgd=0.5)
    k = capital(pool=tape).pool_capital.item()
    assert k == pytest.approx(k_irb(0.02, 0.5, TAPE.maturity).mean())


def test_dated_maturities():
    tape = TAPE.assign(maturity=["2026-01-01", "2029-01-01", "2030-01-01", "2040-01-01"])
    k = capital(pool=tape, valuation_date="2027-01-01").pool_capital.item()
    years = np.array([1, 731 / 365, 1096 / 365, 5])
    assert k == pytest.approx(TAPE.notional @ k_irb(TAPE.pd_1Y, TAPE.lgd, years) / 1000)


@pytest.mark.parametrize(
    ("maturity", "message"), [("2030-01-01", "Add valuation_date"), (36, "may be in months")]
)
def test_only_irb_capital_needs_the_maturities(maturity, message):
    tape = TAPE.assign(maturity=maturity)
    with pytest.raises(gridrunner.InputError, match=f"IRB capital.*{message}"):
        capital(pool=tape)
    ds = capital(pool=tape, capital=["sec_irba", "sec_irba(k=0.1)", "sec_sa"])
    np.testing.assert_allclose(ds.pool_capital.squeeze(), [np.nan, 0.1, 0.08])


def test_capital_sees_the_scaled_curves():
    k = capital(hazard=0.01, hazard_scale=[1, 3], maturity=[2, 5]).pool_capital.squeeze()
    expected = k_irb(-np.expm1(-0.01 * k.hazard_scale.values[:, None]), 0.6, k.maturity.values)
    np.testing.assert_allclose(k.transpose("hazard_scale", ...), expected)


def test_a_seasoned_pool_moves_the_strikes():
    past = {"pool": 100, "defaulted_names": 10, "realised_loss": 0.06, "hazard": 0.01}
    ds = capital(**past, tranche=["3-15%", "15-97%"], measures=["risk_weight", "tranche_notional"])
    live = capital(pool=90, hazard=0.01, tranche=["0-10%", "10-100%"])
    np.testing.assert_allclose(ds.risk_weight, live.risk_weight)
    np.testing.assert_allclose(ds.tranche_notional, [9, 81])


def test_a_basket_is_as_large_as_a_name():
    grid = {"tranche": "1st-to-default", "measures": ["tranche_notional"]}
    assert gridrunner.price(pool=49, hazard=0.01, **grid).tranche_notional == pytest.approx(1)
    assert gridrunner.price(pool=TAPE, **grid).tranche_notional == pytest.approx(1000 / 3)


@pytest.mark.slow
def test_capital_in_scenarios_and_samples(here):
    study = gridrunner.Study(
        {"hazard": 0.01, "tranche": "10-20%"},
        scenarios={"plain": {"capital": "sec_sa"}, "simple": {"capital": "sec_sa(stc=true)"}},
        uncertainty={"samples": 8, "capital.k": "uniform(low=0.04, high=0.09)"},
        measures=CAPITAL,
    )
    ds = gridrunner.run(study, "out.zarr", workers=1, progress=False).squeeze().load()
    for scenario, p in (("plain", 1), ("simple", 0.5)):
        expected = [ssfa(k, p, 0.1, 0.2) for k in ds["capital.k"].values]
        np.testing.assert_allclose(ds.risk_weight.sel(scenario=scenario), expected)


@pytest.mark.parametrize("runoff", [False, True])
def test_basel_loadings_are_set_before_scaling_and_held_under_sensitivities(runoff):
    tape = TAPE.drop(columns=["loan_id", "obligor"])
    tape = tape.assign(loading=np.sqrt(basel_rho(tape.pd_1Y)))
    ds = gridrunner.price(
        pool=tape,
        runoff=runoff,
        correlation=["basel", "pool"],
        hazard_scale=[1, 4],
        tranche=["0-20%", "20-100%"],
        measures=["par_spread_bp", "cs01", "recovery01", "name_cs01", "stressed_loss"],
    )
    for values in ds.values():
        basel, given = values.transpose("correlation", ...)
        np.testing.assert_allclose(basel, given, rtol=1e-6, equal_nan=False)


def test_basel_loadings_follow_the_hazard():
    ds = gridrunner.price(correlation="basel", hazard=[0.002, 0.05], tranche="3-7%")
    for hazard in ds.hazard.values:
        rho = basel_rho(-np.expm1(-hazard))
        alone = gridrunner.price(correlation=rho, hazard=hazard, tranche="3-7%")
        assert ds.par_spread_bp.sel(hazard=hazard).item() == pytest.approx(
            alone.par_spread_bp.item()
        )
