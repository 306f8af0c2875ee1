"""Every ready study runs, and shows what its comment says."""

import runpy

import numpy as np
import pytest
from support import ROOT, cli

import gridrunner

FOLDER = ROOT / "scenarios"
FINDINGS = {}


def finding(check):
    FINDINGS[check.__name__] = check
    return check


@finding
def quickstart(ds):
    senior = ds.par_spread_bp.sel(correlation=0.3, hazard=0.01, tranche="30-100%")
    assert senior.max() > 5 * senior.min()


@finding
def index_pool(ds):
    widening = ds.par_spread_bp.sel(hazard_scale=4) / ds.par_spread_bp.sel(hazard_scale=1)
    assert (widening.sel(copula="gaussian").idxmax("tranche") == "15-100%").all()
    np.testing.assert_allclose(widening.sel(copula="clayton", correlation=0.7), 4, rtol=0.1)


@finding
def sector_stress(ds):
    sectors = ds.breaking_stress.drop_sel(stress_factor="market")
    assert (sectors.idxmax("stress_factor") == "Manufacturing").all()
    assert (sectors.idxmin("stress_factor") == "Transport").all()
    sooner = ds.breaking_stress.sel(stress_factor="market") / sectors.max("stress_factor")
    assert 1 < sooner[0] < sooner[1] < sooner[2]


@finding
def may_2005(ds):
    equity, mezzanine = ds.pnl.transpose("position", ...)
    fall, widening = (
        {"spread_shift_bp": 0, "correlation_shift": -0.05},
        {"spread_shift_bp": 1000, "correlation_shift": 0},
    )
    assert max(equity.sel(fall), mezzanine.sel(fall)) < -2e5
    assert 0 < mezzanine.sel(widening) < -0.6 * equity.sel(widening)
    assert abs(gridrunner.risk(ds).hedge.item()) < 1e6


@finding
def parameter_risk(ds):
    loss = 100 * ds.expected_loss.sel(tranche="3-7%")
    assert (loss.mean(), loss.sel(correlation=0.09)) == pytest.approx((0.5, 0.3), abs=0.02)


@finding
def uncertain_inputs(ds):
    largest = gridrunner.risk(ds).total_order.idxmax("parameter")
    assert largest.sel(tranche=["3-7%", "15-100%"]).values.tolist() == [
        "hazard_scale",
        "correlation",
    ]


@finding
def itraxx_skew(ds):
    gaussian, double_t = ds.base_correlation.transpose("copula", ...).values
    np.testing.assert_allclose(gaussian[[0, -1]], [0.18, 0.61], atol=0.005)
    assert np.ptp(double_t) < np.ptp(gaussian) / 2


@finding
def itraxx_model_risk(ds):
    bespoke = ds.sel(tranche="4-8%")
    good = bespoke.upfront[bespoke.fit_error < 0.1]
    assert (good.size, np.ptp(good.values) < 0.002) == (4, True)
    assert (bespoke.upfront_high - bespoke.upfront_low > 0.04).all()


@finding
def bespoke_mapping(ds):
    spreads = ds.par_spread_bp.sel(tranche="5-10%")
    np.testing.assert_allclose([spreads.min(), spreads.max()], [321, 511], atol=0.5)


@finding
def flat_pool_fit(ds):
    missed = ds.quote_error_bp / (ds.par_spread_bp - ds.quote_error_bp)
    np.testing.assert_allclose(missed.sel(tranche=["0-3%", "10-15%"]), [-0.2, 0.1], atol=0.02)


@finding
def cdx9_skew(ds):
    neighbours = ds.compound_correlation.sel(spread_bp=233, tranche=["7-10%", "10-15%"])
    np.testing.assert_allclose(neighbours, [0.89, 0.05], atol=0.005)


@finding
def skew_history(ds):
    assert dict(ds.sizes) == {"valuation_date": 9, "maturity": 6, "tranche": 3}
    assert (ds.base_correlation.idxmax("valuation_date") == "2026-05-29").all()
    first = ds.base_correlation.sel(valuation_date="2026-01-30", maturity=5)
    np.testing.assert_allclose(first, [0.22, 0.33, 0.48], atol=0.001)  # Those behind the quotes.


@finding
def engines(ds):
    exact, large, simulated = ds.par_spread_bp.sel(correlation=0.5046).values
    np.testing.assert_allclose(large[1:], exact[1:], rtol=0.05)
    assert (abs(simulated - exact) < 4 * ds.par_spread_bp_stderr.sel(correlation=0.5046)[2]).all()


@finding
def tranche_against_bond(ds):
    worst = ds.sel(stress=0.001, tranche="15-30%")
    assert (worst.stressed_hit_probability, worst.bond_stressed_pd) == pytest.approx(
        (1, 0.37), abs=0.005
    )


@finding
def gaussian_against_t(ds):
    np.testing.assert_allclose(
        ds.protection_leg.sel(correlation=0, tranche="0-3%"), [0.89, 0.56], atol=0.005
    )
    np.testing.assert_allclose(*ds.protection_leg.sel(correlation=1), atol=1e-7)


@finding
def loss_by_copula(ds):
    ends = ds.expected_loss.sel(correlation=[0, 1], tranche=["0-3%", "15-100%"])
    np.testing.assert_allclose(ends, [[[1, 0], [0.1, 0.1]]] * 4, atol=0.002)
    middle = ds.expected_loss.sel(tranche="10-20%", copula="gaussian")
    assert middle.max() > max(middle[0], middle[-1]) + 0.05
    np.testing.assert_allclose(ds.expected_loss.sel(tranche="0-100%"), 0.1, atol=1e-6)


@finding
def loss_by_recovery(ds):
    loss = ds.expected_loss.sel(correlation=slice(0.1, None))
    change = loss[1:] - loss[0]
    assert (change.sel(tranche="0-3%", recovery_model="amraoui_hitier") < 0).all()
    assert (change.sel(tranche="15-100%") > 0).all()


@finding
def heterogeneous_pool(ds):
    error = ds.par_spread_bp.sel(scenario="averages") / ds.par_spread_bp.sel(scenario="names") - 1
    assert (abs(error).max("tranche") > 0.1).all()


@finding
def hull_white(ds):
    equity = ds.par_spread_bp.sel(correlation=0.3, tranche="0-3%")
    np.testing.assert_allclose(equity, [1487, 1766, 1444, 1713], rtol=0.015)


@finding
def hull_white_baskets(ds):
    first = ds.par_spread_bp.sel(copula="gaussian", tranche="1st-to-default")
    np.testing.assert_allclose(first, [603, 440, 293], rtol=0.015)


@finding
def crisis(ds):
    growth = ds.expected_loss.sel(scenario="2008-like") / ds.expected_loss.sel(scenario="calm")
    assert (growth.idxmax("tranche") == "15-100%").all()
    assert (growth.sel(tranche="15-100%") > 20).all()


@finding
def loan_book(ds):
    capital = ds.risk_weight / 12.5
    assert (ds.stressed_loss <= capital + 1e-9).all()
    assert (ds.loss_var > capital).sel(copula="student_t(df=8)", tranche="5-8%").all()
    assert (ds.loss_var <= capital + 1e-9).sel(copula="gaussian", correlation="basel").all()
    assert capital.sel(tranche="5-8%").values == pytest.approx(0.89, abs=0.005)


@finding
def firm(ds):
    assert (ds.default_probability.diff("model") > 0).all()
    assert (ds.credit_spread_bp.diff("model") < 0).all()


@finding
def counterparty_cds(ds):
    safer, riskier = ds.par_spread_bp.transpose("seller_spread_bp", ...).values
    assert (np.diff(riskier) < 1e-6).all()
    assert (safer[0], riskier[0]) == pytest.approx((120, 120))
    assert safer.min() < safer[-1] - 1


@finding
def counterparty_exposure(ds):
    peak = ds.max("time")
    assert (peak.pfe_given_default[:3] < 0.04).all()
    assert 0.58 < peak.pfe_given_default[-1] < 0.6
    assert (peak.expected_exposure_given_default.diff("scenario") > 0).all()
    assert (peak.expected_exposure_given_default < 0.15).all()


@finding
def index_option(ds):
    at_spot = ds.sel(strike_bp=75)
    np.testing.assert_allclose(at_spot.front_end_protection_bp, 37, atol=0.5)
    np.testing.assert_allclose(at_spot.payer_bp - at_spot.receiver_bp, 37, atol=1)


@finding
def tranching_economics(ds):
    real_world = np.array([4, 6, 13, 47, 240, 749, 1690]) / 1e4
    risk_neutral = np.array([67, 78, 128, 238, 507, 902, 2130]) / 1e4
    weights = (ds.aversion_scale.item() / real_world) ** ds.aversion_power.item()
    missed = np.log(weights * real_world / risk_neutral)
    np.testing.assert_allclose(np.polyfit(np.log(real_world), missed, 1), 0, atol=1e-4)
    pool = ds.required_spread_bp.sel(tranche="0-100%", drop=True)
    surplus = gridrunner.excess_spread(pool, ds.drop_sel(tranche="0-100%"))
    np.testing.assert_allclose([pool[0], surplus[0], surplus[-1]], [133, 75, 6], atol=0.5)
    assert (surplus.diff("correlation") < 0).all()


@finding
def life_settlement(ds):
    risk = ds.value_sd / ds.value
    np.testing.assert_allclose(risk.sel(policies=50) / risk.sel(policies=200), 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted({path.stem for path in FOLDER.glob("*.toml")} - {"model_risk_at_scale"})
)
def test_a_study_shows_its_finding_and_plots(name, here, client):
    result = gridrunner.run(FOLDER / f"{name}.toml", client=client).load()
    FINDINGS[name](result)
    assert cli("plot", f"outputs/{name}.zarr", "--out", "a.png").returncode == 0


def test_the_cluster_study_plans():
    assert "Cells         13,996,800" in cli("plan", FOLDER / "model_risk_at_scale.toml").stdout


@pytest.mark.parametrize(
    "name", ["synthetic_index_125", "synthetic_distressed_125", "synthetic_tape"]
)
def test_synthetic_data_is_what_its_script_makes(name, capsys):
    runpy.run_path(str(FOLDER / "data" / f"make_{name.removesuffix('_125')}.py"))
    assert capsys.readouterr().out == (FOLDER / "data" / f"{name}.csv").read_text()


def test_the_unequal_pools_quotes_are_what_their_script_makes(capsys):
    runpy.run_path(str(FOLDER / "data" / "make_synthetic_gao.py"))
    assert capsys.readouterr().out == (FOLDER / "data" / "synthetic_gao.csv").read_text()
