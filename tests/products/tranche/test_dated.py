"""Dated contracts against QuantLib, and seasoned indices."""

import datetime
from itertools import product

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from support import STRUCTURE, assert_prices_agree, pool_total

import gridrunner


def quantlib_curve(today, quotes, lag):
    rule = ql.DateGeneration.CDS2015 if today.year() > 2015 else ql.DateGeneration.CDS
    ql.Settings.instance().evaluationDate = today
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    helpers = [
        ql.SpreadCdsHelper(
            spread / 1e4,
            ql.Period(tenor),
            lag,
            ql.WeekendsOnly(),
            ql.Quarterly,
            ql.Following,
            rule,
            ql.Actual360(),
            0.4,
            rates,
            True,
            True,
            ql.Date(),
            ql.Actual360(True),
            True,
        )
        for tenor, spread in quotes.items()
    ]
    return ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())


DAYS = ["2007-01-31", "2024-06-20", "2025-05-07", "2026-12-18"]
BESIDE_A_COUPON = ["2024-03-19", "2025-09-21"]  # There QuantLib needs a day's lag.
CURVES = [(10, 25, 60, 90), (150, 200, 300, 320), (700, 650, 600, 580)]
JUST_OVER = pytest.mark.xfail(strict=True, reason="1.04e-4 from a contract that starts a day later")


@pytest.mark.parametrize(
    ("day", "spreads", "lag"),
    [
        *product(DAYS, [*CURVES, (300, 600, 800, 850)], [0]),
        *(
            pytest.param(*case, marks=[JUST_OVER] if case == ("2007-01-31", CURVES[1], 1) else [])
            for case in product(
                ["2007-01-31", "2024-06-20", "2026-12-18", *BESIDE_A_COUPON], CURVES, [1]
            )
        ),
    ],
)
def test_survival_curves_are_quantlibs(day, spreads, lag):
    quotes, today = (
        dict(zip(["1Y", "3Y", "5Y", "10Y"], spreads, strict=True)),
        datetime.date.fromisoformat(day),
    )
    curve = quantlib_curve(ql.Date.from_date(today), quotes, lag)
    dates = [today + datetime.timedelta(days) for days in (100, 365, 1000, 1826, 3000, 3500)]
    if not lag:  # The same contract, so they also agree where the hazard steps.
        dates = sorted({*dates, *(node.to_date() for node in curve.dates()[1:])})
    result = gridrunner.price(
        pool=pd.DataFrame([quotes]), valuation_date=today, maturity=dates, tranche="0-100%"
    )
    expected = [curve.survivalProbability(ql.Date.from_date(date)) for date in dates]
    np.testing.assert_allclose(
        1 - result.expected_loss.squeeze() / 0.6, expected, rtol=0, atol=1e-4
    )


def test_the_standard_schedule():
    """The 20ths of September and December are Saturdays. Premium runs from 2 July."""
    result = gridrunner.price(
        valuation_date="2025-07-01", maturity="2025-12-20", hazard=0, rate=0.1, tranche="0-100%"
    )
    expected = np.array([82, 90]) / 360 @ np.exp(-0.1 * np.array([83, 172]) / 365)
    assert result.risky_annuity.item() == pytest.approx(expected, rel=1e-12)


def test_a_dated_index_is_repriced_on_a_curve():
    curve = pd.DataFrame({"tenor": ["6M", "2Y", "10Y"], "rate": [0.05, 0.03, 0.04]})
    result = gridrunner.price(
        valuation_date=pd.to_datetime(["2026-01-15", "2026-11-02"]),
        maturity=datetime.date(2030, 12, 20),
        rate=curve,
        spread_bp=80,
        legs=["midpoint", "period_end", "continuous"],
        correlation=0.3,
        tranche=STRUCTURE,
    )
    spread = 1e4 * pool_total(result, "protection_leg") / pool_total(result, "risky_annuity")
    np.testing.assert_allclose(spread, 80, atol=1e-3)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"maturity": "2030-12-20"}, "Add valuation_date"),
        ({"maturity": "2020-12-20", "valuation_date": "2026-01-02"}, "not within 100 years after"),
        ({"maturity": "20/12/2030"}, "Write it as 2026-12-20"),
        (
            {"maturity": "2030-12-20", "valuation_date": "2026-01-02", "frequency": 2},
            "pays quarterly",
        ),
        ({"defaulted_names": 2}, "that would be 0.0096"),
        ({"defaulted_names": 2, "realised_loss": 0.1}, "more than the 0.016"),
    ],
)
def test_terms_that_do_not_fit(grid, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(hazard=0.01, tranche="0-100%", **grid)


def test_past_defaults_move_the_strikes():
    grid = {"hazard": 0.02, "correlation": 0.3}
    seasoned = gridrunner.price(
        pool=25,
        defaulted_names=5,
        realised_loss=0.12,
        tranche=["0-10%", "10-20%", "20-60%", "60-100%", "7th-to-default"],
        **grid,
    )
    fresh = gridrunner.price(
        pool=20, tranche=["0-10%", "10-60%", "60-100%", "2nd-to-default"], **grid
    )
    assert seasoned.status[0] == 2
    assert_prices_agree(seasoned.isel(tranche=slice(1, None)), fresh.data_vars)

    names = pd.DataFrame(
        {
            "hazard": [np.nan] * 5 + [0.02] * 20,
            "recovery": 0.4,
            "defaulted": ["yes"] * 5 + [""] * 20,
        }
    )
    from_file = gridrunner.price(pool=names, correlation=0.3, tranche=seasoned.tranche)
    assert_prices_agree(from_file, seasoned.data_vars)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["exact", "lhp", "normal", "monte_carlo"])
@pytest.mark.parametrize("recovery_model", ["constant", "beta(sd=0.2)"])
def test_without_amortization_past_recoveries_leave_the_top_whole(engine, recovery_model):
    grid = {
        "hazard": 0.02,
        "correlation": 0.3,
        "amortization": False,
        "engine": engine,
        "recovery_model": recovery_model,
    }
    live = gridrunner.price(pool=80, tranche="0-100%", **grid)
    seasoned = gridrunner.price(
        pool=100, defaulted_names=20, realised_loss=0.1, tranche=["0-100%", "95-100%"], **grid
    )
    expected = [live.expected_loss.item() * 0.8 / 0.9, 0]
    np.testing.assert_allclose(seasoned.expected_loss, expected, atol=1e-6)
    riskless = gridrunner.price(hazard=0, tranche="0-100%").risky_annuity.item()
    expected = [(0.8 * live.risky_annuity.item() + 0.1 * riskless) / 0.9, riskless]
    np.testing.assert_allclose(seasoned.risky_annuity, expected, atol=1e-5)
