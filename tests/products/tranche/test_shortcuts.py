"""Each way of saving time gives what the long way does."""

import numpy as np
import pandas as pd
import pytest
from support import STRUCTURE, SYNTHETIC_POOL, assert_prices_agree

import gridrunner
from gridrunner.products.tranche.measures import jump_to_default
from gridrunner.products.tranche.valuation import scenarios


def names(count, seed, recoveries=(0.4,)):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "name": [f"n{i}" for i in range(count)],
            "hazard": random.lognormal(-4, 0.8, count),
            "recovery": random.choice(recoveries, count),
        }
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_few_dates_give_the_legs_of_all(seed, monkeypatch):
    random = np.random.default_rng(seed)
    model = ["constant", "amraoui_hitier", "beta(sd=0.1)"][seed % 3]
    grid = {
        "pool": names(int(random.choice([5, 40])), seed),
        "copula": str(random.choice(["gaussian", "clayton", "marshall_olkin"])),
        "recovery_model": model,
        "correlation": [0, 0.02, 0.4, 0.99],
        "maturity": int(random.choice([5, 10])),
        "rate": float(random.choice([0, 0.08])),
        "tranche": STRUCTURE,
        "measures": ["par_spread_bp", "risky_annuity", "upfront"],
    }
    few, rule = gridrunner.price(**grid), scenarios.date_rule
    monkeypatch.setattr(scenarios, "date_rule", lambda x, curves, _: rule(x, curves, None))
    every = gridrunner.price(**grid | {"pool": grid["pool"][::-1]})  # Another pool to the caches.
    tolerance = 1e-5 if model == "constant" else 1e-3
    assert_prices_agree(few, every[grid["measures"]], tolerance)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"amortization": False, "legs": "period_end", "copula": "clayton"},
        {"valuation_date": "2026-02-11", "maturity": "2029-06-20"},
        {"copula": "random_loading(stressed=0.7, threshold=-1.5)", "hazard_scale": [1, 3]},
    ],
)
def test_jumps_to_default_at_once_are_those_of_each_pool_without_the_name(terms, monkeypatch):
    grid = {
        "pool": names(9, 1, (0.2, 0.4, 0.6)),
        "correlation": 0.35,
        "tranche": ["0-3%", "3-30%", "30-97%", "97-100%", "0-100%"],
        "coupon_bp": [0, 500],
        "measures": "jump_to_default",
        **terms,
    }
    at_once = gridrunner.price(**grid).jump_to_default
    monkeypatch.setattr(jump_to_default, "takes_names_at_once", lambda _: False)
    one_by_one = gridrunner.price(**grid).jump_to_default
    assert not at_once.equals(one_by_one)
    np.testing.assert_allclose(at_once, one_by_one, atol=1e-5)


@pytest.mark.parametrize(
    "model", ["beta(sd=0.25)", "beta(sd=0.03)", "andersen_sidenius(loading=1)"]
)
def test_names_that_are_counted_price_as_names_that_are_multiplied(model):
    pool = names(30, 2, (0.3, 0.5))
    apart = pool.assign(recovery=pool.recovery + 1e-9 * np.arange(30))
    counted, multiplied = (
        gridrunner.price(pool=x, recovery_model=model, correlation=0.3, tranche=STRUCTURE)
        for x in (pool, apart)
    )
    assert_prices_agree(counted, multiplied[["par_spread_bp", "hit_probability"]], 1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"rate": 0.08},
        {"maturity": 3},
        {"frequency": 2},
        {"legs": "period_end"},
        {"hazard_scale": 2},
        {"spread_bp": 200},
        {"recovery": 0.2},
        {"amortization": False},
        {"recovery_model": "beta(sd=0.2)"},
        {"engine": "lhp"},
    ],
    ids=lambda x: next(iter(x)),
)
def test_what_is_kept_from_one_call_never_answers_another(change, here):
    grid = {"correlation": 0.3, "tranche": ["3-7%", "30-100%"]}
    before = gridrunner.price(pool=SYNTHETIC_POOL, **grid).par_spread_bp
    after = gridrunner.price(pool=SYNTHETIC_POOL, **grid, **change).par_spread_bp
    (unseen := here / f"{next(iter(change))}.csv").write_text(SYNTHETIC_POOL.read_text() + "\n")
    fresh = gridrunner.price(pool=unseen, **grid, **change).par_spread_bp
    np.testing.assert_array_equal(after, fresh)
    assert (after != before).any()
