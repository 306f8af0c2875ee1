"""Large books, run-off and contributions."""

import json

import numpy as np
import pandas as pd
import pytest
import simulator
from oracle import enumerated_law, tail_of
from support import ALL_COPULAS, ALL_RECOVERY_MODELS, ROOT, assert_prices_agree

import gridrunner
from gridrunner.status import Status

slow = pytest.mark.slow
REFERENCE = json.loads((ROOT / "tests/data/loans_and_sectors.json").read_text())
YEAR = {"maturity": 1, "frequency": 1}
TRANCHES = ["0-1%", "1-5%", "5-15%", "15-100%"]


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            x,
            marks=[slow]
            * ("student" in str(x) or "Retail" in str(x["grid"].get("sector_correlation"))),
        )
        for x in REFERENCE
    ],
)
def test_an_independent_quadrature(row):
    grid = {x: pd.DataFrame(y) if isinstance(y, dict) else y for x, y in row["grid"].items()}
    expected = {name: np.array(values) for name, values in row["expected"].items()}
    least, most = expected.pop("loss_var_range", (0, 0))
    result = gridrunner.price(**grid, measures=list(expected))
    for name, wanted in expected.items():
        allowed = row["relative_tolerance"] * (np.abs(wanted) + (100 if "_bp" in name else 0.05))
        nearest = np.clip(result[name].values, least, most) if name == "loss_var" else wanted
        assert (np.abs(result[name].values - nearest) <= allowed).all(), name


@slow
@pytest.mark.parametrize(
    ("count", "giants", "copula", "recovery_model"),
    [
        (1000, 0, "gaussian", "constant"),
        (1000, 3, "student_t(df=5)", "constant"),
        (1000, 3, "gaussian", "andersen_sidenius(loading=0.5)"),
        (5000, 3, "clayton", "beta(sd=0.2)"),
        (20_000, 0, "student_t(df=5)", "constant"),
        (100_000, 3, "gaussian", "beta(sd=0.2)"),
        (100_000, 0, "clayton", "constant"),
    ],
)
def test_a_book_agrees_with_a_simulation_of_every_loan(count, giants, copula, recovery_model):
    pool, random = simulator.tape(count, count, giants), np.random.default_rng(5)
    paths, confidence, found = max(10**7 // count, 100), 0.95, []
    result = gridrunner.price(
        pool=pool,
        copula=copula,
        correlation=0.3 if copula == "clayton" else "pool",
        recovery_model=recovery_model,
        confidence=confidence,
        tranche=["0-2%", "2-6%", "0-100%"],
        measures=["expected_loss", "loss_es", "name_es", "loss_var"],
        **YEAR,
    )
    largest = np.argsort(-pool.notional.to_numpy())[: count // 10]
    var = float(result.loss_var[2])
    for _ in range(12):
        path, loan, lost = simulator.losses(pool, copula, recovery_model, paths, random)
        total = np.bincount(path, lost, paths)
        of_largest = np.bincount(path, lost * np.isin(loan, largest), paths)
        outcomes = [
            np.minimum(total / 0.02, 1),
            np.clip((total - 0.02) / 0.04, 0, 1),
            total > var,
            var + np.maximum(total - var, 0) / (1 - confidence),
            of_largest * (total > var) / (1 - confidence),
        ]
        found.append(outcomes)
    ours = [
        *result.expected_loss[:2],
        1 - confidence,
        result.loss_es[2],
        result.name_es[2, largest].sum(),
    ]
    outcomes = np.hstack(found)
    errors = outcomes.std(axis=1) / outcomes.shape[1] ** 0.5
    np.testing.assert_array_less(np.abs(outcomes.mean(axis=1) - ours), 3 * errors)
    np.testing.assert_allclose(result.name_es.sum("name"), result.loss_es, rtol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        {},
        *(
            pytest.param(x, marks=slow)
            for x in [
                {"correlation": 0},
                {"correlation": 0.95},
                {"correlation": "pool"},
                *({"copula": x} for x in ALL_COPULAS[1:]),
                *({"recovery_model": x} for x in ALL_RECOVERY_MODELS[1:]),
            ]
        ),
    ],
    ids=str,
)
def test_no_figure_jumps_where_small_loans_become_groups(model, monkeypatch):
    grid = {"pool": simulator.tape(450, giants=2), "correlation": 0.3, "tranche": TRANCHES[1:]}
    grid |= YEAR | model | {"measures": ["par_spread_bp", "hit_probability", "loss_es"]}
    grouped = gridrunner.price(**grid)
    monkeypatch.setattr("gridrunner.losses.books._FEWEST_GROUPED", 1000)
    one_by_one = gridrunner.price(**grid)
    assert_prices_agree(grouped, one_by_one[["par_spread_bp", "hit_probability"]], 1e-3)
    np.testing.assert_allclose(grouped.loss_es, one_by_one.loss_es, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("engine", ["exact", "lhp", "normal"])
@pytest.mark.parametrize("correlation", [0, 0.3])
def test_a_tape_of_nearly_equal_loans_is_the_binomial_pool(engine, correlation):
    grid = YEAR | {"engine": engine, "correlation": correlation, "tranche": ["0-1.2%", "1.2-3%"]}
    pool = pd.DataFrame({"hazard": 0.02 + 1e-9 * (np.arange(12_000) % 7)})
    measures = ["par_spread_bp", "hit_probability"]
    equal = gridrunner.price(pool=12_000, hazard=0.02, measures=measures, **grid)
    assert_prices_agree(gridrunner.price(pool=pool, **grid), equal[measures], 1e-3)


def test_deviations_and_contributions_agree_with_enumeration():
    pool = simulator.tape(9, 3).assign(notional=[1, 1, 1, 2, 2, 3, 5, 5, 8], recovery=0.5)
    result = gridrunner.price(
        pool=pool,
        correlation=0.3,
        confidence=[0.3, 0.99],
        tranche=["0-100%", "10-30%"],
        measures=["name_es", "loss_sd"],
    )
    total, chances, by_name = enumerated_law(pool, 0.3, 5)
    atoms, which = np.unique(total.round(12), return_inverse=True)
    masses = np.bincount(which, chances)
    for column, lost in enumerate([total, np.clip((total - 0.1) / 0.2, 0, 1)]):
        deviation = np.sqrt(chances @ lost**2 - (chances @ lost) ** 2)
        assert float(result.loss_sd[0, column]) == pytest.approx(deviation, rel=1e-3)
        for row, confidence in enumerate(result.confidence.values):
            weights = (tail_of(atoms, masses, 1 - confidence)[2] / masses)[which] * chances
            wanted = weights * lost / np.maximum(total, 1e-9) @ by_name
            np.testing.assert_allclose(result.name_es[row, column], wanted, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("count", "model"),
    [
        (200, {}),
        pytest.param(3000, {}, marks=slow),
        pytest.param(3000, {"engine": "lhp"}, marks=slow),
        pytest.param(60, {"engine": "normal"}, marks=slow),
        pytest.param(60, {"recovery_model": "beta(sd=0.2)"}, marks=slow),
        pytest.param(5, {"recovery_model": "beta(sd=0.2)"}, marks=slow),
        pytest.param(500, {"recovery_model": "amraoui_hitier"}, marks=slow),
    ],
    ids=str,
)
def test_a_contribution_in_money_is_the_slope_of_the_shortfall_in_a_loans_size(count, model):
    pool = simulator.tape(count, giants=2)
    grid = YEAR | model | {"correlation": "pool", "confidence": 0.99, "tranche": "0-100%"}
    ours = gridrunner.price(pool=pool, measures="name_es", **grid).name_es[0] * pool.notional.sum()
    for loans in ([0], np.argsort(pool.notional.to_numpy())[: count // 2]):
        ends = []
        for factor in (0.95, 1.05):
            moved = pool.assign(
                notional=pool.notional * np.where(np.isin(pool.index, loans), factor, 1)
            )
            result = gridrunner.price(pool=moved, measures=["loss_es", "tranche_notional"], **grid)
            ends.append(float((result.loss_es * result.tranche_notional)[0]))
        assert float(ours[loans].sum()) == pytest.approx((ends[1] - ends[0]) / 0.1, rel=0.01)


def obligors(count, seed=0):
    """Each has one to three loans."""
    random, names = np.random.default_rng(seed), simulator.tape(count, seed)
    owner = np.arange(count).repeat(random.integers(1, 4, count))
    loans = simulator.tape(owner.size, seed + 1)
    return loans.assign(
        hazard=3 * names.hazard.to_numpy()[owner],
        loading=names.loading.to_numpy()[owner],
        obligor=[f"firm {x}" for x in owner],
        loan_id=[f"loan {x}" for x in range(owner.size)],
        maturity=random.uniform(0.3, 4, owner.size).round(2),
    )


@pytest.mark.parametrize(
    ("count", "model"),
    [
        (12, {}),
        pytest.param(12, {"copula": "student_t(df=4)"}, marks=slow),
        pytest.param(3, {"legs": "continuous"}, marks=slow),
        *(pytest.param(25, {"recovery_model": x}, marks=slow) for x in ALL_RECOVERY_MODELS[1:]),
        pytest.param(500, {}, marks=slow),
        pytest.param(500, {"correlation": 0}, marks=slow),
    ],
    ids=str,
)
def test_run_off_agrees_with_simulation(count, model):
    result = gridrunner.price(
        **{"pool": obligors(count), "correlation": "pool", "maturity": 3, "frequency": 1} | model,
        runoff=True,
        engine=["exact", f"monte_carlo(paths={min(10**7 // count, 200_000)})"],
        tranche=["0-5%", "5-15%", "15-50%", "50-100%"],
    )
    exact, simulated = result.isel(engine=0), result.isel(engine=1)
    for name in ("protection_leg", "risky_annuity", "hit_probability"):
        allowed = 4 * simulated[f"{name}_stderr"] + 1e-3 * exact[name]
        assert (abs(exact[name] - simulated[name]) <= allowed).all(), name


@pytest.mark.parametrize("engine", ["exact", "lhp", "normal", "monte_carlo(paths=100)"])
def test_loans_that_cannot_default_still_run_off(engine):
    pool = pd.DataFrame({"notional": [1, 3], "hazard": 0.0, "maturity": [1, 9]})
    result = gridrunner.price(
        pool=pool, runoff=True, engine=engine, correlation=0.3, rate=0, legs="period_end",
        maturity=4, frequency=1, tranche=["0-50%", "50-100%", "0-100%"],
    )  # fmt: skip
    np.testing.assert_allclose(result.risky_annuity, [4, 2, 3], rtol=1e-4)


def test_an_obligors_loans_are_lost_only_before_their_own_maturities():
    pool = pd.DataFrame(
        {
            "obligor": "A",
            "loan_id": ["x", "y"],
            "notional": [3, 1],
            "maturity": [1, 2],
            "hazard": 0.2,
        }
    )
    result = gridrunner.price(
        pool=pool, recovery=0, runoff=True, correlation=0.3, tranche=["0-20%", "30-100%"],
        measures=["expected_loss", "hit_probability", "name_es", "loss_es"],
    )  # fmt: skip
    assert (result.status == Status.DONE).all()
    for name in ("expected_loss", "hit_probability"):
        np.testing.assert_allclose(result[name], -np.expm1([-0.4, -0.2]), atol=2e-4)
    np.testing.assert_allclose(result.name_es.sel(name="A"), 1, atol=1e-3)
