"""Stress, tails, ratings and sensitivities."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import ALL_COPULAS, ALL_RECOVERY_MODELS, STRUCTURE, SYNTHETIC_POOL, pool_total

import gridrunner

BASE = {"hazard": 0.01, "correlation": 0.3, "tranche": STRUCTURE}
SMALL = pd.DataFrame(
    {
        "name": list("ABCDEF"),
        "hazard": np.geomspace(0.01, 0.1, 6),
        "recovery": [0.2, 0.4, 0.5] * 2,
        "notional": [1, 2] * 3,
    }
)
LAYERS = ["0-10%", "10-35%", "35-70%", "70-100%"]


def test_the_systematic_risk_table():
    table = {
        "stressed_hit_probability": [1.00000, 0.99999, 0.97854, 0.70371, 0.02674],
        "stressed_loss": [1.00000, 0.99608, 0.86607, 0.27549, 0.00180],
        "bond_stressed_pd": [0.97752, 0.67119, 0.37167, 0.23584, 0.10012],
    }
    result = gridrunner.price(
        **BASE | {"tranche": STRUCTURE[:5]}, stress=[0.05, 0.001], measures=list(table)
    )
    for measure, recomputed in table.items():
        np.testing.assert_allclose(result[measure].sel(stress=0.05), recomputed, atol=1e-5)
    worst = result.sel(stress=0.001, tranche="15-30%")
    assert (worst.stressed_hit_probability, worst.bond_stressed_pd) == pytest.approx(
        (1, 0.36895), abs=1e-5
    )


SCORES = np.linspace(-5.5, 5.5, 1101)


def over_stress(**grid):
    result = gridrunner.price(
        stress=special.ndtr(SCORES), measures=["expected_loss", "stressed_loss"], **grid
    )
    stressed = result.stressed_loss.transpose(..., "stress")
    return np.average(stressed, axis=-1, weights=stats.norm.pdf(SCORES)), result.expected_loss.isel(
        stress=0
    )


@pytest.mark.parametrize("copula", ALL_COPULAS)
def test_stressed_loss_averages_to_the_expected_loss(copula):
    has_jump = copula.startswith(
        ("marshall", "random")
    )  # The test's own grid then errs by half a step.
    np.testing.assert_allclose(*over_stress(copula=copula, **BASE), atol=1e-3 if has_jump else 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("recovery_model", ALL_RECOVERY_MODELS)
def test_stress_with_every_recovery_model_and_baskets(recovery_model):
    grid = {
        "pool": SMALL.head(3),
        "correlation": 0.4,
        "tranche": [*LAYERS, "2nd-to-default"],
        "maturity": 2,
    }
    np.testing.assert_allclose(*over_stress(recovery_model=recovery_model, **grid), atol=2e-5)


def test_breaking_stress_inverts_the_large_pool():
    result = gridrunner.price(
        engine="lhp", breaking_loss=[0.2, 0.5], measures="breaking_stress", **BASE
    )
    loss = (
        result.attachment + result.breaking_loss * (result.detachment - result.attachment)
    ).values
    score = (special.ndtri(-np.expm1(-0.05)) - np.sqrt(0.7) * special.ndtri(loss / 0.6)) / np.sqrt(
        0.3
    )
    np.testing.assert_allclose(result.breaking_stress.T, special.ndtr(score), rtol=1e-5)
    assert np.isnan(result.breaking_stress[-1, -1])


@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_tails_of_a_binomial_pool(confidence):
    result = gridrunner.price(
        **BASE | {"correlation": 0, "hazard": [0.01, 0.04]},
        confidence=confidence,
        measures=["loss_var", "loss_es", "exceedance"],
    ).transpose("hazard", ...)
    k = np.arange(126)
    low, high = result.attachment.values[:, None], result.detachment.values[:, None]
    loss = np.clip((0.6 * k / 125 - low) / (high - low), 0, 1)
    for cell in result.groupby("hazard"):
        law, got = stats.binom(125, -np.expm1(-5 * cell[0])), cell[1].squeeze()
        np.testing.assert_allclose(got.loss_var, loss[:, int(law.ppf(confidence))], atol=1e-9)
        in_tail = np.diff(np.maximum(law.cdf(k), confidence), prepend=confidence) / (1 - confidence)
        np.testing.assert_allclose(got.loss_es, loss @ in_tail, atol=1e-5)
        np.testing.assert_allclose(
            got.exceedance, law.pmf(k) @ (loss[..., None] > result.loss.values + 1e-9), atol=1e-6
        )


def test_large_pool_value_at_risk_is_the_stressed_loss():
    result = gridrunner.price(
        engine="lhp", confidence=0.99, stress=0.01, measures=["loss_var", "stressed_loss"], **BASE
    )
    np.testing.assert_allclose(result.loss_var, result.stressed_loss, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("recovery_model", ALL_RECOVERY_MODELS)
def test_exceedance_adds_up_to_the_expected_loss(recovery_model):
    result = gridrunner.price(
        pool=4,
        hazard=0.05,
        correlation=0.3,
        recovery_model=recovery_model,
        tranche=[*LAYERS, "2nd-to-default"],
        confidence=0.95,
        measures=["exceedance", "expected_loss", "loss_var", "loss_es"],
    )
    assert (result.exceedance.sum("loss") / 100 >= result.expected_loss - 2e-4).all()
    assert (result.exceedance[:, 1:].sum("loss") / 100 <= result.expected_loss + 2e-4).all()
    assert (result.loss_es >= result.loss_var).all()
    above = result.exceedance.where(result.loss >= result.loss_var).max("loss")
    assert (above <= 0.0502).all()


@pytest.mark.slow
def test_a_matrix_has_tails_and_sensitivities_but_no_stress():
    grid = {
        "pool": 10,
        "hazard": 0.03,
        "tranche": LAYERS[:2],
        "confidence": 0.8,
        "engine": "monte_carlo(paths=60000)",
    }
    measures = ["loss_es", "cs01", "correlation01", "jump_to_default"]
    flat, matrix = (
        gridrunner.price(correlation=x, measures=measures, **grid)
        for x in (0.3, 0.3 + 0.7 * np.eye(10))
    )
    for measure in measures:
        np.testing.assert_allclose(
            matrix[measure], flat[measure], rtol=0.15, atol=1e-3 * (measure == "correlation01")
        )
    with pytest.raises(gridrunner.InputError, match="no market factor, so no stressed_loss"):
        gridrunner.price(correlation=np.eye(10), measures="stressed_loss", **grid)


@pytest.mark.parametrize(
    ("p", "by_pd", "by_loss"),
    [(0.0007, "Aaa", "Aaa"), (0.018, "Baa2", "Baa3"), (0.9, "unrated", "unrated")],
)
def test_ratings(p, by_pd, by_loss):
    result = gridrunner.price(
        pool=1,
        hazard=-np.log1p(-p) / 5,
        correlation=0,
        tranche="0-100%",
        measures=["rating_by_pd", "rating_by_loss"],
    )
    assert [
        x.flag_meanings.split()[int(x.item())] for x in (result.rating_by_pd, result.rating_by_loss)
    ] == [by_pd, by_loss]


MODELS = [
    {},
    {"copula": "student_t(df=4)"},
    {"copula": "marshall_olkin"},
    {"engine": "lhp"},
    {"legs": "continuous"},
    {"recovery_model": "amraoui_hitier"},
    {"recovery_model": "beta(sd=0.2)"},
    {"amortization": False},
    {"tranche": ["2nd-to-default"]},
]


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.slow
def test_sensitivities_agree_with_bumping_and_repricing(model, monkeypatch):
    grid = {"correlation": 0.3, "tranche": LAYERS, "frequency": 1, "maturity": 3} | model
    result = gridrunner.price(
        pool=SMALL, measures=["cs01", "name_cs01", "correlation01", "recovery01"], **grid
    )
    monkeypatch.setattr("gridrunner.products.tranche.valuation.legs._TOLERANCE", 1e-7)

    def difference(up, down):
        return (
            gridrunner.price(measures="upfront", **grid | up).upfront.values
            - gridrunner.price(measures="upfront", **grid | down).upfront.values
        ) / 2

    def pools(**moves):
        return [
            {"pool": SMALL.assign(**{key: SMALL[key] + side * move for key, move in moves.items()})}
            for side in (1, -1)
        ]

    shift = 1e-4 / (1 - SMALL.recovery)
    expected = {
        "cs01": difference(*pools(hazard=shift)),
        "correlation01": difference(
            *({"pool": SMALL, "correlation": 0.3 + x} for x in (0.005, -0.005))
        )
        * 2,
        "recovery01": difference(*pools(recovery=0.01)),
    }
    for measure, bumped in expected.items():
        np.testing.assert_allclose(result[measure], bumped, rtol=5e-3, atol=1e-8, err_msg=measure)
    one_name = difference(*pools(hazard=5 * shift * (SMALL.name == "C"))) / 5
    np.testing.assert_allclose(result.name_cs01.sel(name="C"), one_name, rtol=5e-3, atol=1e-9)
    np.testing.assert_allclose(result.name_cs01.sum("name"), result.cs01, rtol=5e-3, atol=1e-9)


@pytest.mark.parametrize(
    "pool", [{"pool": SYNTHETIC_POOL}, {"hazard": 0.01}], ids=["unequal", "equal"]
)
def test_names_and_tranches_add_up(pool):
    result = gridrunner.price(
        correlation=[0, 0.3, 0.95],
        tranche=STRUCTURE,
        measures=["cs01", "name_cs01", "delta"],
        **pool,
    )
    np.testing.assert_allclose(result.name_cs01.sum("name"), result.cs01, rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(pool_total(result, "delta"), 1, rtol=1e-4)
    assert result.sizes["name"] == 125


def test_sensitivities_at_the_limits():
    result = gridrunner.price(
        **BASE | {"correlation": [0, 1], "recovery": [0, 0.4]},
        measures=["correlation01", "recovery01"],
    )
    assert (result.status == 1).all()
    assert result.correlation01.sel(correlation=1).isnull().all()
    small = (
        gridrunner.price(**BASE | {"correlation": [0, 1e-4]}).upfront.diff("correlation")[0] * 100
    )
    np.testing.assert_allclose(
        result.correlation01.sel(correlation=0, recovery=0.4), small, rtol=5e-3, atol=2e-5
    )


def test_recovery01_holds_spreads_if_they_were_given():
    grid = {"tranche": "0-100%", "measures": "recovery01", "coupon_bp": 60}
    assert gridrunner.price(spread_bp=60, **grid).recovery01.item() == pytest.approx(0, abs=1e-12)
    assert gridrunner.price(hazard=0.01, **grid).recovery01.item() < -4e-4


@pytest.mark.slow
@pytest.mark.parametrize("amortization", [True, False])
def test_jump_to_default_is_a_certain_default(amortization):
    grid = {
        "correlation": 0.3,
        "tranche": [*LAYERS, "1st-to-default", "3rd-to-default"],
        "legs": "continuous",
        "amortization": amortization,
        "coupon_bp": 500,
    }
    result = gridrunner.price(pool=SMALL, measures=["upfront", "jump_to_default"], **grid)
    doomed = SMALL.assign(hazard=np.where(SMALL.name == "D", 10, SMALL.hazard / 1e4))
    expected = gridrunner.price(pool=doomed, hazard_scale=1e4, **grid).upfront - result.upfront
    np.testing.assert_allclose(result.jump_to_default.sel(name="D"), expected, atol=2e-4)


@pytest.mark.parametrize("measure", ["delta", "rating_by_loss"])
def test_a_flat_base_curve_is_its_correlation_for_a_lone_measure(here, measure):
    (here / "b.csv").write_text("detachment,correlation\n3%,0.3\n100%,0.3")
    terms = {"spread_bp": 60, "tranche": ["3-7%", "7-15%"], "measures": measure}
    base, flat = (gridrunner.price(correlation=x, **terms) for x in ('base(file="b.csv")', 0.3))
    np.testing.assert_allclose(base[measure], flat[measure], rtol=1e-3)


def test_a_full_loss_breaks_where_all_names_default():
    result = gridrunner.price(
        hazard=0.01, correlation=1, tranche="3-7%", breaking_loss=1, measures="breaking_stress"
    )
    assert result.breaking_stress.item() == pytest.approx(-np.expm1(-0.05), rel=1e-5)


def test_cs01_adds_up_beside_a_very_safe_name():
    pool = pd.DataFrame({"hazard": [1e-5, 0.02, 0.02, 0.03, 0.04]})
    result = gridrunner.price(
        pool=pool, correlation=0.3, tranche="30-100%", measures=["cs01", "name_cs01"]
    )
    assert result.cs01.item() == pytest.approx(result.name_cs01.sum().item(), rel=0.005)


def test_recovery01_does_not_depend_on_a_neighbour_that_cannot_be_moved():
    grid = {"correlation": 0.3, "tranche": "3-7%", "measures": "recovery01"}
    both = gridrunner.price(spread_bp=[100, 47_500], **grid).recovery01
    assert both.notnull().all()
    assert both[0] == pytest.approx(gridrunner.price(spread_bp=100, **grid).recovery01, abs=1e-7)


@pytest.mark.slow
def test_a_quantile_next_to_the_total_loss_comes_out():
    grid = {
        "pool": pd.DataFrame({"hazard": [0.01, 0.03, 0.05, 0.07]}),
        "copula": "clayton",
        "recovery_model": "andersen_sidenius(per_correlation=1)",
        "correlation": 0.947,
        "tranche": "0-100%",
        "measures": ["loss_var", "loss_es"],
    }
    ours = gridrunner.price(**grid)
    simulated = gridrunner.price(**grid, engine="monte_carlo(paths=1000000)")
    for name in grid["measures"]:
        np.testing.assert_allclose(ours[name], simulated[name], rtol=2e-3)
