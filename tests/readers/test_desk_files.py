"""Files as desks and banks keep them, priced against figures from their plain forms."""

import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli, shell

import gridrunner
from gridrunner.load import LeftOutWarning, resolve
from gridrunner.parameters.inputs import Inputs
from gridrunner.runner.in_memory import price_in_memory
from gridrunner.status import Status
from gridrunner.store.store import Store
from gridrunner.study.study import ResolvedStudy

FIVE_YEARS, SEVEN_YEARS = [0.31401, 0.44466, 0.61402], [0.24688, 0.33111, 0.42476]


@pytest.fixture(autouse=True)
def files(here):
    shutil.copytree(ROOT / "tests" / "data" / "files", here, dirs_exist_ok=True)


def spread(pool, **grid):
    result = gridrunner.price(pool=pool, **{"correlation": 0.3, "tranche": "0-10%"} | grid)
    return result.par_spread_bp.values.squeeze()


def skew(quotes, **grid):
    grid |= {"spread_bp": 60, "measures": "base_correlation"}
    return gridrunner.price(quotes=quotes, **grid).base_correlation


def remedy(error):
    return re.search(r'table\(.*?"\)', str(error.value))[0]


@pytest.mark.parametrize(
    ("pool", "expected"),
    [
        ("loans_amount.csv", 674.65),
        ("loans_outstanding.csv", 674.65),
        ("loans_commitment.csv", 674.65),
        ("pool_names_as_columns.csv", 533.42),
        ("pool_zipped.csv.gz", 533.42),
        ("pool_records.json", 533.42),
        ("pool_key_value.txt", 533.42),
        ('table(file="pool_tenor_decimal.csv", where="tenor=5")', 544.36),
    ],
)
def test_pools(pool, expected):
    assert spread(pool) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(
    ("pool", "expected", "name"),
    [
        ("pool_na_row.csv", 535.59, "Gostrel"),
        ('table(file="join_exposures.csv", join="pool_clean.csv")', 440.71, "Cendral"),
        ('table(file="pool_clean.csv", join="join_exposures.csv")', 440.71, "Cendral"),
    ],
)
def test_a_name_that_is_left_out_warns_once_at_the_callers_line(pool, expected, name):
    with pytest.warns(LeftOutWarning, match=f"left out 1 name .{name}") as caught:
        assert spread(pool) == pytest.approx(expected, abs=0.006)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.slow
def test_only_whoever_names_the_file_is_warned(here, client):
    (here / "s.toml").write_text('[grid]\npool = "pool_na_row.csv"\ntranche = "0-100%"')
    with pytest.warns(LeftOutWarning) as caught:
        gridrunner.run("s.toml", "a.zarr", client)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        assert gridrunner.run("a.zarr", client=client).status.values.item() == 1
    planned = shell("plan", "s.toml")
    assert (planned.returncode, planned.stderr) == (0, "")
    assert "Gostrel" in planned.stdout


@pytest.mark.parametrize("file", ["loans_pd_of_one.csv", "loans_pd_out_of_range.csv"])
def test_one_bad_probability_is_named_as_a_row(file):
    with pytest.raises(gridrunner.InputError, match=r'line 8.*"defaulted"') as error:
        spread(file)
    assert "%" not in str(error.value)
    marked = pd.read_csv(file).assign(defaulted=["no"] * 6 + ["yes"])
    assert spread(marked, tranche="0-100%", amortization=False) > 0


def test_a_bare_probability_needs_its_horizon():
    with pytest.raises(gridrunner.InputError, match="horizon") as error:
        spread("loans_bare_pd.csv")
    assert spread(remedy(error)) == pytest.approx(674.65, abs=0.006)


def test_a_transition_matrix_is_its_powers():
    tables = ["ratings_transition.csv", "ratings_cumulative_clean.csv"]
    assert spread("pool_rated.csv", rating_table=tables) == pytest.approx(776.24, abs=0.006)


def test_a_history_of_yields_gives_that_days_curve():
    grid = {"pool": "pool_clean.csv", "correlation": 0.3, "tranche": "0-10%"}
    grid["valuation_date"] = "2021-03-01"
    with pytest.raises(gridrunner.InputError, match="history") as error:
        gridrunner.price(rate="yields_history.csv", **grid)
    one_column = 'table(file="yields_history.csv", columns="rate=5 Yr", units="rate=%")'
    result = gridrunner.price(rate=[remedy(error), one_column, "yields_clean.csv"], **grid)
    np.testing.assert_allclose(result.risky_annuity, 4.4149, atol=6e-5)


@pytest.mark.parametrize("file", ["quotes_tenor_7y.csv", "quotes_maturity_7y.csv"])
def test_quotes_are_for_their_own_tenor(file):
    with pytest.raises(gridrunner.InputError, match=r"7Y.*maturity = 7"):
        skew(file)
    np.testing.assert_allclose(skew(file, maturity=7), SEVEN_YEARS, atol=1e-5)


@pytest.mark.parametrize(
    "quotes", ['table(file="quotes_wide.csv", where="Date=2026-02-03")', "quotes_na_cells.csv"]
)
def test_quotes(quotes):
    np.testing.assert_allclose(skew(quotes), FIVE_YEARS, atol=1e-5)


@pytest.mark.parametrize(
    ("coupon_bp", "error_bp"), [(100, 0.01), (25, 0.06), (110, 0.06), (500, 0.06)]
)
def test_a_par_spread_is_not_paid_on_top_of_the_upfront(coupon_bp, error_bp):
    result = gridrunner.price(
        quotes="quotes_par_spread.csv",
        spread_bp=60,
        coupon_bp=coupon_bp,
        correlation=0.3,
        measures=["base_correlation", "quote_error_bp"],
    )
    np.testing.assert_allclose(result.quote_error_bp, 0, atol=error_bp)
    expected = [0.3, 0.29999, 0.29995]
    np.testing.assert_allclose(result.base_correlation, expected, atol=error_bp**2 / 10)


def test_dates_and_tenors_become_axes():
    with pytest.warns(LeftOutWarning, match=r"7-15%.* on 2026-02-02 at 7Y"):
        found = skew("quotes_long.csv", valuation_date="all", maturity=[5, 7])
    assert found.valuation_date.values.tolist() == ["2026-02-02", "2026-02-03"]
    np.testing.assert_allclose(found[1], [FIVE_YEARS, SEVEN_YEARS], atol=1e-5)
    assert found[0, 0, 0] == pytest.approx(0.33361, abs=1e-5)
    assert np.argwhere(found.isnull().values).tolist() == [[0, 1, 2]]


def test_pools_and_quotes_are_paired_by_date():
    assert spread("pool_long.csv", valuation_date="all")[1] == pytest.approx(533.42, abs=0.006)
    grid = {"measures": "quote_error_bp", "correlation": 0.3}
    files = {"pool": "pool_long.csv", "quotes": "quotes_long.csv"}
    whole = gridrunner.price(valuation_date="all", **files, **grid).quote_error_bp
    for date in whole.valuation_date.values:
        slices = {key: f'table(file="{x}", where="date={date}")' for key, x in files.items()}
        own = gridrunner.price(**slices, **grid).quote_error_bp
        np.testing.assert_array_equal(whole.sel(valuation_date=date), own)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, r"2 dates \(2026-02-02, 2026-02-03\). Add valuation_date"),
        ({"valuation_date": "2026-02-04"}, "not 2026-02-04.* such as 2026-02-03"),
        ({"valuation_date": ["all", "2026-02-03"]}, "an axis of its own"),
        (
            {
                "valuation_date": "all",
                "rate": 'table(file="yields_history.csv", units="rate=%")',
            },
            "share no date",
        ),
    ],
)
def test_a_history_needs_one_of_its_dates(grid, message):
    with pytest.raises(gridrunner.InputError, match=message):
        spread("pool_long.csv", **grid)


@pytest.mark.slow
def test_a_store_holds_plain_dates(client):
    study = gridrunner.Study(
        {"pool": "pool_long.csv", "valuation_date": "all", "tranche": "0-100%"}
    )
    assert (gridrunner.run(study, "a.zarr", client).status == 1).all()
    assert Store("a.zarr").document["grid"]["valuation_date"] == ["2026-02-02", "2026-02-03"]
    assert cli("status", "a.zarr").returncode == 0
    grid = {"pool": "pool_long.csv", "valuation_date": "2026-02-03", "tranche": "0-100%"}
    reused = gridrunner.run(gridrunner.Study(grid), "b.zarr", client, reuse="a.zarr")
    own = spread("pool_clean.csv", tranche="0-100%")
    assert reused.par_spread_bp.values.item() == pytest.approx(own, rel=1e-4)


def test_a_stored_file_is_not_questioned_again(here):
    content = b"name,Tkt,5Y\nA,7,50\nB,30,70"
    (here / "p.csv").write_bytes(content)
    document = {"grid": {"pool": "p.csv", "tranche": "0-100%"}}
    with pytest.raises(gridrunner.InputError, match="'Tkt' the notional"):
        ResolvedStudy(document, Inputs())
    assert ResolvedStudy(document, Inputs(files={"p.csv": content})).grid.size == 1


@pytest.mark.parametrize(
    ("key", "content"),
    [
        ("pool", b"name,Outstanding,Commitment,5Y\nA,7,9,50\nB,,40,70"),
        ("quotes", b"tranche,Maturity,spread\n3-7%,Dec-30,240"),
        ("quotes", b"tranche,Tenor,spread\n3-7%,7Y,240"),
    ],
)
def test_a_store_opens_whatever_is_in_a_column_that_was_not_read_for_it(key, content):
    document = {"grid": {key: "f", "hazard": 0.01, "correlation": 0.3, "tranche": "3-7%"}}
    assert ResolvedStudy(document, Inputs(files={"f": content}), check=False).grid.size == 1


def test_a_maturity_without_quotes_keeps_the_measures_that_need_none():
    grid = {"quotes": "quotes_tenor_7y.csv", "maturity": [5, 7], "spread_bp": 60}
    only = gridrunner.price(measures="base_correlation", **grid)
    assert only.status.values.tolist() == [[Status.NOT_APPLICABLE] * 3, [Status.DONE] * 3]
    measures = ["par_spread_bp", "quote_error_bp", "base_correlation", "compound_correlation"]
    mixed = gridrunner.price(measures=measures, correlation=0.3, **grid)
    assert [x for x in measures if mixed[x].sel(maturity=5).notnull().any()] == measures[:1]
    np.testing.assert_allclose(mixed.base_correlation.sel(maturity=7), SEVEN_YEARS, atol=1e-5)


@pytest.mark.filterwarnings("ignore::gridrunner.load.LeftOutWarning")
def test_a_missing_quote_ends_only_its_own_base_curve():
    grid = {"spread_bp": 60, "valuation_date": "all", "maturity": [5, 6, 7]}
    base = 'base(quotes="quotes_long.csv")'
    found = spread(125, correlation=base, tranche=["3-7%", "7-10%"], **grid)
    assert np.argwhere(np.isnan(found)).tolist() == [[1, 0, 1], [1, 0, 2]]  # 7-10%, eve, 6Y, 7Y.


def test_scenarios_and_samples_pick_from_files():
    grid = {"pool": "pool_long.csv", "tranche": "0-10%"}
    scenarios = {"eve": {"valuation_date": "2026-02-02"}, "day": {"valuation_date": "2026-02-03"}}
    laws = {"correlation": "uniform(low=0.2, high=0.4)", "samples": 4}
    result = price_in_memory(resolve(gridrunner.Study(grid, scenarios=scenarios, uncertainty=laws)))
    expected = spread("pool_long.csv", valuation_date="all")
    np.testing.assert_allclose(result.par_spread_bp_at_mean.squeeze(), expected, rtol=1e-5)


def test_names_come_and_go_with_the_date(here):
    (here / "p.csv").write_text(
        "date,name,5Y\n20260202,A,50\n20260202,B,70\n20260203,B,70\n20260203,C,90"
    )
    grid = {"pool": "p.csv", "valuation_date": "all", "tranche": "0-100%", "correlation": 0.3}
    risk = gridrunner.price(measures="name_cs01", **grid).name_cs01.squeeze()
    assert risk["name"].values.tolist() == ["A", "B", "C"]
    assert (risk > 0).values.tolist() == [[True, True, False], [False, True, True]]


def test_a_base_curve_is_linear_between_tenors_and_flat_outside(here):
    (here / "b.csv").write_text("Tenor,3%,7%\n5Y,0.2,0.3\n7Y,0.3,0.5")
    grid = {"pool": 125, "hazard": 0.01, "tranche": "0-7%"}
    for maturity, flat in ((3, 0.3), (5, 0.3), (5.5, 0.35), (10, 0.5)):
        both = spread(correlation=['base(file="b.csv")', flat], maturity=maturity, **grid)
        assert both[0] == pytest.approx(both[1], rel=1e-5)


def test_so_is_one_that_quotes_imply():
    grid = {"pool": 125, "spread_bp": 60, "tranche": "0-7%", "valuation_date": "2026-02-03"}
    five, seven = FIVE_YEARS[1], SEVEN_YEARS[1]
    for maturity, index, flat in (
        (3, "", five),
        (6, "", (five + seven) / 2),
        (7, "", seven),
        (6, ", maturity=7", seven),
    ):
        base = f'base(quotes="quotes_long.csv"{index})'
        both = spread(correlation=[base, flat], maturity=maturity, **grid)
        assert both[0] == pytest.approx(both[1], rel=5e-5)
