"""An index's base curve on another pool."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import MARKETS, SYNTHETIC_POOL, assert_prices_agree

import gridrunner

RULES = ["atm", "pm", "tlp"]
STRIKES, CORRELATIONS = [0.03, 0.06, 0.12, 0.22], [0.2, 0.3, 0.45, 0.6]
TRANCHES = ["0-1%", "0-3%", "3-6%", "4-8%", "10-30%", "30-100%"]
YEARLY = {"frequency": 1, "measures": ["par_spread_bp", "expected_loss"]}


@pytest.fixture(autouse=True)
def _curve(here):
    rows = "".join(f"{k},{rho}\n" for k, rho in zip(STRIKES, CORRELATIONS, strict=True))
    (here / "curve.csv").write_text(f"detachment,correlation\n{rows}")


@pytest.mark.parametrize(
    ("curve", "index"),
    [
        ('file="curve.csv", pool=125', {"hazard": 0.01, "hazard_scale": [1, 2]}),
        pytest.param(
            f'file="curve.csv", pool="{SYNTHETIC_POOL}"',
            {"pool": SYNTHETIC_POOL},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            f'quotes="{MARKETS["itraxx 2007"]["quotes"]}"',
            {"spread_bp": 23},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["file", "unequal names", "quotes"],
)
def test_the_index_keeps_its_own_curve(curve, index):
    correlation = f"base({curve}, mapping=[none, atm, pm, tlp])"
    result = gridrunner.price(**index, **YEARLY, correlation=correlation, tranche=TRANCHES)
    own = result.isel(correlation=0)
    for rule in (1, 2, 3):
        assert_prices_agree(result.isel(correlation=rule), own[YEARLY["measures"]])
        np.testing.assert_array_equal(result.status.isel(correlation=rule), own.status)


@pytest.mark.parametrize("rule", RULES)
def test_with_no_recovery_ten_percent_maps_to_six(rule):
    grid = YEARLY | {"hazard": 0.01, "recovery": 0, "tranche": "0-10%"}
    mapped = gridrunner.price(
        **grid, correlation=f'base(file="curve.csv", recovery=0.4, mapping={rule})'
    )
    assert_prices_agree(mapped, gridrunner.price(**grid, correlation=0.3)[YEARLY["measures"]])


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_solves_its_equation(rule):
    """In the large pool, whose law needs no smoothing."""
    grid = {"engine": "lhp", "pool": 100_000, "frequency": 1}

    def figure(spread_bp, strike, rho):
        tranches = [f"0-{100 * strike:.9f}%", f"{100 * strike:.9f}-100%", "0-100%"]
        found = gridrunner.price(**grid, spread_bp=spread_bp, correlation=rho, tranche=tranches)
        base, _, whole = found.expected_loss.values
        return {
            "atm": strike / whole,
            "pm": -found.hit_probability[1],
            "tlp": base * strike / whole,
        }[rule]

    def excess(strike):
        rho = np.interp(strike, STRIKES, CORRELATIONS)
        return float(figure(60, strike, rho) - figure(110, 0.1, rho))

    rho = np.interp(brentq(excess, 0.03, 0.22, xtol=1e-7), STRIKES, CORRELATIONS)
    bespoke = grid | {"spread_bp": 110, "tranche": "0-10%", "measures": "par_spread_bp"}
    mapped = gridrunner.price(
        **bespoke, correlation=f'base(file="curve.csv", spread_bp=60, mapping={rule})'
    )
    flat = gridrunner.price(**bespoke, correlation=rho)
    np.testing.assert_allclose(mapped.par_spread_bp, flat.par_spread_bp, rtol=1e-4)


def test_a_curve_by_tenor_is_mapped_at_the_bespokes_maturity(here):
    rows = [
        f"{tenor}Y,{k},{rho + tenor / 50}"
        for tenor in (3, 7)
        for k, rho in zip(STRIKES, CORRELATIONS, strict=True)
    ]
    (here / "tenors.csv").write_text("\n".join(["tenor,detachment,correlation", *rows]))
    grid = YEARLY | {"hazard": 0.01, "recovery": 0, "tranche": "0-10%", "maturity": 4}
    mapped = gridrunner.price(
        **grid, correlation='base(file="tenors.csv", recovery=0.4, mapping=tlp)'
    )
    assert_prices_agree(mapped, gridrunner.price(**grid, correlation=0.38)[YEARLY["measures"]])


@pytest.mark.slow
def test_a_tranche_does_not_depend_on_the_others():
    grid = YEARLY | {
        "spread_bp": 35,
        "correlation": 'base(file="curve.csv", spread_bp=60, mapping=atm)',
    }
    whole = gridrunner.price(**grid, tranche=TRANCHES)
    for tranche in TRANCHES[-3:]:
        alone, among = gridrunner.price(**grid, tranche=tranche), whole.sel(tranche=[tranche])
        assert_prices_agree(alone, among[YEARLY["measures"]])
        assert alone.status == among.status


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("mapping=tlp", "needs the index"), ("pool=125, mapping=tpl", "unknown mapping")],
)
def test_bad_mappings(arguments, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(
            hazard=0.01, tranche="0-3%", correlation=f'base(file="curve.csv", {arguments})'
        )
