"""Sector loadings and correlations, recovered from prices that were simulated with them."""

import numpy as np
import pandas as pd
import pytest
from support import cli

import gridrunner

SECTORS = ["Energy", "Banks", "Retail"]
MATRIX = np.array([[1, 0.6, 0.2], [0.6, 1, 0.4], [0.2, 0.4, 1]])
OF_NAME = np.repeat([0, 1, 2], [6, 4, 2])
LOADINGS = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.6, 0.5, 0.7, 0.6, -0.4, 0.6, 0.6])
NAMES = [f"N{number}" for number in range(12)]
ESTIMATE = "estimate prices.csv --sectors sectors.csv --matrix matrix.csv --out pool.csv"


@pytest.fixture
def files(here):
    random, days = np.random.default_rng(5), 3000
    factors = random.multivariate_normal(np.zeros(3), MATRIX, days)
    noise = random.standard_normal((days, 12)) * np.sqrt(1 - LOADINGS**2)
    prices = 100 * np.exp(np.cumsum(factors[:, OF_NAME] * LOADINGS + noise, axis=0) / 100)
    prices[:1000, 1] = np.nan
    dates = pd.bdate_range("2010-01-01", periods=days, name="Date")
    pd.DataFrame(prices, dates, NAMES).assign(Index=prices[:, 0] + 1).to_csv("prices.csv")
    pd.DataFrame({"Ticker": NAMES, "Industry": np.take(SECTORS, OF_NAME)}).to_csv("sectors.csv")
    return here


def test_the_model_is_recovered_and_can_be_priced(files):
    result = cli(*ESTIMATE.split())
    assert "left out 1 name (Index) with no sector" in result.stderr
    pool, matrix = pd.read_csv("pool.csv"), pd.read_csv("matrix.csv", index_col=0)
    assert (np.abs(pool.loading - LOADINGS) < 3.5 * pool.loading_stderr).all()
    assert pool.loading_stderr.between(0.005, 0.035).all()
    assert pool.returns[:2].tolist() == [2999, 1999]
    np.testing.assert_allclose(matrix.loc[SECTORS, SECTORS], MATRIX, atol=0.06)
    spreads = gridrunner.price(
        pool="pool.csv",
        hazard=0.02,
        maturity=1,
        correlation="pool",
        sector_correlation=[1, 'matrix(file="matrix.csv")'],
        tranche="0-10%",
    ).par_spread_bp.squeeze()
    assert spreads[0] < spreads[1]


@pytest.mark.parametrize(
    ("sectors", "message"),
    [
        ("name,sector\nN0,A\nN1,A\nN2,B\n", "'N2' has no other name of sector 'B'"),
        ("name,sector\nX,A\nY,A\n", "none of the names of sectors.csv"),
        ("name,desk\nN0,A\n", "no column gives the sector"),
        ("name,sector\nN0,A\nN1,\n", "gives no sector"),
        ("name,sector\nN0,A\nN0,B\n", "differ in sector"),
    ],
)
def test_sectors_that_will_not_do(files, sectors, message):
    (files / "sectors.csv").write_text(sectors)
    result = cli(*ESTIMATE.split())
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("estimate prices.csv", "--market"),
        ("estimate prices.csv --sectors sectors.csv", "--matrix"),
        (ESTIMATE.replace("matrix.csv", "sectors.csv"), "is the file of sectors"),
        (ESTIMATE.replace("matrix.csv", "pool.csv"), "are the same file"),
    ],
)
def test_options_that_will_not_do(files, command, message):
    assert message in cli(*command.split()).stderr
