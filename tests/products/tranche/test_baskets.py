"""Baskets on names with unequal recoveries, where it matters who is nth."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import gridrunner

HAZARD, LOSS = np.array([0.02, 0.05, 0.05, 0.2]), np.array([0.9, 0.2, 0.6, 0.4])
POOL = pd.DataFrame({"hazard": HAZARD, "recovery": 1 - LOSS})
BASKETS = ["1st-to-default", "2nd-to-default", "3rd-to-default", "4th-to-default"]


def test_independent_first_to_default_is_a_race():
    result = gridrunner.price(pool=POOL, correlation=0, tranche=BASKETS[0], legs="continuous")
    assert result.par_spread_bp.item() == pytest.approx(1e4 * HAZARD @ LOSS, rel=1e-6)
    assert np.isnan(result.attachment.item())


def test_comonotone_names_default_by_hazard_and_ties_in_random_order():
    result = gridrunner.price(pool=POOL, correlation=1, tranche=BASKETS)
    expected = -np.expm1(-5 * HAZARD[::-1]) * [0.4, 0.4, 0.4, 0.9]
    np.testing.assert_allclose(result.expected_loss, expected, atol=1e-7)


def test_a_common_shock_takes_names_in_random_order():
    pool = POOL.assign(hazard=0.05)
    result = gridrunner.price(pool=pool, copula="marshall_olkin(share=0.4)", tranche=BASKETS)
    np.testing.assert_allclose(
        result.expected_loss, LOSS.mean() * result.hit_probability, atol=1e-6
    )


def test_gaussian_first_to_default_of_two():
    def first_loss(time):
        p = -np.expm1(-HAZARD[:2] * time)
        c = special.ndtri(p)
        other_survives = special.ndtr((0.8 * c - c[::-1]) / 0.6)
        return LOSS[:2] * HAZARD[:2] * (1 - p) @ other_survives

    result = gridrunner.price(pool=POOL.head(2), correlation=0.8, tranche=BASKETS[0])
    assert result.expected_loss.item() == pytest.approx(
        integrate.quad(first_loss, 0, 5)[0], abs=1e-7
    )


@pytest.mark.parametrize("copula", ["gaussian", "clayton", "marshall_olkin"])
@pytest.mark.parametrize("recovery_model", ["constant", "amraoui_hitier"])
def test_all_baskets_together_lose_what_the_names_do(copula, recovery_model):
    curves = pd.DataFrame(
        {"1Y": [300, 50, 800], "5Y": [200, 400, 800], "recovery": [0.1, 0.4, 0.7]}
    )
    result = gridrunner.price(
        pool=curves,
        copula=copula,
        recovery_model=recovery_model,
        correlation=0.6,
        frequency=1,
        tranche=[*BASKETS[:3], "0-100%"],
    )
    assert result.protection_leg[:3].sum() == pytest.approx(
        3 * result.protection_leg[3].item(), abs=1e-6
    )
