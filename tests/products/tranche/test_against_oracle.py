"""The promised accuracy on random inputs, against a pricer that lists every outcome."""

from itertools import pairwise

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import assert_prices_agree

import gridrunner


def random_structure(random):
    cuts = np.unique([0, *np.round(random.uniform(0, 1, 4) ** 2, 3), 1])
    return list(pairwise(cuts)), [f"{100 * a:.4g}-{100 * d:.4g}%" for a, d in pairwise(cuts)]


def states(copula, correlation, loadings, engine):
    if copula == "gaussian":
        return copula, oracle.gaussian(loadings, 40_001)
    if copula == "clayton":
        return copula, oracle.clayton(correlation, 40_001)
    return "student_t(df=5)", oracle.student_t(
        loadings, 5, (4001, 1201) if engine == "lhp" else (1201, 301)
    )


COMBINATIONS = [
    pytest.param(copula, floor, engine, marks=[pytest.mark.slow] * (copula == "student_t"))
    for copula in ("gaussian", "clayton", "student_t")
    for floor in (None, 0.1)
    for engine in ("exact", "lhp")
]


def recovery_model(floor):
    return "constant" if floor is None else f"amraoui_hitier(floor={floor})"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("copula", "floor", "engine"), COMBINATIONS)
def test_equal_names(copula, floor, engine, seed):
    random = np.random.default_rng([seed, len(copula), len(engine), floor is None])
    names, hazard = int(random.integers(1, 60)), float(np.exp(random.uniform(-6, -1)))
    recovery = round(random.uniform(0.1, 0.9), 2)
    correlation = [0.02, random.uniform(0, 0.9), 0.995 if copula == "gaussian" else 0.9][seed]
    ends, labels = random_structure(random)
    label, law = states(copula, correlation, np.sqrt(correlation), engine)
    result = gridrunner.price(
        pool=names,
        hazard=hazard,
        recovery=recovery,
        correlation=correlation,
        tranche=labels,
        copula=label,
        recovery_model=recovery_model(floor),
        engine=engine,
        maturity=1.5,
        frequency=1,
    )
    expected = oracle.price(
        law, hazard, recovery, names, ends, floor=floor, engine=engine, maturity=1.5
    )
    assert_prices_agree(result, expected)


@pytest.mark.parametrize("common_unit", [True, False])
@pytest.mark.parametrize(("copula", "floor", "engine"), COMBINATIONS)
def test_unequal_names(copula, floor, engine, common_unit):
    random = np.random.default_rng([common_unit, len(copula), len(engine), floor is None])
    names, correlation = 4 if copula == "student_t" else 7, random.uniform(0, 0.9)
    pool = pd.DataFrame(
        {
            "hazard": 0.05 * np.exp(random.standard_normal(names)),
            "recovery": random.choice([0.2, 0.4, 0.5], names),
            "notional": random.integers(1, 4, names)
            if common_unit
            else random.uniform(1, 3, names),
            "loading": random.uniform(-0.7, 0.95, names),
        }
    )
    ends, labels = random_structure(random)
    label, law = states(copula, correlation, pool.loading, engine)
    result = gridrunner.price(
        pool=pool,
        correlation=correlation if copula == "clayton" else "pool",
        tranche=labels,
        copula=label,
        recovery_model=recovery_model(floor),
        engine=engine,
        maturity=2,
        frequency=1,
    )
    columns = (pool[column].to_numpy(float) for column in ("hazard", "recovery", "notional"))
    expected = oracle.price(law, *columns, ends, floor=floor, engine=engine)
    on_lattice = engine == "exact" and (floor is not None or not common_unit)
    assert_prices_agree(result, expected, 1e-3 if on_lattice else 1e-5)


def test_two_close_sizes_are_told_apart_on_the_lattice():
    """Outcomes cluster around each number of defaults, and the strikes fall inside a cluster."""
    sizes, count, p = np.array([1, 1 + np.sqrt(2) / 50]), 60, -np.expm1(-0.05)
    pool = pd.DataFrame({"hazard": 0.05, "notional": sizes.repeat(count)})
    result = gridrunner.price(pool=pool, correlation=0, maturity=1, tranche=["3-3.5%", "3.5-4.01%"])
    k = np.arange(count + 1)
    loss = 0.6 * np.add.outer(k * sizes[0], k * sizes[1]) / (count * sizes.sum())
    chance = np.outer(*[stats.binom.pmf(k, count, p)] * 2)
    for low, high, cell in [
        (0.03, 0.035, result.isel(tranche=0)),
        (0.035, 0.0401, result.isel(tranche=1)),
    ]:
        expected = (chance * np.clip((loss - low) / (high - low), 0, 1)).sum()
        assert cell.expected_loss == pytest.approx(expected, rel=1e-3)
        assert cell.hit_probability == pytest.approx(chance[loss > low].sum(), abs=1e-3)


@pytest.mark.parametrize("correlation", [0.001, 0.3, 0.995])
def test_large_pool_hit_probability_is_vasiceks(correlation):
    hazards, attachments = np.geomspace(1e-3, 0.5, 200), np.array([0.001, 0.03, 0.3])
    result = gridrunner.price(
        engine="lhp", correlation=correlation, hazard=hazards, tranche=["0.1-1%", "3-7%", "30-50%"]
    )
    threshold = special.ndtri(-np.expm1(-5 * hazards))[:, None]
    score = threshold - np.sqrt(1 - correlation) * special.ndtri(attachments / 0.6)
    expected = special.ndtr(score / np.sqrt(correlation))
    np.testing.assert_allclose(result.hit_probability, expected, atol=1e-4)


def independent_outstanding(time, hazard):
    """What is left of 0-3% of 125 independent names."""
    k = np.arange(7)
    return stats.binom.pmf(k, 125, -np.expm1(-hazard * time)) @ (1 - k * 0.6 / 125 / 0.03)


@pytest.mark.parametrize("hazard", [0.01, 0.5, 0.9])
def test_period_end_spread_of_a_tranche_that_is_all_but_wiped_out(hazard):
    dates = np.arange(1, 21) / 4
    left = np.array([independent_outstanding(date, hazard) for date in dates])
    discount = np.exp(-0.03 * dates)
    spread = 1e4 * (discount @ -np.diff(left, prepend=1)) / (discount @ left / 4)
    grid = sorted({hazard, *np.linspace(0.02, 0.4, 30).round(3)})
    result = gridrunner.price(hazard=grid, correlation=0, legs="period_end", tranche="0-3%")
    assert_prices_agree(result.sel(hazard=hazard), {"par_spread_bp": spread})


@pytest.mark.parametrize("hazard", [0.002, 0.05, 3])
def test_continuous_legs(hazard):
    def discounted(time):
        return np.exp(-0.03 * time) * independent_outstanding(time, hazard)

    annuity = integrate.quad(discounted, 0, 5, points=[0.01, 0.1], epsabs=1e-13)[0]
    protection = 1 - discounted(5) - 0.03 * annuity
    result = gridrunner.price(hazard=hazard, correlation=0, legs="continuous", tranche="0-3%")
    assert_prices_agree(
        result, {"par_spread_bp": 1e4 * protection / annuity, "risky_annuity": annuity}
    )
