"""Each shock against a study of the shocked market itself, or against a sensitivity."""

import numpy as np
import pandas as pd
import pytest

import gridrunner
from gridrunner.status import Status

TRANCHES = ["0-5%", "5-15%", "15-100%"]
TERMS = {"tranche": TRANCHES, "maturity": 2, "coupon_bp": 300}
MONEY = ["value", "pnl"]
POOL = pd.DataFrame(
    {
        "Issuer": [f"N{i}" for i in range(12)],
        "notional": [1, 2, 1] * 4,
        "hazard": np.linspace(0.01, 0.04, 12),
        "recovery": [0.4, 0.2] * 6,
        "loading": np.linspace(0.3, 0.7, 12),
        "Industry": ["Energy", "Banks", "Retail", "Banks"] * 3,
        "Desk": ["A"] * 5 + ["B"] * 7,
    }
)
ENERGY = POOL.Industry == "Energy"
TAPE = pd.DataFrame(
    {
        "loan_id": range(16),
        "obligor": [f"O{i // 2}" for i in range(16)],
        "exposure": [1, 2, 3, 2] * 4,
        "hazard": np.repeat(np.linspace(0.01, 0.05, 8), 2),
        "recovery": [0.4, 0.2] * 8,
        "maturity": [1.0, 3.0, 2.5, 1.5] * 4,
        "sector": np.repeat(["Energy", "Banks", "Retail", "Banks"] * 2, 2),
    }
)
CURVE = "detachment,correlation\n5%,{}\n15%,{}\n"


def same(actual, expected, tolerance=2e-6):
    for name in expected.data_vars:
        np.testing.assert_allclose(actual[name], expected[name], 1e-5, tolerance, err_msg=name)


@pytest.mark.parametrize(
    "model",
    [
        {"correlation": 0.3},
        {"correlation": "pool", "copula": "double_t(df=5)"},
        {"correlation": 0.3, "engine": "monte_carlo(paths=2000)"},
        pytest.param({"correlation": 0.3, "sector_correlation": 0.5}, marks=pytest.mark.slow),
    ],
    ids=["flat", "loadings", "simulated", "sectors"],
)
def test_shocks_to_some_names_equal_an_edited_file(model):
    common = TERMS | model | {"measures": ["upfront", "value"]}
    shock = {"shocked": "sector=energy", "hazard_scale": 2, "spread_shift_bp": -250}
    hazards = np.maximum(2 * POOL.hazard - 0.025 / (1 - POOL.recovery), 0)
    assert (hazards[ENERGY] == 0).any()
    edited = POOL.assign(hazard=hazards.where(ENERGY, POOL.hazard))
    same(gridrunner.price(pool=POOL, **common, **shock), gridrunner.price(pool=edited, **common))
    tolerance = 1e-3 if "sector_correlation" in model else 2e-6
    gone = gridrunner.price(pool=POOL, **common, shocked="Industry=Retail", default_now=True)
    after = POOL.assign(defaulted=POOL.Industry == "Retail")
    expected = gridrunner.price(pool=after, **common | {"tranche": TRANCHES[2:]})
    same(gone.sel(tranche=TRANCHES[2:]), expected, tolerance)
    assert gone.value[0] == 0
    assert gone.status[0] == Status.DONE


@pytest.mark.slow
@pytest.mark.parametrize("runoff", [False, True])
def test_a_loan_book_is_shocked_by_obligor(runoff):
    measures = ["upfront", "tranche_notional", "risk_weight", "loss_es", "sector_es"]
    common = TERMS | {"correlation": 0.2, "runoff": runoff, "measures": measures}
    common |= {"tranche": ["20-30%", "30-100%"], "confidence": 0.9}
    chosen = TAPE.obligor == "O2"
    lost = np.average(1 - TAPE.recovery[chosen], weights=TAPE.exposure[chosen])
    for shock, edited in [
        ({"spread_shift_bp": 100}, TAPE.assign(hazard=TAPE.hazard + chosen * 0.01 / lost)),
        ({"default_now": True}, TAPE.assign(defaulted=chosen)),
    ]:
        shocked = gridrunner.price(pool=TAPE, shocked="loan_id=5", **shock, **common)
        expected = gridrunner.price(pool=edited, **common)
        same(shocked.sel(sector=expected.sector), expected, 1e-5)


def test_basel_loadings_are_set_before_the_shocks():
    weight = -np.expm1(-50 * -np.expm1(-POOL.hazard)) / -np.expm1(-50)
    squares = 0.12 * weight + 0.24 * (1 - weight) + 0.1
    edited = POOL.assign(loading=squares**0.5, hazard=POOL.hazard + 0.02 / (1 - POOL.recovery))
    common = TERMS | {"measures": ["upfront", "pool_capital"]}
    shock = {"spread_shift_bp": 200, "correlation_shift": 0.1}
    same(
        gridrunner.price(pool=POOL, correlation="basel", **shock, **common),
        gridrunner.price(pool=edited, correlation="pool", **common),
    )


def test_a_correlation_shift_moves_every_kind_and_stops_at_the_ends(here):
    (here / "before.csv").write_text(CURVE.format(0.1, 0.3))
    (here / "after.csv").write_text(CURVE.format(0, 0.1))
    lowered = POOL.assign(loading=np.maximum(POOL.loading**2 - 0.2, 0) ** 0.5)
    for before, after, pool in [
        (0.3, 0.1, POOL),
        (0.1, 0.0, POOL),
        ("pool", "pool", lowered),
        ('base(file="before.csv")', 'base(file="after.csv")', POOL),
    ]:
        common = TERMS | {"measures": "upfront"}
        shifted = gridrunner.price(pool=POOL, correlation=before, correlation_shift=-0.2, **common)
        same(shifted, gridrunner.price(pool=pool, correlation=after, **common))


@pytest.mark.slow
def test_fitted_and_implied_correlations_are_held_under_shocks(here):
    (here / "q.csv").write_text("tranche,upfront,spread_bp\n0-5%,0.1,500\n5-15%,0,120\n")
    common = TERMS | {"pool": 40, "spread_bp": 80, "quotes": "q.csv"}
    shock = {"shocked": 3, "spread_shift_bp": 300, "correlation_shift": -0.05}
    fitted = gridrunner.price(correlation="fit", measures=MONEY, **common)
    shocked = gridrunner.price(correlation="fit", measures=MONEY, **common, **shock)
    rho = float(fitted.fitted_correlation[0])
    assert (shocked.fitted_correlation == rho).all()
    same(shocked, gridrunner.price(correlation=rho, measures=MONEY, **common, **shock))

    points = gridrunner.price(measures="base_correlation", **common).base_correlation
    (here / "curve.csv").write_text(CURVE.format(*points.values))
    implied, typed = (
        gridrunner.price(correlation=f"base({x})", measures=MONEY, **common, **shock)
        for x in ('quotes="q.csv"', 'file="curve.csv"')
    )
    same(implied, typed)


def test_no_shock_is_exactly_no_pnl():
    scenarios = {"None": {}, "Idle": {"shocked": "Desk=A"}, "Wide": {"hazard_scale": 1.7}}
    found = gridrunner.price(
        pool=POOL, correlation=0.3, **TERMS, scenarios=scenarios, measures=MONEY
    )
    assert (found.pnl.sel(scenario=["None", "Idle"]) == 0).all()
    assert (found.pnl.sel(scenario="Wide") > 0).all()


@pytest.mark.parametrize(
    "pool", [{"pool": POOL}, {"pool": 30, "spread_bp": 120}], ids=["file", "equal"]
)
def test_small_shocks_agree_with_the_sensitivities(pool):
    common = TERMS | pool | {"correlation": 0.3}
    slopes = gridrunner.price(**common, measures=["cs01", "correlation01"])
    for shock, size, name in [
        ("spread_shift_bp", 1, "cs01"),
        ("correlation_shift", 0.01, "correlation01"),
    ]:
        pnl = gridrunner.price(
            **common, **{shock: [-size / 5, size / 5]}, notional=-1e6, measures="pnl"
        ).pnl
        np.testing.assert_allclose(pnl.diff(shock).squeeze() * 5 / 2, -1e6 * slopes[name], 2e-3)


@pytest.mark.parametrize(
    ("pool", "shocked", "name"),
    [
        ({"pool": POOL}, "Name=N4", "N4"),
        ({"pool": 30, "hazard": 0.02, "defaulted_names": 2, "realised_loss": 0.04}, 1, "name 1"),
        ({"pool": 6, "hazard": 0.02, "hazard_dispersion": 0.5, "amortization": False}, 1, "name 1"),
        ({"pool": 1, "hazard": 0.02, "amortization": False}, "all", "name 1"),
        pytest.param(
            {"pool": POOL, "tranche": ["1st-to-default", "2nd-to-default"]},
            "Issuer=N1",
            "N1",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["file", "seasoned", "dispersed", "last", "baskets"],
)
def test_one_default_is_its_jump_to_default(pool, shocked, name):
    common = TERMS | {"correlation": 0.3} | pool
    before = gridrunner.price(**common, measures=["jump_to_default", "live_notional"])
    pnl = gridrunner.price(**common, shocked=shocked, default_now=True, measures="pnl").pnl
    expected = before.jump_to_default.sel(name=name) * before.live_notional
    np.testing.assert_allclose(pnl, expected, atol=1e-6)


def test_when_all_default_each_tranche_gets_its_share_of_the_loss():
    found = gridrunner.price(
        hazard=0.01, correlation=0.3, default_now=[False, True], **TERMS, measures=MONEY
    )
    assert (found.status == Status.DONE).all()
    assert (found.value[1] == 0).all()
    np.testing.assert_allclose(found.pnl[1] + found.value[0], [1, 1, 0.45 / 0.85])


def test_a_whole_structure_against_the_index_ignores_correlation():
    book = pd.DataFrame({"tranche": [*TRANCHES, "0-100%"], "notional": [5e6, 10e6, 85e6, -100e6]})
    pnl = gridrunner.price(positions=book, pool=POOL, correlation=0.3, correlation_shift=0.2).pnl
    assert abs(pnl[0]) > 1e5
    assert abs(pnl.sum()) < 10


def test_measures_by_name_and_sensitivities_see_the_shocked_pool():
    common = {"correlation": 0.3, "tranche": "10-30%", "maturity": 1}
    common["measures"] = ["name_cs01", "recovery01", "cs01", "tranche_notional"]
    gone = gridrunner.price(pool=POOL, shocked="Name=N1", default_now=True, **common)
    expected = gridrunner.price(pool=POOL.assign(defaulted=POOL.Issuer == "N1"), **common)
    same(gone.sel(name=expected.name), expected)
    assert gone.name_cs01.sel(name="N1").isnull()
    scaled = gridrunner.price(pool=POOL, shocked="Sector=Energy", hazard_scale=3, **common)
    same(
        scaled, gridrunner.price(pool=POOL.assign(hazard=POOL.hazard * (1 + 2 * ENERGY)), **common)
    )


def test_a_name_is_shocked_in_every_pool_that_holds_it(here):
    POOL.to_csv("a.csv", index=False)
    POOL.drop(columns="Desk").rename(columns={"Issuer": "Name"})[3:].to_csv("b.csv", index=False)
    POOL[6:].to_csv("c.csv", index=False)
    common = {"correlation": 0.3, "tranche": "0-100%", "hazard_scale": 2, "measures": "pnl"}
    pnl = gridrunner.price(pool=["a.csv", "b.csv", "c.csv"], shocked="Desk=A", **common).pnl
    same(
        pnl[1].to_dataset(), gridrunner.price(pool="b.csv", shocked="name=N3|N4", **common)[["pnl"]]
    )
    assert pnl[1] > 0
    assert pnl[2] == 0


@pytest.mark.slow
def test_a_cell_is_not_reused_once_it_borrows_other_names(here, client):
    POOL.drop(columns="Desk").to_csv("b.csv", index=False)
    grid = {"pool": ["a.csv", "b.csv"], "tranche": "0-100%", "hazard_scale": 2, "shocked": "Desk=A"}
    for name, desks, old in (("old", POOL.Desk, None), ("new", "A", "old")):
        POOL.assign(Desk=desks).to_csv("a.csv", index=False)
        study = gridrunner.Study(grid, measures="pnl")
        pnl = gridrunner.run(study, name, client, reuse=old, progress=False).pnl.values
        np.testing.assert_allclose(pnl[1], pnl[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shocked": "Industry=Enrgy"}, "matches no live name.*Did you mean 'Industry=Energy'"),
        ({"shocked": "Region=EU"}, "No pool file has a column 'Region'"),
        ({"shocked": "Industry=Energy; Desk=C"}, "matches no live name"),
        ({"shocked": "Energy"}, 'as in "Sector=Energy"'),
        ({"shocked": 2}, "a file takes a filter"),
        ({"shocked": "Name=N1", "pool": 10, "hazard": 0.01}, "Equal names take a count"),
        ({"copula": "clayton(theta=1)", "correlation_shift": 0.1}, "takes no correlation_shift"),
    ],
)
def test_a_shock_that_cannot_apply_is_refused(changes, message):
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.Study({"pool": POOL, "correlation": 0.3, **TERMS} | changes)


@pytest.mark.slow
def test_a_filter_reads_a_long_tape():
    rows = np.arange(25_000)
    tape = pd.DataFrame(
        {"loan_id": rows, "obligor": rows // 2, "hazard": 0.01, "Region": rows // 2 % 5}
    )
    terms = {"tranche": "0-100%", "coupon_bp": 0, "rate": 0, "maturity": 1, "measures": "pnl"}
    pnl = gridrunner.price(pool=tape, shocked="Region=3", default_now=True, **terms).pnl
    np.testing.assert_allclose(pnl, 0.2 * 0.6 * np.exp(-0.01))


def test_a_correlation_shift_keeps_the_sign_of_a_loading():
    pool = pd.DataFrame({"hazard": [0.02, 0.03, 0.04], "loading": [0.6, -0.6, 0.6]})
    grid = {"correlation": "pool", "tranche": "30-60%"}
    shifted = gridrunner.price(pool=pool, correlation_shift=0.13, **grid)
    moved = gridrunner.price(pool=pool.assign(loading=[0.7, -0.7, 0.7]), **grid)
    np.testing.assert_allclose(shifted.par_spread_bp, moved.par_spread_bp, rtol=1e-9)


def test_cs01_moves_an_obligors_loans_together():
    grid = {"pool": TAPE, "runoff": True, "correlation": 0.3, "maturity": 2, "frequency": 1}
    grid["tranche"] = "5-20%"
    ends = gridrunner.price(**grid, spread_shift_bp=[-2, 2]).upfront.values.ravel()
    cs01 = gridrunner.price(**grid, measures="cs01").cs01.item()
    assert cs01 == pytest.approx((ends[1] - ends[0]) / 4, rel=2e-3)
