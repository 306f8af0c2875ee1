"""Index options, against published prices, simulation and their own limits."""

import numpy as np
import pytest
from scipy import optimize, special

import gridrunner

TERMS = {"spread_bp": 77, "strike_bp": 80, "volatility": 0.55, "expiry": 0.5}


def price(**changes):
    return gridrunner.price(product="index_option", **TERMS | changes)


def index_value(ds, spread_bp, years):
    """Of bought protection on a flat curve, in bp."""
    decay = ds.rate + spread_bp / 1e4 / (1 - ds.recovery)
    return (spread_bp - ds.coupon_bp) * years * special.exprel(-decay * years)


def forward_value(ds):
    """At expiry, with the names that have defaulted."""
    alive = np.exp(-ds.spread_bp / 1e4 / (1 - ds.recovery) * ds.expiry)
    survivors = index_value(ds, ds.spread_bp, ds.maturity - ds.expiry)
    return alive * survivors + 1e4 * (1 - alive) * (1 - ds.recovery)


@pytest.mark.parametrize(
    ("spread", "strike", "payers", "receivers"),
    [
        (20, 20, [16.1, 16.0], [6.1, 6.2]),
        (25, 30, [11.8, 11.8], [16.8, 16.9]),
        (50, 40, [63.2, 63.3], [4.7, 4.7]),
    ],
)
def test_financepys_black_and_lognormal_prices(spread, strike, payers, receivers):
    act_360 = 365 / 360
    result = price(
        spread_bp=spread * act_360,
        strike_bp=strike * act_360,
        coupon_bp=40 * act_360,
        volatility=0.5,
        expiry=183 / 365,
        maturity=1601 / 365,
        rate=0.04958,
    )
    np.testing.assert_allclose(result.payer_bp, payers, atol=0.5)
    np.testing.assert_allclose(result.receiver_bp, receivers, atol=0.5)


@pytest.mark.parametrize(("spread", "volatility", "expiry"), [(77, 0.55, 0.5), (900, 1.5, 3)])
def test_against_stratified_simulation(spread, volatility, expiry):
    ds = price(spread_bp=spread, strike_bp=1.2 * spread, volatility=volatility, expiry=expiry)
    z = special.ndtri((np.arange(100_000) + 0.5) / 100_000)

    def values(level):
        spreads = level * np.exp(volatility * np.sqrt(expiry) * z) / 1e4
        decay = 0.03 + spreads / 0.6
        return 1e4 * (spreads - 0.01) * -np.expm1(-decay * (5 - expiry)) / decay

    level = optimize.brentq(lambda x: values(x).mean() - forward_value(ds).item(), 1, 1e6)
    gain = np.exp(-0.03 * expiry) * (
        values(level) - index_value(ds, 1.2 * spread, 5 - expiry).item()
    )
    expected = np.maximum(gain, 0).mean(), np.maximum(-gain, 0).mean()
    assert (ds.payer_bp, ds.receiver_bp) == pytest.approx(expected, rel=1e-4)


def test_parity_holds_to_the_ends_of_every_range():
    ds = price(
        spread_bp=[0.5, 500, 1e5],
        strike_bp=[0, 100, 1e5],
        volatility=[0, 0.5, 5],
        expiry=[0, 1, 4.999],
        coupon_bp=[0, 500],
        recovery=[0, 0.999],
        rate=[-0.2, -0.005, 0, 0.9],
    )
    forward = forward_value(ds)
    gain = np.exp(-ds.rate * ds.expiry) * (forward - index_value(ds, ds.strike_bp, 5 - ds.expiry))
    assert (ds.status == 1).all()
    assert (ds.payer_bp.notnull() | (forward > 1e4 * (1 - ds.recovery))).all()
    assert ds.payer_bp.sel(rate=[0, 0.9]).notnull().all()
    assert (abs(ds.payer_bp - ds.receiver_bp - gain) / (100 + abs(gain))).max() < 1e-6
    without_time_value = (ds.payer_bp - gain.clip(0)).sel(volatility=0)
    assert abs(without_time_value).max() < 1e-4


@pytest.mark.parametrize("spread", [30, 77, 1500])
def test_deltas_and_vega_are_the_slopes_of_the_prices(spread):
    strikes = [0.7 * spread, spread, 2 * spread]
    ds = price(
        spread_bp=[spread - 0.01, spread, spread + 0.01],
        volatility=[0.5499, 0.55, 0.5501],
        strike_bp=strikes,
    ).assign(index=lambda x: index_value(x, x.spread_bp, 5))
    middle = ds.isel(spread_bp=1, volatility=1)
    wider = (ds.isel(spread_bp=2) - ds.isel(spread_bp=0)).isel(volatility=1)
    wilder = (ds.isel(volatility=2) - ds.isel(volatility=0)).isel(spread_bp=1)
    for side in ("payer", "receiver"):
        delta = wider[f"{side}_bp"] / wider["index"]
        np.testing.assert_allclose(middle[f"{side}_delta"], delta, atol=1e-6)
        np.testing.assert_allclose(middle.vega_bp, 50 * wilder[f"{side}_bp"], rtol=1e-5)


def test_a_cell_that_expires_too_late_does_not_apply():
    ds = price(expiry=[1, 5, 7])
    assert ds.status.values.tolist() == [1, 2, 2]
    assert ds.payer_bp[0] == price(expiry=1).payer_bp


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"expiry": 6}, "must expire before the index matures"),
        ({"volatility": 55}, "write 0.55"),
        ({"strike_bp": 0.008}, "write 80"),
        ({"strike_bp": None}, "strike_bp is missing"),
        ({"spread_bp": 0}, "above 0"),
        ({"recovery": 1}, "below 1"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        price(**change)
