"""Firms, counterparty CDS, life settlements, and the economics of tranching."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special
from support import ROOT, cli

import gridrunner

ROWS = json.loads((ROOT / "tests" / "data" / "remaining.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["grid"].get("copula", "index_option"))
def test_independent_quadrature(row):
    result = gridrunner.price(**row["grid"], measures=list(row["expected"]))
    for name, expected in row["expected"].items():
        np.testing.assert_allclose(result[name], expected, rtol=2e-6, err_msg=name)


@pytest.mark.parametrize(
    ("assets", "volatility", "years", "equity", "probability"),
    [
        (100, 0.2, 1, 10.45, 0.44),
        (150, 0.2, 1, 54.97, 0.015),
        (200, 0.2, 1, 104.88, 0.00015),
        (140, 0.3, 2, 53.23, None),
        (140, 0.5, 2, 62.13, None),
        (100, 0.3, 5, 35.96, None),
    ],
)
def test_gregorys_merton_table(assets, volatility, years, equity, probability):
    result = gridrunner.price(
        product="firm", assets=assets, asset_vol=volatility, maturity=years, debt=100, rate=0.05
    )
    assert (result.equity_value, result.debt_value) == pytest.approx(
        (equity, assets - equity), abs=0.005
    )
    assert probability is None or float(f"{result.default_probability.item():.2g}") == probability


def test_gregorys_calibration_with_kmvs_default_point():
    result = gridrunner.price(
        product="firm",
        equity=3,
        equity_vol=0.5,
        short_term_debt=6,
        long_term_debt=8,
        maturity=1,
        rate=0.05,
    )
    assert (round(result.asset_value.item(), 1), round(result.asset_volatility.item(), 2)) == (
        12.5,
        0.12,
    )
    assert result.default_probability == pytest.approx(
        special.ndtr(-result.distance_to_default.item())
    )


@pytest.mark.parametrize("model", ["merton", "black_cox(barrier=0.8)"])
def test_assets_solved_from_equity_give_that_equity(model):
    terms = {"product": "firm", "model": model, "debt": 100, "maturity": 3}
    equity = gridrunner.price(
        assets=[129.99, 130, 130.01], asset_vol=0.25, **terms
    ).equity_value.values
    equity_vol = (equity[2] - equity[0]) / 0.02 * 130 * 0.25 / equity[1]
    solved = gridrunner.price(equity=equity[1], equity_vol=equity_vol, **terms)
    assert (solved.asset_value, solved.asset_volatility) == pytest.approx((130, 0.25), rel=1e-6)


def assert_within_noise(value, outcomes):
    assert abs(value - outcomes.mean()) < 4 * outcomes.std() / np.sqrt(outcomes.size)


def test_a_drift_moves_only_the_real_world_probability():
    terms = {"product": "firm", "equity": 3, "equity_vol": 0.5, "debt": 10, "maturity": 2}
    plain, drifting = gridrunner.price(**terms), gridrunner.price(**terms, drift=0.09)
    assert set(drifting) - set(plain) == {"real_world_default_probability"}
    assert all(drifting[name] == plain[name] for name in plain)
    risk_premium = (0.09 - 0.03) * np.sqrt(2) / plain.asset_volatility.item()
    assert drifting.real_world_default_probability == pytest.approx(
        special.ndtr(-plain.distance_to_default.item() - risk_premium)
    )
    at_rate = gridrunner.price(**terms, measures="real_world_default_probability")
    assert at_rate.real_world_default_probability == plain.default_probability


@pytest.mark.parametrize("drift", [0.03, 0.1, -0.05])
def test_black_cox_against_simulation(drift):
    result = gridrunner.price(
        product="firm",
        drift=drift,
        model="black_cox(barrier=0.8)",
        assets=120,
        asset_vol=0.3,
        debt=100,
        maturity=4,
    )
    random, step = np.random.default_rng(0), 4 / 16
    paths = np.log(120 / 80) + np.cumsum(
        (drift - 0.045) * step + 0.3 * np.sqrt(step) * random.standard_normal((16, 200_000)), axis=0
    )
    before = np.vstack([np.full(paths.shape[1], np.log(120 / 80)), paths[:-1]])
    # A Brownian bridge gives the chance of touching the barrier between two steps.
    touched = (
        random.random(paths.shape)
        < np.exp(-2 * np.maximum(before, 0) * np.maximum(paths, 0) / (0.09 * step))
    ).any(axis=0)
    final = 80 * np.exp(paths[-1])
    assert_within_noise(result.real_world_default_probability, touched | (final < 100))
    if drift == result.rate:
        assert_within_noise(result.default_probability, touched | (final < 100))
        payoff = np.maximum(final - 100, 0) * ~touched
        assert_within_noise(result.equity_value, np.exp(-0.12) * payoff)


def test_a_pool_from_equity_defaults_at_first_passage():
    terms = {"product": "firm", "debt": 10, "rate": 0.05}
    firm = gridrunner.price(equity=3, equity_vol=0.5, maturity=1, **terms)
    expected = gridrunner.price(
        assets=firm.asset_value,
        asset_vol=firm.asset_volatility,
        model="black_cox(barrier=1)",
        maturity=[1, 5, 30],
        **terms,
    )
    pool = pd.DataFrame({"equity": [3], "equity_vol": ["50%"], "debt": [10], "rating": ["Aaa"]})
    result = gridrunner.price(
        pool=pool, recovery=0, rate=0.05, maturity=[1, 5, 30], tranche="0-100%"
    )
    np.testing.assert_allclose(
        result.expected_loss.squeeze(), expected.default_probability, rtol=1e-9
    )


def test_joint_default_limits():
    spreads = {"spread_bp": -6000 * np.log(0.99), "seller_spread_bp": -6000 * np.log(0.98)}
    result = gridrunner.price(product="counterparty_cds", correlation=[0, 1], maturity=1, **spreads)
    np.testing.assert_allclose(result.joint_default_probability, [0.0002, 0.01], rtol=1e-9)
    assert result.default_correlation[0] == pytest.approx(0, abs=1e-12)
    assert result.par_spread_bp[0] == pytest.approx(spreads["spread_bp"])


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_a_counterparty_cds_is_fair_in_simulation(rho):
    terms = {"spread_bp": 120, "seller_spread_bp": 240, "seller_recovery": 0.1}
    coupon = (
        gridrunner.price(product="counterparty_cds", correlation=rho, **terms).par_spread_bp.item()
        / 1e4
    )
    seller_score, own = np.random.default_rng(0).standard_normal((2, 4_000_000))
    seller = -special.log_ndtr(-seller_score) / (0.024 / 0.9)
    name = -special.log_ndtr(-rho * seller_score - np.sqrt(1 - rho**2) * own) / 0.02

    def value_until(end):
        return (
            0.6 * np.exp(-0.03 * name) * (name <= end)
            + coupon * np.expm1(-0.03 * np.minimum(name, end)) / 0.03
        )

    closed = (seller < name) & (seller < 5)
    # What the contract goes on to pay, averaged by when the seller defaulted, is its value then.
    rest, when = (
        (value_until(5) - value_until(np.minimum(seller, 5)))[closed],
        (seller[closed] * 10).astype(int),
    )
    outcomes = value_until(np.minimum(seller, 5))
    outcomes[closed] += rest * np.where(np.bincount(when, rest)[when] > 0, 0.1, 1)
    assert_within_noise(0, outcomes)
    assert coupon < 0.0118


def test_life_settlements():
    result = gridrunner.price(
        product="life_settlement", policies=200, months=100, benefit=1e6, premium=5000, rate=0.05
    )
    assert (result.value, result.value_sd) == pytest.approx((119_184_620.7, 3_046_124.0), abs=0.06)
    month = np.random.default_rng(0).integers(1, 101, (20_000, 200))
    discount = np.exp(-0.05 * np.arange(1, 101) / 12)
    values = (1e6 * discount[month - 1] - 5000 * discount.cumsum()[month - 1]).sum(axis=1)
    assert_within_noise(result.value_sd**2, (values - values.mean()) ** 2)


def test_excess_spread():
    assert gridrunner.excess_spread(
        250, {"8-100%": 100, "4-8%": 600, "0-4%": 1500}
    ) == pytest.approx(74)
    with pytest.raises(gridrunner.InputError, match="end to end"):
        gridrunner.excess_spread(250, {"8-100%": 100, "0-4%": 1500})


def test_tranching_leaves_a_surplus_when_investors_fear_small_losses():
    grid = {
        "hazard": 0.01,
        "correlation": 0.3,
        "aversion_scale": 0.5,
        "aversion_power": [0, 0.3, 0.7],
        "measures": ["required_spread_bp", "par_spread_bp"],
    }
    pool, structure = (
        gridrunner.price(tranche=x, **grid)
        for x in ("0-100%", ["0-4%", "4-8%", "8-70%", "70-100%"])
    )
    np.testing.assert_allclose(
        structure.required_spread_bp[..., 0], structure.par_spread_bp[..., 0]
    )
    assert (structure.required_spread_bp.sel(tranche="70-100%") == 0).all()
    assert (
        gridrunner.excess_spread(pool.required_spread_bp.squeeze(drop=True), structure)[1:] > 0
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("product", "grid", "laws"),
    [
        (
            "firm",
            {"model": "black_cox", "equity": 40, "equity_vol": 0.5, "debt": 100},
            {"model.barrier": "uniform(low=0.5, high=0.9)", "drift": "normal(mean=0.07, sd=0.02)"},
        ),
        (
            "index_option",
            {"spread_bp": 75, "strike_bp": [60, 90], "expiry": 0.5},
            {"volatility": "uniform(low=0.3, high=0.8)"},
        ),
        (
            "counterparty_exposure",
            {"hazard": 0.02, "seller_hazard": 0.02, "correlation": 0.5, "paths": 400},
            {"maturity": "discrete(values=[0.6, 1])", "samples": 8},
        ),
        (
            "counterparty_cds",
            {"spread_bp": [60, 120], "seller_spread_bp": 240},
            {"correlation": "beta(mean=0.5, sd=0.2)"},
        ),
        (
            "life_settlement",
            {"policies": 9, "benefit": 100, "premium": 1},
            {"months": "discrete(values=[10, 20])"},
        ),
        ("life_settlement", {"policies": 9, "benefit": 100, "premium": 1, "months": 5}, None),
    ],
)
def test_each_product_runs_resumes_and_reports(here, client, product, grid, laws):
    study = gridrunner.Study(grid, product=product, uncertainty=laws and {"samples": 32} | laws)
    result = gridrunner.run(study, "a.zarr", client).load()
    next((here / "a.zarr" / "status").glob("c*")).unlink()
    xr.testing.assert_identical(gridrunner.run("a.zarr", client=client), result)
    first_quarter = result.isel(time=1, missing_dims="ignore")  # Nothing is at risk today.
    assert not laws or (gridrunner.risk(first_quarter)["std"] > 0).all()
    commands = [
        ["show"],
        ["show", "--csv"],
        ["status"],
        ["risk"],
        ["report", "--out", "a.html"],
        *[["plot", "--out", "a.png"]] * bool(laws),
    ]
    assert [cli(name, "a.zarr", *options).returncode for name, *options in commands] == [0] * len(
        commands
    )


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (
            {"product": "firm", "debt": 1, "assets": 2, "equity_vol": 0.3},
            "either assets and asset_vol",
        ),
        ({"product": "firm", "assets": 2, "asset_vol": 0.3}, "give debt"),
        ({"product": "firm", "debt": 1, "assets": 2, "asset_vol": 0.3, "drift": 8}, "write 0.08"),
        ({"product": "firm", "debt": 1, "assets": 2, "asset_vol": 30}, "write 0.3"),
        (
            {"product": "counterparty_cds", "spread_bp": 100, "correlation": 0},
            "seller_spread_bp is missing",
        ),
        (
            {
                "pool": pd.DataFrame({"equity": [1], "equity_vol": [0.5], "debt": [1e4]}),
                "tranche": "0-100%",
            },
            "already defaulted",
        ),
    ],
)
def test_bad_input(grid, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**grid)
