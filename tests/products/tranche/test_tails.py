"""Tails of pools whose losses have no common unit, and derivatives at kinks and edges."""

import itertools

import numpy as np
import pandas as pd
import pytest
from oracle import enumerated_law, tail_of
from support import cli

import gridrunner
from gridrunner.status import Status

QUOTES = """tranche,upfront,spread_bp
0-3%,28.438%,100
3-6%,4.531%,100
6-12%,,106.32
"""
CONFIDENCES = [0.99, 0.999, 0.9999]


def random_pool(random, count):
    return pd.DataFrame(
        {
            "notional": random.lognormal(13, random.uniform(0.01, 1.5), count),
            "recovery": random.uniform(0.1, 0.7, count),
            "hazard": random.lognormal(random.uniform(-6, -3), 0.8, count).clip(0, 0.5),
        }
    )


def check_random_pool(seed):
    random = np.random.default_rng(seed)
    count, rho = int(np.exp(random.uniform(np.log(5), np.log(500)))), random.uniform(0, 0.8)
    pool = random_pool(random, count)
    result = gridrunner.price(
        pool=pool,
        correlation=rho,
        confidence=CONFIDENCES,
        tranche=["0-100%", "3-15%", "15-100%"],
        measures=["loss_var", "loss_es"],
    )
    assert (result.status == Status.DONE).all()
    if count > 15:
        return
    losses, chances, _ = enumerated_law(pool, rho, 5)
    for confidence, tranche in itertools.product(CONFIDENCES, result.tranche.values):
        got = result.sel(confidence=confidence, tranche=tranche)
        low, high = float(got.attachment), float(got.detachment)
        lost = np.clip((losses - low) / (high - low), 0, 1)
        least, most = (tail_of(lost, chances, x * (1 - confidence))[0] for x in (1.01, 0.99))
        assert 0.998 * least <= got.loss_var <= 1.002 * most
        wanted = tail_of(lost, chances, 1 - confidence)[1]
        assert float(got.loss_es) == pytest.approx(wanted, rel=2e-3, abs=2e-7)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(x, marks=pytest.mark.slow) for x in range(6, 60))]
)
def test_a_tail_always_comes_out(seed):
    check_random_pool(seed)


def test_nearly_equal_notionals_have_a_tail_beside_their_spreads():
    pool = pd.DataFrame({"notional": [10**6 + 37 * i**3 for i in range(60)]})
    result = gridrunner.price(
        pool=pool, hazard=0.02, correlation=0.3, tranche="cdx_ig", measures=["upfront", "loss_var"]
    )
    assert result.upfront.notnull().all()
    # By three million paths.
    assert float(result.loss_var.sel(tranche="15-100%")) == pytest.approx(0.327, abs=2e-3)


def test_a_measure_that_misses_its_accuracy_fails_alone(here, monkeypatch):
    monkeypatch.setattr(
        "gridrunner.products.tranche.valuation.tail.closely",
        lambda x, *_: np.full((1, len(x)), np.nan),
    )
    grid = {"hazard": 0.01, "correlation": 0.3, "tranche": "3-7%"}
    with pytest.warns(UserWarning, match="loss_var did not reach"):
        result = gridrunner.price(**grid, measures=["upfront", "loss_var"])
    assert result.status == Status.INACCURATE
    assert result.loss_var.isnull()
    assert result.upfront == gridrunner.price(**grid).upfront


def test_a_sensitivity_of_inaccurate_prices_is_not_called_done(monkeypatch):
    monkeypatch.setattr("gridrunner.numerics.quadrature._MAX_HALVINGS", 1)
    grid = {"hazard": 0.01, "correlation": 0.99, "tranche": "3-7%", "copula": "clayton"}
    with pytest.warns(UserWarning, match="did not reach"):
        assert gridrunner.price(**grid, measures="name_cs01").status == Status.INACCURATE


@pytest.mark.slow
def test_simulated_tails_have_honest_standard_errors():
    pool = random_pool(np.random.default_rng(1), 12)
    seeds = [f"monte_carlo(paths=8000, seed={seed})" for seed in range(30)]
    result = gridrunner.price(
        pool=pool,
        hazard=0.05,
        correlation=np.full((12, 12), 0.3) + 0.7 * np.eye(12),
        engine=seeds,
        maturity=1,
        frequency=1,
        confidence=0.98,
        tranche="0-100%",
        measures=["loss_var", "loss_es"],
    )
    for name in ("loss_var", "loss_es"):
        assert 0.6 < result[name].std("engine") / result[f"{name}_stderr"].mean("engine") < 1.5


def shock_study(hazards, measures):
    pool = pd.DataFrame({"hazard": hazards, "notional": [1, 2, 3]})
    return gridrunner.price(
        pool=pool, copula="marshall_olkin", correlation=0.7, tranche="25-35%", measures=measures
    ).squeeze()


def test_a_step_does_not_cross_the_kink_where_hazards_tie():
    result = shock_study([0.02, 0.0201, 0.04], ["name_cs01"])
    assert float(result.name_cs01[0]) == pytest.approx(1.772e-5, rel=1e-3)  # By enumeration.


@pytest.mark.parametrize("hazards", [[0.02, 0.02, 0.04], [0.02, 0.02, 0.02]])
def test_tied_names_add_up_to_cs01(hazards):
    result = shock_study(hazards, ["name_cs01", "cs01"])
    assert float(result.name_cs01.sum()) == pytest.approx(float(result.cs01), rel=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        {"copula": "random_loading(stressed=0.7, threshold=-1.5)"},
        {"copula": "stochastic_correlation(stressed=0.9, probability=0.2)"},
        {"copula": "stable(alpha=1.5)"},
        {"recovery_model": "andersen_sidenius(loading=0.5, noise=0)"},
    ],
    ids=str,
)
def test_an_unbounded_derivative_is_missing_with_its_reason(model):
    result = gridrunner.price(
        hazard=0.01, correlation=[0, 0.01], tranche="0-3%", measures="correlation01", **model
    )
    assert (result.status == Status.DONE).all()
    assert result.correlation01.isnull().values.ravel().tolist() == [True, False]
    assert "unbounded" in result.correlation01.comment


@pytest.mark.slow
def test_a_tranche_above_the_last_quote_may_not_pay_more_than_the_one_below(here):
    """iTraxx Europe on 28 March 2025."""
    (here / "quotes.csv").write_text(QUOTES)
    grid = {"correlation": 'base(quotes="quotes.csv")', "spread_bp": 58, "rate": 0.02417}
    both = gridrunner.price(**grid, tranche=["6-12%", "12-22%", "22-100%"])
    assert both.par_spread_bp[1] > both.par_spread_bp[0]
    assert both.status.values.tolist() == [Status.DONE, Status.ARBITRAGE, Status.DONE]
    assert gridrunner.price(**grid, tranche="12-22%").status == Status.ARBITRAGE
    (here / "study.toml").write_text(
        "[grid]\ntranche = '12-22%'\n" + "".join(f"{x} = {y!r}\n" for x, y in grid.items())
    )
    cli("run", "study.toml", "--workers", 1)
    assert "the base curve ends at 12%" in " ".join(
        cli("status", "outputs/study.zarr").stdout.split()
    )
