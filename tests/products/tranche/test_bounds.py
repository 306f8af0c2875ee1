"""The prices that quotes allow, and the copula that they imply."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import linprog
from scipy.stats import norm
from support import MARKETS, SYNTHETIC_POOL, quotes_from

import gridrunner
from gridrunner.models.copulas.implied import StateTable
from gridrunner.status import Status

slow = pytest.mark.slow
BOUNDS = ["upfront_low", "upfront_high"]
ITRAXX = MARKETS["itraxx 2025"]
QUOTED = ["0-3%", "3-6%", "6-12%", "12-22%"]


def advised(caught):
    return float(re.search(r"set spread_bp = ([\d.]+)\.", str(caught[0].message))[1])


def assert_inside(result, slack=1e-6):
    assert (result.upfront_low - slack <= result.upfront).all()
    assert (result.upfront <= result.upfront_high + slack).all()


def test_the_itraxx_bounds():
    result = gridrunner.price(**ITRAXX, tranche=["0-4%", "4-8%", "0-3%"], measures=BOUNDS)
    np.testing.assert_allclose(100 * result.upfront_low, [22.461, 0.284, 28.438], atol=5e-4)
    np.testing.assert_allclose(100 * result.upfront_high, [24.585, 4.531, 28.438], atol=5e-4)


def test_against_a_program_over_every_count():
    names, dates, discount = 30, np.arange(1, 4), np.exp(-0.03 * np.arange(1, 4))
    grid = {"pool": names, "hazard": 0.05, "maturity": 3, "frequency": 1, "legs": "period_end"}
    quotes = quotes_from(**grid, correlation=0.4, tranche=["0-10%", "10-25%"])
    share = np.arange(names + 1) / names

    def upfront(low, high, coupon):
        lost = np.clip((0.6 * share - low) / (high - low), 0, 1)
        left = 1 - lost - np.clip((0.4 * share - 1 + high) / (high - low), 0, 1)
        return (
            np.outer(-np.diff(discount, append=0), lost) - coupon * np.outer(discount, left)
        ).ravel()

    each = np.eye(3)
    equal = [
        np.kron(each, 1 + 0 * share),
        np.kron(each, share),
        upfront(0, 0.1, 0.01),
        upfront(0.1, 0.25, 0.01),
    ]
    to = np.r_[np.ones(3), -np.expm1(-0.05 * dates), quotes.upfront]
    later = np.kron(-np.diff(each, axis=0), np.triu(np.ones((names + 1,) * 2)))
    result = gridrunner.price(
        **grid, quotes=quotes, tranche=["7-18%", "40-90%"], coupon_bp=300, measures=BOUNDS
    )
    for column, ends in enumerate([(0.07, 0.18), (0.4, 0.9)]):
        for name, sign in zip(BOUNDS, (1, -1), strict=True):
            found = linprog(
                sign * upfront(*ends, 0.03), later, 0 * later[:, 0], np.vstack(equal), to
            )
            assert result[name][column] == pytest.approx(sign * found.fun, abs=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"copula": "gumbel", "hazard_dispersion": 0.8},
        {"defaulted_names": 2, "realised_loss": 0.01, "amortization": False},
        pytest.param({"legs": "continuous"}, marks=slow),
    ],
)
def test_a_model_that_fits_lies_inside(change):
    grid = {"hazard": 0.015, "correlation": 0.3, "frequency": 2} | change
    quotes, others = quotes_from(**grid, tranche=QUOTED), ["0-5%", "10-40%", "4th-to-default"]
    assert_inside(
        gridrunner.price(**grid, quotes=quotes, tranche=others, measures=["upfront", *BOUNDS])
    )


def test_bid_and_ask_widen_the_bounds():
    quotes = pd.read_csv(ITRAXX["quotes"], comment="#")
    quotes = quotes.assign(
        upfront_bid=[0.28, 0.044, None, None], upfront_ask=[0.287, 0.047, None, None]
    )
    result = gridrunner.price(**ITRAXX | {"quotes": quotes}, tranche="3-6%", measures=BOUNDS)
    np.testing.assert_allclose([result.upfront_low[0], result.upfront_high[0]], [0.044, 0.047])


@slow
def test_arbitrage_is_named_with_the_nearest_spread_that_mends_it():
    grid = MARKETS["itraxx 2007"] | {
        "tranche": "4-8%",
        "correlation": 0.2,
        "measures": ["upfront", *BOUNDS],
    }
    for spread in (23, 60, 10):
        with pytest.warns(UserWarning, match="admit arbitrage") as caught:
            result = gridrunner.price(**grid | {"spread_bp": spread})
        assert advised(caught) == 22.4 if spread > 22 else advised(caught) <= 21.5
        assert (result.status[0], result.upfront_low.count(), result.upfront.count()) == (
            Status.ARBITRAGE,
            0,
            1,
        )
        assert gridrunner.price(**grid | {"spread_bp": advised(caught)}).upfront_low.count() == 1
    with pytest.warns(UserWarning, match="admit arbitrage"):
        gridrunner.price(**grid | {"spread_bp": advised(caught) - 0.1})


@slow
def test_some_arbitrage_no_spread_mends():
    quotes = pd.DataFrame({"tranche": ["3-6%", "6-9%"], "spread_bp": [50, 200]})
    with pytest.warns(UserWarning, match="No index spread mends"):
        gridrunner.price(quotes=quotes, spread_bp=50, frequency=1, measures=BOUNDS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recovery_model": "krekel"}, "one constant recovery"),
        ({"pool": pd.DataFrame({"name": ["A", "B"], "notional": [1, 2]})}, "equal notionals"),
    ],
)
def test_bounds_need_defaults_that_lose_alike(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**ITRAXX | change, measures=BOUNDS)


@pytest.mark.parametrize(
    "market", ["itraxx 2025", *(pytest.param(x, marks=slow) for x in ("itraxx 2007", "cdx 9"))]
)
def test_the_implied_copula_reprices_the_market(market):
    grid = MARKETS[market] | {"copula": "implied"}
    if market != "itraxx 2025":
        with pytest.warns(UserWarning, match="admit arbitrage") as caught:
            assert (gridrunner.price(**grid).status == Status.NOT_APPLICABLE).all()
        grid["spread_bp"] = advised(caught)
    errors = gridrunner.price(**grid, measures="quote_error_bp").quote_error_bp
    assert (abs(errors[errors.detachment < 1]) < 1).all()
    others = ["0-4%", "4-8%", "2-5%", "15-35%", "40-100%"]
    assert_inside(gridrunner.price(**grid, tranche=others, measures=["upfront", *BOUNDS]))


@slow
@pytest.mark.parametrize(
    "change",
    [
        {"pool": SYNTHETIC_POOL, "hazard": None},
        {"legs": "continuous"},
        {"engine": "lhp", "frequency": 12},
        {"recovery_model": "beta(sd=0.2)"},
        {"recovery_model": "krekel"},
    ],
    ids=str,
)
def test_the_implied_copula_reprices_other_pools_and_models(change):
    grid = {"hazard": 0.012, "frequency": 2} | change
    quotes = quotes_from(**grid, copula="double_t(df=4)", correlation=0.3, tranche=QUOTED)
    result = gridrunner.price(**grid, quotes=quotes, copula="implied", measures="quote_error_bp")
    assert (abs(result.quote_error_bp) < 1).all()


@slow
def test_the_implied_copula_simulates_and_is_held_under_a_shock():
    engines = ["exact", "monte_carlo(paths=10000)"]
    result = gridrunner.price(**ITRAXX, copula="implied", engine=engines, hazard_scale=[1, 2])
    exact, simulated = (result.sel(engine=x) for x in engines)
    assert (abs(exact.upfront - simulated.upfront) < 4 * simulated.upfront_stderr).all()
    assert (exact.upfront.diff("hazard_scale") > 0.005).all()


def test_a_table_of_states_keeps_every_default_probability():
    laws = np.array([[0.5, 0.4, 0.099, 0.001], [0.2, 0.5, 0.29, 0.01]])
    table = StateTable.of(np.array([0, 0.02, 0.2, 1]), laws)
    p, z = np.array([[0, 1e-4, 0.03, 0.05, 0.3, 0.99, 1]]), np.linspace(-7, 7, 400_001)
    q = table.conditional(table.thresholds(p), table.factors(z[None], None))[0]
    np.testing.assert_allclose(trapezoid(q * norm.pdf(z), z), p[0], rtol=1e-4)
    assert np.diff(q, axis=0).min() >= 0
    assert np.diff(q, axis=1).max() < 1e-9
