"""A parameter that the report leaves out must not move the result."""

import numpy as np
import pytest

import gridrunner
from gridrunner.load import resolve

OTHER_VALUES = {
    "notional": 3,
    "coupon_bp": 300,
    "stress": 0.1,
    "breaking_loss": 0.2,
    "confidence": 0.8,
    "aversion_scale": 2,
    "aversion_power": 0.3,
    "capital": "sec_sa",
    "frequency": 1,
    "rate": 0.1,
    "legs": "period_end",
    "amortization": False,
    "copula": "clayton",
    "engine": "lhp",
    "correlation": 0.6,
}
GRID = {"pool": 10, "hazard": 0.02, "correlation": 0.3, "tranche": ["5-20%", "20-100%"]}
MEASURES = [
    *("par_spread_bp", "expected_loss", "required_spread_bp", "stressed_loss", "breaking_stress"),
    *("loss_es", "rating_by_loss", "cs01", "jump_to_default", "risk_weight", "live_notional"),
]


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
def test_idle_parameters_do_not_move_a_measure(measure):
    study = resolve(gridrunner.Study(GRID, measures=measure))
    idle = study.product.idle_parameters(study.grid, study.measures)
    moved = {name: value for name, value in OTHER_VALUES.items() if name in idle}
    assert moved
    before, after = (gridrunner.price(**GRID | x, measures=measure)[measure] for x in ({}, moved))
    assert before.notnull().any()
    np.testing.assert_allclose(after, before, rtol=1e-9)
