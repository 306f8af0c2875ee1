"""Obligors, maturities and sectors, from tapes as banks save them."""

import datetime

import numpy as np
import pandas as pd
import pytest

import gridrunner
from gridrunner.readers.pool import read_pool
from gridrunner.tables.locate import LEAST_BULK_ROWS
from gridrunner.tables.source import Source

TAPE = """\
Loan ID,Obligor,EAD,pd_1Y,LGD,Maturity,Sector
L1,Beta,100,0.02,0.4,4,Energy
L2,Alpha,200,0.01,0.5,2.5,Retail
L3,Beta,300,0.02,0.6,1,Energy
L4,Gamma,400,0.03,0.3,3,Energy
"""
STUDY = {"correlation": 0.2, "tranche": "0-30%", "measures": ["expected_loss"]}


def read(text, **options):
    return read_pool(Source("tape.csv", text.encode(), options))


def with_column(title, *cells):
    rows = (f"N{row},0.01,{cell}" for row, cell in enumerate(cells))
    return "\n".join([f"name,hazard,{title}", *rows])


def test_an_obligor_is_one_name():
    pool = read(TAPE)
    assert (pool.names, pool.notional) == (("Beta", "Alpha", "Gamma"), 1000)
    np.testing.assert_allclose(pool.weights, [0.4, 0.2, 0.4])
    np.testing.assert_allclose(pool.recoveries, [0.45, 0.5, 0.7])
    assert pool.loans.owners.tolist() == [0, 0, 1, 2]
    assert pool.loans.ends.tolist() == [1, 4, 2.5, 3]
    np.testing.assert_allclose(pool.loans.weights, [0.3, 0.1, 0.2, 0.4])
    np.testing.assert_allclose(pool.loans.recoveries, [0.4, 0.6, 0.5, 0.7])
    assert pool.sectors.labels == ("Energy", "Retail")
    assert pool.take(np.array([1, 2])).sectors.of_name.tolist() == [1, 0]
    assert pool.description.startswith("3 names with 4 loans")
    assert "ignored" not in pool.description


@pytest.mark.parametrize(
    "text",
    [
        TAPE.replace("Loan ID,Obligor", "Facility_No,Borrower Name"),
        TAPE.replace("Obligor", "Obligor ID").replace("Sector", "Industry"),
        TAPE.replace("L3,Beta", "L3,BETA").replace("3,Energy", "3, energy.")
        + "L5,Beta,0,0.02,0.4,,",
        TAPE.replace("L2", "1").replace("L1", "1").replace("L3", "2").replace("L4", "1"),
        TAPE.replace(",", ";").replace(".", ","),
        TAPE + "Total,,1000,,,,\n",
        TAPE + "L5,Beta,0,0.09,0.6,,\n",
        TAPE.replace("\n", ",2026-01-05\n")
        .replace("Sector,2026-01-05", "Sector,Reviewed")
        .replace("1,Energy,2026", "1,Energy,2025"),
    ],
)
def test_however_it_is_saved(text):
    pool, clean = read(text), read(TAPE)
    assert (pool.names, pool.notional, pool.unread) == (clean.names, 1000, {})
    for ours, theirs in zip(
        (*pool.loans, *pool.sectors), (*clean.loans, *clean.sectors), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TAPE.replace("300,0.02", "300,0.04"), "'Beta' on lines 2 and 4 differ in credit quality"),
        (TAPE.replace("LGD", "loading"), "'Beta' on lines 2 and 4 differ in loading"),
        (TAPE.replace("L3", "L1"), "line 4, column 'Loan ID': 'L1' is also on line 2"),
        (TAPE.replace("Loan ID", "Remark"), 'add a column "loan_id"'),
        ("loan_id,obligor,rating\n1,A,Baa1\n2,A,Ba1\n", "differ in rating"),
        (
            "loan_id,obligor,hazard,rr,defaulted\n1,A,0.1,0.4,yes\n2,A,0.1,0.4,no\n",
            "differ in whether they have defaulted",
        ),
    ],
)
def test_loans_that_disagree(text, message):
    with pytest.raises(gridrunner.InputError, match=message):
        read(text)


def test_loans_with_no_obligor_stand_alone():
    pool = read(TAPE.replace("Alpha", "N/A").replace("Gamma", "N/A"))
    assert pool.names == ("Beta", "line 3", "line 5")
    assert "took 2 loans (line 3, line 5) with no obligor" in pool.description


def test_codes_that_differ_in_case_alone_are_pointed_out():
    pool = read(TAPE.replace("L3,Beta", "L3,BETA"))
    assert pool.size == 4
    assert "took 1 obligor (BETA) as distinct from others" in pool.description


def test_a_defaulted_obligor_counts_once():
    text = "loan_id,obligor,hazard,rr,defaulted\n1,A,,0.4,yes\n2,A,,0.2,yes\n3,B,0.1,0.4,no\n"
    pool = read(text)
    assert (pool.names, pool.notional) == (("B",), 1)
    assert pool.seasoning[:3] == pytest.approx((1, 2 / 3, 1.4 / 3))


@pytest.mark.parametrize(
    ("title", "cells", "options"),
    [
        ("Maturity (years)", (1.5, 3), {}),
        ("Remaining term (months)", (18, 36), {}),
        ("maturity", ("18M", "3Y"), {}),
        ("Term", (18, 36), {"columns": "maturity_months=Term"}),
        ("Term", (1.5, 3), {"columns": "maturity=Term"}),
        ("Original term,Years to maturity", ("5,1.5", "7,3"), {}),
    ],
)
def test_years_to_run(title, cells, options):
    loans = read(with_column(title, *cells), **options).loans
    assert (loans.ends.tolist(), loans.dated) == ([1.5, 3], False)


@pytest.mark.parametrize(
    "cells", [("2028-03-04", "2029-12-20"), ("4/3/2028", "20/12/2029"), (46816, 47472)]
)
def test_maturity_dates(cells):
    loans = read(with_column("Maturity Date", *cells)).loans
    days = [datetime.date(2028, 3, 4), datetime.date(2029, 12, 20)]
    assert (loans.ends.tolist(), loans.dated) == ([day.toordinal() for day in days], True)


@pytest.mark.parametrize(
    ("title", "cells", "message"),
    [
        ("maturity", (2, ""), "line 3, column 'maturity': the empty cell gives no maturity"),
        ("maturity", (2, "perpetual"), "'perpetual' is not a number"),
        ("maturity", (12, 36), "may be in months"),
        ("maturity", (7, 59), "may be in months"),
        ("maturity", (2029, 2031), "over 100 years"),
        ("maturity", (2, -0.5), "has passed"),
        ("maturity", ("3/4/2028", "5/6/2029"), "may mean 2028-04-03 or 2028-03-04"),
        ("Term", (2, 3), "original term"),
        ("Maturity,maturity", ("1,2", "2,3"), "both give the maturity"),
    ],
)
def test_a_doubtful_maturity_stops_only_runoff(title, cells, message, tmp_path):
    (path := tmp_path / "tape.csv").write_text(with_column(title, *cells))
    plain = gridrunner.price(pool=2, hazard=0.01, **STUDY).expected_loss
    np.testing.assert_allclose(gridrunner.price(pool=path, **STUDY).expected_loss, plain)
    with pytest.raises(gridrunner.InputError, match=f"runoff needs the maturities.*{message}"):
        gridrunner.price(pool=path, runoff=True, **STUDY)


def test_loans_that_have_matured(tmp_path):
    (path := tmp_path / "tape.csv").write_text(with_column("maturity", "2026-06-30", "2030-01-15"))
    with pytest.raises(gridrunner.InputError, match="1 of its loans matured before 2026-12-21"):
        gridrunner.price(pool=path, runoff=True, valuation_date="2026-12-21", **STUDY)
    with pytest.raises(gridrunner.InputError, match="Add valuation_date"):
        gridrunner.price(pool=path, runoff=True, **STUDY)


def test_the_tenors_of_curves_are_not_maturities():
    pool = read("name,maturity,spread\nA,3,50\nA,5,60\nB,3,70\nB,5,80\n")
    assert (pool.names, pool.loans, pool.unread) == (("A", "B"), None, {})


def test_sectors():
    regions = with_column("Sector,Region", "Energy,NA", ",EU", "Retail,NA")
    assert "line 3, column 'Sector': the empty cell" in read(regions).unread["sector"]
    assert read(regions, columns="sector=Region").sectors.labels == ("NA", "EU")
    assert read(regions, ignore="Sector").unread == {}
    split = read(TAPE.replace("1,Energy", "1,Retail"))
    assert split.sectors is None
    assert "'Beta' on lines 2 and 4 differ in sector" in split.unread["sector"]


def test_a_long_tape_agrees_with_pandas():
    random, count = np.random.default_rng(1), LEAST_BULK_ROWS + 1000
    owner = random.integers(count // 2, size=count)
    days = pd.Timestamp("2027-01-01") + pd.to_timedelta(random.integers(2000, size=count), "D")
    tape = pd.DataFrame(
        {
            "loan_id": np.arange(count) + 10**6,
            "obligor": [f"Firm {x}" for x in owner],
            "notional": random.integers(1000, 10**6, count),
            "hazard": (owner % 50 + 1) / 1000,
            "maturity": days,
            "sector": np.array(["Oil gas", "Banks", "OIL  GAS."])[owner % 3],
        }
    )
    pool, sums = read(tape.to_csv(index=False)), tape.groupby("obligor", sort=False).notional.sum()
    assert pool.names == tuple(sums.index)
    np.testing.assert_allclose(pool.weights * pool.notional, sums)
    banks = np.array(pool.sectors.labels)[pool.sectors.of_name] == "Banks"
    assert len(pool.sectors.labels) == 2
    assert banks.tolist() == [int(name[5:]) % 3 == 1 for name in pool.names]
    ordered = tape.assign(owner=pd.factorize(owner)[0]).sort_values(["owner", "maturity"])
    assert pool.loans.ends.tolist() == [day.toordinal() for day in ordered.maturity]
