"""Krekel's three recoveries, against an enumeration of every outcome."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import gridrunner

ENDS = np.array([[0, 0.1], [0.1, 0.2], [0.2, 0.45], [0.45, 1]])
GRID = {
    "correlation": 0.4,
    "maturity": 1,
    "frequency": 1,
    "recovery_model": "krekel",
    "tranche": [f"{100 * low:g}-{100 * high:g}%" for low, high in ENDS],
}
HAZARDS = [0.05, 0.1, 0.15, 0.2, 0.1, 0.3]
POOLS = {
    "equal names, with atoms on strikes": ([1] * 6, [0.1] * 6, [0.4] * 6),
    "equal names, with no unit": ([1] * 6, [0.1] * 6, [0.371234567] * 6),
    "a common unit": ([1] * 6, HAZARDS, [0.4, 0.4, 0.25, 0.55, 0.7, 0.05]),
    "no unit": ([1, 1.37, 0.81, 2.113, 1.01, 0.5], HAZARDS, [0.4, 0.33, 0.25, 0.5, 0.4, 0.4]),
}


def enumerated(notionals, hazards, recoveries):
    """Each name's loss in every outcome, in order of the total, and the outcomes' chances."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    r, p = np.array(recoveries), -np.expm1(-np.array(hazards))
    q = [ndtr((ndtri(x * p)[:, None] - 0.4**0.5 * z) / 0.6**0.5) for x in (1, 0.65, 0.35)]
    chances = np.array([1 - q[0], q[0] - q[1], q[1] - q[2], q[2]])
    step = np.where((r >= 0.1) & (r <= 0.55), r - 0.1, 0)
    sizes = np.array([0 * r, 1 - r - step, 1 - r, 1 - r + step]) * notionals / np.sum(notionals)
    outcomes, names = np.array([*itertools.product(range(4), repeat=6)]), np.arange(6)
    outcomes = outcomes[np.argsort(sizes[outcomes, names].sum(axis=1))]
    return sizes[outcomes, names], chances[outcomes, names].prod(axis=1) @ weights / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize("case", POOLS)
def test_against_enumeration(case):
    by_name, chances = enumerated(*POOLS[case])
    loss = by_name.sum(axis=1)
    lost = np.clip((loss[:, None] - ENDS[:, 0]) / np.diff(ENDS).T, 0, 1)
    tail = np.diff(np.clip(chances.cumsum(), 0.97, 1), prepend=0.97) / 0.03
    pool = pd.DataFrame(
        zip("ABCDEF", *POOLS[case], strict=True), columns=["name", "notional", "hazard", "recovery"]
    )
    measures = ["expected_loss", "hit_probability", "loss_var", "loss_es", "loss_sd", "name_es"]
    result = gridrunner.price(**GRID, pool=pool, confidence=0.97, measures=measures)
    np.testing.assert_allclose(result.expected_loss, chances @ lost, atol=1e-5)
    np.testing.assert_allclose(result.hit_probability, chances @ (lost > 1e-9), atol=2e-4)
    np.testing.assert_allclose(result.loss_var, lost[(tail > 0).argmax()], rtol=2e-3, atol=1e-6)
    np.testing.assert_allclose(result.loss_es, tail @ lost, rtol=2e-3)
    deviation = np.sqrt(chances @ lost**2 - (chances @ lost) ** 2)
    np.testing.assert_allclose(result.loss_sd, deviation, rtol=2e-3)
    if not case.startswith("equal"):
        shares = (tail * lost.T / np.maximum(loss, 1e-9)) @ by_name
        np.testing.assert_allclose(result.name_es, shares, atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"copula": "student_t(df=4)"},
        {"copula": "clayton", "hazard_dispersion": 0.5},
        {"sectors": 3, "sector_correlation": 0.5},
        {"pool": 400, "hazard_dispersion": 0.5},
        {"pool": 600},
    ],
    ids=str,
)
def test_against_simulation(change):
    grid = GRID | {"pool": 30, "hazard": 0.06, "maturity": 2} | change
    exact = gridrunner.price(**grid)
    simulated = gridrunner.price(**grid, engine="monte_carlo(paths=30000)")
    for name in ("upfront", "risky_annuity", "hit_probability"):
        assert (abs(exact[name] - simulated[name]) < 4 * simulated[f"{name}_stderr"]).all()


def test_with_no_weight_it_is_constant():
    models = ["constant", "krekel(weight=0)", "krekel(floor=0.4)"]
    result = gridrunner.price(**GRID | {"recovery_model": models}, hazard=0.1, pool=20)
    np.testing.assert_allclose(result.upfront - result.upfront[0], 0, atol=1e-7)


def test_a_basket_is_refused():
    with pytest.raises(gridrunner.InputError, match="Use a tranche"):
        gridrunner.price(**GRID | {"tranche": "1st-to-default"}, hazard=0.1)
