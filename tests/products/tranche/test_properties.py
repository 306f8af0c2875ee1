"""What must hold for any inputs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import STRUCTURE, SYNTHETIC_POOL, assert_prices_agree, pool_total

import gridrunner

COPULAS = ["gaussian", "student_t(df=3)", "clayton"]
RECOVERY_MODELS = ["constant", "amraoui_hitier(floor=0.1)"]

names = st.fixed_dictionaries(
    {
        "hazard": st.floats(1e-4, 0.3),
        "recovery": st.sampled_from([0.1, 0.25, 0.4, 0.6]),
        "notional": st.sampled_from([1, 2, 5]),
    }
)
tables = st.lists(names, min_size=2, max_size=10).map(pd.DataFrame)
models = st.fixed_dictionaries(
    {
        "copula": st.sampled_from(COPULAS),
        "recovery_model": st.sampled_from(RECOVERY_MODELS),
        "engine": st.sampled_from(["exact", "lhp"]),
        "correlation": st.sampled_from([0, 0.995, 1]) | st.floats(0, 0.95),
        "legs": st.sampled_from(["midpoint", "period_end", "continuous"]),
        "maturity": st.sampled_from([0.4, 2, 5]),
        "frequency": st.just(2),
    }
)
pools = st.integers(1, 200) | tables


def tolerance(pool, model):
    moving = model["recovery_model"] != "constant" and model["engine"] == "exact"
    return 1e-3 if moving and not isinstance(pool, int) else 1e-5


@given(pools, models, st.floats(1e-3, 0.2))
def test_tranche_legs_add_up_to_the_pools(pool, model, hazard):
    result = gridrunner.price(pool=pool, hazard=hazard, tranche=[*STRUCTURE, "0-100%"], **model)
    for measure in ("protection_leg", "risky_annuity", "expected_loss"):
        total = pool_total(result.sel(tranche=STRUCTURE), measure)
        whole = result[measure].sel(tranche="0-100%")
        allowed = tolerance(pool, model)
        np.testing.assert_allclose(total, whole, rtol=allowed, atol=allowed / 100)


@given(tables, st.floats(0, 1))
def test_the_whole_pool_does_not_depend_on_the_copula(pool, correlation):
    result = gridrunner.price(
        pool=pool,
        copula=COPULAS,
        recovery_model=RECOVERY_MODELS,
        engine=["exact", "lhp"],
        correlation=correlation,
        tranche="0-100%",
        measures=["expected_loss", "par_spread_bp"],
    )
    lost = (1 - pool.recovery) * -np.expm1(-5 * pool.hazard)
    np.testing.assert_allclose(
        result.expected_loss, np.average(lost, weights=pool.notional), rtol=1e-12
    )
    np.testing.assert_allclose(
        result.par_spread_bp, result.par_spread_bp.values.flat[0], rtol=1e-12
    )


@pytest.mark.slow
@given(pools, models)
def test_expected_loss_rises_with_hazard(pool, model):
    hazards = np.geomspace(1e-4, 1, 40)
    result = gridrunner.price(
        pool=pool, hazard=hazards, tranche=STRUCTURE, measures="expected_loss", **model
    )
    assert result.expected_loss.diff("hazard").min(skipna=False) >= -tolerance(pool, model) / 100
    assert result.expected_loss[-1, 0] > result.expected_loss[0, 0]


@given(tables, models, st.randoms())
def test_the_order_of_names_does_not_matter(pool, model, random):
    shuffled = pool.iloc[random.sample(range(len(pool)), len(pool))]
    first, second = (gridrunner.price(pool=p, tranche=STRUCTURE, **model) for p in (pool, shuffled))
    assert_prices_agree(first, second.data_vars, tolerance(pool, model))


@given(pools, models, st.integers(0, 59), st.sampled_from(STRUCTURE))
def test_a_cell_does_not_depend_on_its_neighbours(pool, model, position, tranche):
    hazards = np.geomspace(1e-3, 0.3, 60).round(6)
    among = gridrunner.price(pool=pool, hazard=hazards, tranche=STRUCTURE, **model)
    alone = gridrunner.price(pool=pool, hazard=hazards[position], tranche=tranche, **model)
    cell = among.isel(hazard=position).sel(tranche=[tranche])
    assert_prices_agree(cell, alone.data_vars, tolerance(pool, model))


AXES = {
    "rate": [0.0, 0.08],
    "maturity": [2.6, 7],
    "frequency": [1, 4],
    "legs": ["midpoint", "period_end", "continuous"],
    "recovery": [0.2, 0.4],
    "hazard_scale": [1, 2.5],
    "amortization": [True, False],
    "coupon_bp": [100, 500],
}


@pytest.fixture(scope="module", params=[{}, {"hazard": 0.02}, {"spread_bp": 150}], ids=str)
def bootstrapped(request):
    fixed = {"pool": pd.read_csv(SYNTHETIC_POOL, comment="#").head(20), "correlation": 0.3}
    fixed |= {"tranche": "cdx_ig", **request.param}
    return fixed, gridrunner.price(**fixed, **AXES)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in AXES.items()}))
def test_axes_that_move_bootstrapped_curves_share_no_stale_work(bootstrapped, cell):
    fixed, grid = bootstrapped
    assert_prices_agree(grid.sel(cell), gridrunner.price(**fixed, **cell).data_vars)


def test_a_file_of_equal_names_is_the_equal_pool():
    grid = {"recovery_model": RECOVERY_MODELS, "correlation": 0.4, "tranche": STRUCTURE}
    from_table = gridrunner.price(pool=pd.DataFrame({"hazard": [0.02] * 40}), **grid)
    assert_prices_agree(from_table, gridrunner.price(pool=40, hazard=0.02, **grid).data_vars)


def test_the_recursion_agrees_with_the_binomial_on_a_large_pool():
    pool = pd.DataFrame({"hazard": 0.03 + 1e-12 * np.arange(1000)})
    grid = {"correlation": [0.05, 0.9], "tranche": [*STRUCTURE, "50-70%"], "frequency": 1}
    equal = gridrunner.price(pool=1000, hazard=0.03, **grid)
    assert_prices_agree(gridrunner.price(pool=pool, **grid), equal.data_vars)


@pytest.mark.parametrize(
    "measure", ["par_spread_bp", "expected_loss", "hit_probability", "risky_annuity"]
)
def test_a_measure_does_not_depend_on_which_others_are_asked_for(measure):
    grid = {"hazard": 0.02, "correlation": 0.3, "tranche": STRUCTURE, "legs": AXES["legs"]}
    alone = gridrunner.price(measures=[measure], **grid)
    assert list(alone.data_vars) == [measure, "status"]
    assert_prices_agree(gridrunner.price(**grid), alone.data_vars)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"copula": "clayton", "engine": "lhp"},
        {"legs": "period_end"},
        {"pool": SYNTHETIC_POOL, "maturity": 1},
        {"recovery_model": "amraoui_hitier"},
    ],
    ids=["gaussian", "lhp", "period_end", "unequal", "amraoui_hitier"],
)
def test_a_long_correlation_axis_gives_what_short_ones_do(model):
    grid = {"hazard": [0, 0.002, 0.3], "tranche": STRUCTURE, **model}
    correlations = np.linspace(0, 1, 101).round(2)
    result = gridrunner.price(correlation=correlations[::-1], **grid)
    assert (result.par_spread_bp.sel(hazard=0) == 0).all()
    for rho in correlations[[0, 1, 17, 50, 83, 99, 100]]:
        assert_prices_agree(
            result.sel(correlation=rho), gridrunner.price(correlation=rho, **grid).data_vars
        )
