"""Prices against figures from elsewhere."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_prices_agree

import gridrunner

ROWS = json.loads((ROOT / "tests" / "data" / "quadrature.json").read_text())


def row_name(row):
    keys = ("copula", "recovery_model", "engine", "correlation")
    return "-".join([row["group"], *(str(row["grid"][key]) for key in keys if key in row["grid"])])


@pytest.mark.parametrize("row", ROWS, ids=row_name)
def test_independent_quadrature(row):
    grid = dict(row["grid"])
    if row["group"] == "pools":
        grid["pool"] = pd.DataFrame(
            {key: grid.pop(key) for key in ("hazard", "recovery", "notional")}
        )
    assert_prices_agree(gridrunner.price(**grid), row["expected"], row["tolerance"])


HULL_WHITE = {"hazard": 0.01, "rate": 0.05, "amortization": False}


@pytest.mark.parametrize(
    ("copula", "correlation", "spreads"),
    [
        ("gaussian", 0.1, [2279, 450, 89, 1]),
        ("gaussian", 0.3, [1487, 472, 203, 7]),
        ("double_t(df_market=inf, df_name=5)", 0.3, [1766, 420, 161, 6]),
        ("double_t(df_market=5, df_name=inf)", 0.3, [1444, 408, 171, 10]),
        ("double_t(df=5)", 0.3, [1713, 359, 136, 9]),
    ],
)
def test_hull_white_tranches(copula, correlation, spreads):
    """Hull and White (2004), as quoted in QuantLib's test suite."""
    tranches = ["0-3%", "3-6%", "6-10%", "10-100%"]
    result = gridrunner.price(
        pool=100, copula=copula, correlation=correlation, tranche=tranches, **HULL_WHITE
    )
    assert result.par_spread_bp.values == pytest.approx(spreads, rel=0.015, abs=3)


@pytest.mark.parametrize(
    ("copula", "correlation", "spreads"),
    [
        ("gaussian", 0, [603, 98, 12, 1, 0, 0, 0, 0, 0, 0]),
        ("gaussian", 0.3, [440, 139, 53, 21, 8, 3, 1, 0, 0, 0]),
        ("gaussian", 0.6, [293, 137, 79, 49, 31, 19, 12, 7, 3, 1]),
        ("double_t(df=5)", 0.3, [455, 116, 44, 22, 13, 8, 5, 4, 2, 1]),
    ],
)
def test_hull_white_baskets(copula, correlation, spreads):
    baskets = [f"{n}th-to-default" for n in range(1, 11)]
    result = gridrunner.price(
        pool=10, copula=copula, correlation=correlation, tranche=baskets, **HULL_WHITE
    )
    assert result.par_spread_bp.values == pytest.approx(spreads, rel=0.015, abs=1.5)


def test_hull_textbook_basket():
    result = gridrunner.price(
        pool=10, hazard=0.02, rate=0.05, frequency=1, correlation=0.3, tranche="3rd-to-default"
    )
    assert result.par_spread_bp.item() == pytest.approx(153, abs=0.5)


def test_hull_textbook_tranche():
    """Hull, Options, Futures, and Other Derivatives."""
    result = gridrunner.price(spread_bp=50, rate=0.035, correlation=0.15, tranche="3-6%").squeeze()
    assert result.protection_leg == pytest.approx(0.1496, abs=1e-4)
    assert result.risky_annuity == pytest.approx(4.3033, abs=2e-3)
    assert result.par_spread_bp == pytest.approx(348, abs=0.5)


def test_muzenda_expected_losses():
    """Muzenda (2013), whose inputs are matched to 0.05 points."""
    result = gridrunner.price(
        correlation=[0.04, 0.09, 0.16],
        tranche=["0-3%", "3-7%", "7-100%"],
        engine="lhp",
        hazard=0.013085,
        maturity=1,
    )
    published = [[25.99, 0.0114, 0], [25.6028, 0.3008, 0.0002], [24.2850, 1.1887, 0.0045]]
    np.testing.assert_allclose(100 * result.expected_loss, published, atol=0.05)


def test_gao_closed_form_with_kinks_in_time():
    """Gao (2012): the pool's loss is certain, and reaches the tranche between two dates."""
    result = gridrunner.price(
        engine="lhp",
        correlation=0,
        recovery=0,
        hazard=0.2,
        rate=0.3,
        legs="continuous",
        tranche="20-70%",
    )
    assert result.par_spread_bp.item() == pytest.approx(2038.06, abs=0.02)


def test_hit_probabilities():
    tranches = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%"]
    result = gridrunner.price(hazard=0.01, correlation=0.3, tranche=tranches)
    recomputed = [0.78128, 0.29801, 0.12002, 0.06641, 0.02427]
    np.testing.assert_allclose(result.hit_probability, recomputed, atol=1e-5)


def test_t_copula_is_dependent_at_zero_correlation():
    """An unsigned thesis of the University of Cape Town, recomputed."""
    result = gridrunner.price(
        copula=["gaussian", "student_t(df=2)"],
        pool=50,
        hazard=0.02,
        recovery=0.5,
        correlation=0,
        tranche="0-3%",
    )
    np.testing.assert_allclose(result.protection_leg.squeeze(), [0.892, 0.56], atol=5e-3)
