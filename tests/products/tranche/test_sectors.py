"""Sector factors."""

import numpy as np
import pandas as pd
import pytest
import simulator
from scipy import stats
from support import ALL_COPULAS, ALL_RECOVERY_MODELS, assert_prices_agree

import gridrunner

slow = pytest.mark.slow
LABELS = ["Energy", "Banks", "Retail"]
POOL = simulator.tape(18).assign(
    sector=np.repeat(LABELS, [8, 6, 4]),
    notional=[1, 2] * 9,
    recovery=0.4,
    hazard=lambda x: 3 * x.hazard,
)
BASE = {"pool": POOL, "correlation": 0.35, "maturity": 2, "frequency": 1}
BASE["tranche"] = ["0-5%", "5-15%", "15-100%"]
PRICES = ["par_spread_bp", "hit_probability"]
MATRIX = pd.DataFrame([[1, 0.6, 0.1], [0.6, 1, 0.3], [0.1, 0.3, 1]], LABELS, LABELS)


def equal_entries(omega, labels=LABELS):
    return pd.DataFrame(omega + (1 - omega) * np.eye(len(labels)), labels, labels)


def first_quick(*values):
    return [values[0], *(pytest.param(x, marks=slow) for x in values[1:])]


@pytest.mark.parametrize(
    "model",
    first_quick(
        *({"copula": x} for x in ALL_COPULAS),
        *({"recovery_model": x} for x in ALL_RECOVERY_MODELS[1:]),
        {"correlation": "pool", "copula": "double_t(df=4)"},
        {"correlation": 1},
        {"pool": POOL.assign(notional=simulator.tape(18).notional)},
        {"pool": POOL.assign(maturity=np.linspace(0.5, 3, 18)), "runoff": True},
        {"pool": simulator.tape(600, giants=2).assign(sector=LABELS * 200)},
        {
            "pool": POOL.assign(recovery=[0.1, 0.6] * 9),
            "tranche": ["1st-to-default", "3rd-to-default"],
        },
        {"sector_correlation": MATRIX},
        {"sector_correlation": MATRIX, "copula": "student_t(df=4)"},
        {"sector_correlation": MATRIX, "recovery_model": "andersen_sidenius(loading=0.6, noise=0)"},
    ),
    ids=lambda model: str({x: y for x, y in model.items() if not isinstance(y, pd.DataFrame)}),
)
def test_sectors_agree_with_simulating_their_factors(model):
    grid = BASE | {"sector_correlation": 0.4} | model
    paths = min(2 * 10**7 // len(grid["pool"]), 300_000)
    result = gridrunner.price(
        **grid, engine=["exact", f"monte_carlo(paths={paths})"], measures=PRICES
    )
    for name in PRICES:
        error = (result[f"{name}_stderr"] ** 2).sum("engine") ** 0.5
        assert (abs(result[name].diff("engine")) <= 4 * error).all(), name


@pytest.mark.parametrize("engine", first_quick("exact", "lhp", "normal"))
def test_the_limits_are_the_one_factor_model(engine):
    grid = BASE | {"engine": engine, "measures": [*PRICES, "loss_es", "stressed_loss"]}
    plain = gridrunner.price(**grid | {"pool": POOL.drop(columns="sector")})
    at_one = gridrunner.price(**grid, sector_correlation=1, stress_factor="Banks")
    alone = gridrunner.price(
        **grid | {"pool": POOL.assign(sector="All")},
        sector_correlation=0.3,
        stress_factor=["All", "market"],
    )
    for name in grid["measures"]:
        np.testing.assert_array_equal(at_one[name], plain[name])
        np.testing.assert_allclose(alone[name].sel(stress_factor="All"), plain[name], rtol=1e-9)
    assert (alone.stressed_loss.sel(stress_factor="market") <= plain.stressed_loss).all()
    near = gridrunner.price(**BASE, engine=engine, sector_correlation=1 - 1e-5, measures=PRICES[0])
    assert_prices_agree(near, plain[PRICES[:1]], 1e-3)


@pytest.mark.parametrize("copula", first_quick(*ALL_COPULAS))
def test_the_pools_expected_loss_does_not_move_with_omega(copula):
    grid = BASE | {"copula": copula, "tranche": ["0-10%", "10-100%"], "measures": "expected_loss"}
    result = gridrunner.price(**grid, sector_correlation=[0, 0.5, 0.9]).expected_loss
    weights = POOL.notional / POOL.notional.sum()
    wanted = weights @ -np.expm1(-2 * POOL.hazard) * 0.6
    np.testing.assert_allclose([0.1, 0.9] @ result.values, wanted, rtol=2e-4)


@slow
def test_a_matrix_of_equal_entries_agrees_with_that_number():
    measures = [
        "par_spread_bp",
        "loss_es",
        "stressed_loss",
        "cs01",
        "sector_correlation01",
        "sector_es",
    ]
    grid = BASE | {"stress_factor": "Banks", "confidence": 0.99, "measures": measures}
    number = gridrunner.price(**grid, sector_correlation=0.4)
    matrix = gridrunner.price(**grid, sector_correlation=equal_entries(0.4))
    for name in measures:
        allowed = 4 * matrix[f"{name}_stderr"] + 2e-3 * abs(number[name]) + 1e-7
        assert (abs(matrix[name] - number[name]) <= allowed).all(), name
    assert (matrix.par_spread_bp_stderr < 0.002 * (matrix.par_spread_bp + 100)).all()
    assert (matrix.loss_es_stderr <= 0.005 * matrix.loss_es).all()


def test_stress_of_infinite_sectors_has_a_closed_form():
    rho, omega, p, z = 0.3, 0.4, 0.02, stats.norm.ppf(0.001)
    result = gridrunner.price(
        pool=40,
        sectors=4,
        hazard=-np.log1p(-p),
        maturity=1,
        correlation=rho,
        sector_correlation=omega,
        stress_factor=["market", 2],
        tranche="0-100%",
        measures=["stressed_loss", "bond_stressed_pd"],
    )

    def stressed(p, share):
        return stats.norm.cdf(
            (stats.norm.ppf(p) - rho**0.5 * share * z) / np.sqrt(1 - rho * share**2)
        )

    wanted = [stressed(p, omega**0.5), (stressed(p, 1) + 3 * stressed(p, omega)) / 4]
    np.testing.assert_allclose(result.stressed_loss[:, 0], 0.6 * np.array(wanted), rtol=2e-4)
    assert (result.bond_stressed_pd > 0.5).all()


def test_breaking_stress_inverts_each_sectors_stress():
    grid = BASE | {"sector_correlation": 0.3, "tranche": "15-30%", "breaking_loss": 0.3}
    broken = gridrunner.price(**grid, stress_factor=LABELS[:2], measures="breaking_stress")
    for label, stress in zip(LABELS, broken.breaking_stress.values[0], strict=False):
        loss = gridrunner.price(
            **grid, stress_factor=label, stress=stress, measures="stressed_loss"
        )
        assert float(loss.stressed_loss[0]) == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("pool", first_quick(POOL, simulator.tape(900).assign(sector=LABELS * 300)))
def test_a_sectors_contribution_is_the_slope_of_the_shortfall_in_its_size(pool):
    pool = pool.assign(notional=simulator.tape(len(pool)).notional)
    grid = BASE | {"sector_correlation": 0.4, "tranche": "0-100%", "confidence": 0.99}
    ours = gridrunner.price(**grid | {"pool": pool}, measures=["sector_es", "loss_es"])
    assert float(ours.sector_es.sum()) == pytest.approx(float(ours.loss_es[0]))
    ends = []
    for factor in (0.97, 1.03):
        moved = pool.assign(notional=pool.notional * np.where(pool.sector == "Banks", factor, 1))
        ends.append(
            gridrunner.price(**grid | {"pool": moved}, measures="loss_es").loss_es[0]
            * moved.notional.sum()
        )
    wanted = float(ends[1] - ends[0]) / 0.06 / pool.notional.sum()
    assert float(ours.sector_es.sel(sector="Banks")[0]) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("omega", [0, 0.5, 1])
def test_sector_correlation01_is_the_slope(omega):
    ours = gridrunner.price(**BASE, sector_correlation=omega, measures="sector_correlation01")
    ends = [max(omega - 0.01, 0), min(omega + 0.01, 1)]
    slope = gridrunner.price(**BASE, sector_correlation=ends).upfront.diff("sector_correlation")[
        :, 0
    ]
    np.testing.assert_allclose(
        ours.sector_correlation01, slope * 0.01 / np.ptp(ends), rtol=0.02, atol=2e-6
    )


@slow
def test_standard_errors_are_honest():
    grid = BASE | {"maturity": 1, "tranche": "5-15%", "measures": "expected_loss"}
    known = gridrunner.price(**grid, sector_correlation=0.4).expected_loss
    seeds = f"exact(seed={list(range(100))})"
    result = gridrunner.price(**grid, sector_correlation=equal_entries(0.4), engine=seeds)
    covered = abs(result.expected_loss - known) <= 1.96 * result.expected_loss_stderr
    assert 89 <= covered.sum() <= 99


def test_the_two_sector_t_book():
    """From CCruncher's manual (samples/test05.xml), with its standard errors."""
    book = simulator.two_sectors() | {"confidence": [0.95, 0.99, 0.999]}
    result = gridrunner.price(**book, measures=["loss_var", "loss_es"])
    assert (
        abs(1000 * result.loss_var[0] - [252, 338, 442]) <= 3 * np.array([1.09, 2.22, 5.44])
    ).all()
    assert (
        abs(1000 * result.loss_es[0] - [304.63, 383.82, 480.98]) <= 3 * np.array([0.49, 0.96, 2.71])
    ).all()


def test_the_eleven_sector_book():
    """Düllmann and Masschelein's (2006), against 300,000 importance-sampled paths."""
    result = gridrunner.price(**simulator.eleven_sectors(), measures=["loss_var", "loss_es"])
    for name, wanted in (("loss_var", 0.0877), ("loss_es", 0.1045)):
        assert result[f"{name}_stderr"] < 0.005 * result[name]
        assert float(result[name][0]) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stress_factor": "Enrgy"}, "Did you mean 'Energy'"),
        (
            {"sector_correlation": equal_entries(0.3, ["Energy", "Bank", "Retail"])},
            "sector 'Banks'.*'Bank'",
        ),
        ({"pool": POOL.drop(columns="sector"), "sector_correlation": 0.5}, 'no "sector" column'),
        ({"sectors": 3}, "equal names"),
        ({"sector_correlation": "pool"}, "or matrix"),
    ],
)
def test_what_does_not_fit_says_why(change, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**BASE | change, measures="stressed_loss")
