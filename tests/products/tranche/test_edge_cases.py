"""Limits, and the faults that other tranche pricers have."""

import numpy as np
import oracle
import pandas as pd
import pytest
from support import STRUCTURE, SYNTHETIC_POOL, assert_prices_agree, pool_total

import gridrunner

EVERY_MODEL = {
    "copula": ["gaussian", "student_t(df=4)", "clayton"],
    "recovery_model": ["constant", "amraoui_hitier"],
    "engine": ["exact", "lhp"],
}


def one_year(probabilities, **columns):
    return pd.DataFrame({"hazard": -np.log1p(-np.array(probabilities)), **columns})


@pytest.mark.parametrize("recoveries", [[0.4, 0.6], [0.6, 0.4]])
def test_two_names_lose_their_mean_in_either_order(recoveries):
    pool = one_year([0.1, 0.1], recovery=recoveries)
    result = gridrunner.price(pool=pool, maturity=1, correlation=0.3, tranche=STRUCTURE)
    assert pool_total(result, "expected_loss") == pytest.approx(0.05, abs=1e-7)


def test_one_odd_recovery_among_125():
    pool = one_year([0.05] * 125, recovery=[0.2] + [0.4] * 124)
    result = gridrunner.price(pool=pool, maturity=1, correlation=0.3, tranche=STRUCTURE)
    assert pool_total(result, "expected_loss") == pytest.approx(0.05 * 75.2 / 125, abs=1e-7)


def test_very_unequal_probabilities_give_no_negative_one():
    pool = one_year([0.01, 0.01, 0.5, 0.99], recovery=0)
    quarters = ["0-25%", "25-50%", "50-75%", "75-100%"]
    result = gridrunner.price(pool=pool, maturity=1, correlation=[0, 0.3, 0.9], tranche=quarters)
    at_least = result.hit_probability
    assert (at_least >= 0).all()
    assert (at_least.diff("tranche") <= 0).all()
    np.testing.assert_allclose(at_least.sum("tranche"), 1.51, atol=1e-5)
    assert at_least[0, -1] == pytest.approx(0.01 * 0.01 * 0.5 * 0.99, rel=1e-6)


@pytest.mark.parametrize("legs", ["midpoint", "period_end", "continuous"])
def test_a_distressed_curve_needs_hazards_above_one(legs):
    quotes = {0.5: 1214, 1: 1769, 2: 2471, 3: 2816}
    pool = pd.DataFrame([[*quotes.values(), 0.6]], columns=["6M", "1Y", "2Y", "3Y", "recovery"])
    result = gridrunner.price(pool=pool, maturity=[*quotes], legs=legs, tranche="0-100%")
    np.testing.assert_allclose(result.par_spread_bp.squeeze(), [*quotes.values()], rtol=1e-9)
    survival = 1 - result.expected_loss.values.ravel() / 0.4
    assert np.log(survival[2] / survival[3]) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool", [10, one_year([0, 0.02, 0.3], notional=[1, 2, np.pi])], ids=["equal", "unequal"]
)
def test_nothing_divides_by_zero(pool):
    result = gridrunner.price(
        pool=pool,
        correlation=[0, 1],
        recovery=[0, 1],
        hazard=[0, 0.05, 10],
        tranche=STRUCTURE,
        legs=["midpoint", "continuous"],
        maturity=1,
        **EVERY_MODEL,
    )
    assert (result.status == 1).all()
    assert np.isfinite(result.to_dataarray()).all()
    assert (result.par_spread_bp.sel(hazard=0) == 0).all()
    assert (result.expected_loss.sel(recovery=1) == 0).all()


def test_at_full_correlation_all_names_default_together():
    result = gridrunner.price(
        correlation=1, hazard=0.02, recovery=0.5, tranche=STRUCTURE, copula=EVERY_MODEL["copula"]
    )
    expected = -np.expm1(-0.1) * np.array([1, 1, 1, 1, 1, 20 / 70])
    np.testing.assert_allclose(
        result.expected_loss.transpose("copula", ...), [expected] * 3, atol=1e-8
    )


def test_a_loss_exactly_at_the_attachment_is_no_hit():
    result = gridrunner.price(pool=10, hazard=0.1, correlation=0, maturity=1, tranche="6-12%")
    p = -np.expm1(-0.1)
    assert result.hit_probability.item() == pytest.approx(1 - (1 - p) ** 10 - 10 * p * (1 - p) ** 9)


def test_a_spread_beyond_rounding_is_infinite():
    result = gridrunner.price(hazard=5, correlation=0, legs="period_end", tranche="0-3%")
    assert result.par_spread_bp.item() == np.inf
    assert result.upfront.item() == pytest.approx(np.exp(-0.03 / 4))


def test_any_stub_comes_first():
    result = gridrunner.price(hazard=0, maturity=1.1, frequency=2, rate=0.1, tranche="0-100%")
    expected = np.array([0.1, 0.5, 0.5]) @ np.exp(-0.1 * np.array([0.1, 0.6, 1.1]))
    assert result.risky_annuity.item() == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("pool", [125, SYNTHETIC_POOL], ids=["equal", "bootstrapped"])
def test_the_whole_pool_reprices_the_index(pool):
    result = gridrunner.price(
        pool=pool,
        spread_bp=[0, 23, 900],
        legs=["midpoint", "period_end", "continuous"],
        recovery=[0.1, 0.4],
        maturity=[3.3, 5],
        tranche="0-100%",
    )
    assert abs(result.par_spread_bp - result.spread_bp).max(skipna=False) < 1e-6


def test_hazard_scales_a_pool_to_that_weighted_mean():
    pool = pd.DataFrame({"hazard": [0.01, 0.04], "notional": [2, 1]})
    result = gridrunner.price(pool=pool, hazard=0.06, hazard_scale=0.5, tranche="0-100%")
    expected = 0.6 * np.average(-np.expm1(-5 * np.array([0.015, 0.06])), weights=[2, 1])
    assert result.expected_loss.item() == pytest.approx(expected)


def test_an_empty_tenor_is_skipped():
    with_gap = pd.DataFrame(
        {"1Y": [50, 20], "3Y": [np.nan, 40], "5Y": [120, np.nan], "notional": [1, 1e-12]}
    )
    grid = {"maturity": [2, 5, 9], "tranche": "0-100%"}
    without = gridrunner.price(pool=pd.DataFrame({"1Y": [50], "5Y": [120]}), **grid)
    np.testing.assert_allclose(
        gridrunner.price(pool=with_gap, **grid).par_spread_bp, without.par_spread_bp
    )


def test_values_that_a_model_does_not_admit_are_marked():
    result = gridrunner.price(
        recovery=[0.1, 0.4, 1],
        recovery_model="amraoui_hitier(floor=0.2)",
        spread_bp=50,
        correlation=0.3,
        tranche="0-3%",
    ).squeeze()
    meanings = result.status.flag_meanings.split()
    assert [meanings[code] for code in result.status.values] == [
        "not_applicable",
        "done",
        "not_applicable",
    ]
    assert result.par_spread_bp.isnull().values.tolist() == [True, False, True]


@pytest.mark.parametrize("copula", EVERY_MODEL["copula"])
def test_recoveries_in_a_narrow_band_of_states_are_not_missed(copula):
    result = gridrunner.price(
        copula=copula,
        correlation=0.999999,
        recovery=0.05,
        recovery_model="amraoui_hitier",
        hazard=0.03,
        tranche=[*STRUCTURE, "0-100%"],
    )
    total = pool_total(result.sel(tranche=STRUCTURE), "risky_annuity")
    assert total == pytest.approx(result.risky_annuity[-1].item(), abs=1e-6)


def test_recoveries_that_only_just_reach_a_tranche():
    """They rise and fall with the market, and pass 99.5% of the pool in a narrow band of states."""
    hazards = np.linspace(0.4, 0.7, 7)
    result = gridrunner.price(
        engine="lhp",
        recovery_model="amraoui_hitier",
        correlation=0.98,
        hazard=hazards,
        maturity=1,
        frequency=1,
        tranche="0-0.5%",
    )
    states = oracle.gaussian(0.98**0.5, 400_001)
    for hazard in hazards:
        expected = oracle.price(
            states, hazard, 0.4, 1, [(0, 0.005)], floor=0, engine="lhp", maturity=1
        )
        assert_prices_agree(result.sel(hazard=round(hazard, 2)), expected)
