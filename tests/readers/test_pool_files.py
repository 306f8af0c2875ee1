"""A pool file gives the same pool however it was saved, or a message that names the trouble."""

import numpy as np
import pandas as pd
import pytest
from support import SYNTHETIC_POOL, shared

import gridrunner
from gridrunner.readers import pool as pool_file
from gridrunner.tables.source import Source

CLEAN = "name,notional,3Y,5Y,recovery\nAlpha,1250.5,14.4,24.4,0.4\nBêta,10,1036.23,1200,0.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "thousands with points": SEMICOLONS.replace("1036,", "1.036,").replace("1200", "1.200"),
    "thousands with commas": CLEAN.replace("1036.23", '"1,036.23"').replace("1200", '"1,200"'),
    "non-breaking spaces": CLEAN.replace("1036", "1\xa0036").replace("Alpha", "Alpha\xa0"),
    "title and blank rows": "Book 7, at close\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
    "unnamed columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "percent": CLEAN.replace("0.4", "40%").replace("14.4", "0.144 %"),
    "units in headers": CLEAN.replace("recovery", "Recovery (%)")
    .replace("0.4", "40")
    .replace("0.25", "25"),
    "other headers": "Ticker,Weight,Spread_3Y,5 Yr,Recovery rate" + CLEAN[CLEAN.index("\n") :],
    "months": "Company,Notional (USD m),36 Mo,5Y Spread (bp),RR" + CLEAN[CLEAN.index("\n") :],
    "row of units": CLEAN.replace("\nAlpha", "\n-,USD,bp,bp,-\nAlpha"),
    "total row": CLEAN + "Total,1260.5,,,\n",
    "total row first": CLEAN.replace("\nAlpha", "\nTotal,1260.5,,,\nAlpha"),
    "total with no name": CLEAN + ",1260.5,,,\n",
    "total with weighted means": CLEAN + "Total,1260.5,22.5,33.7,0.4\n",
    "subtotals": CLEAN.replace("\nBêta", "\nBanks Total,1250.5\nBêta") + "Grand Total,1260.5\n",
    "units in the title": "Recoveries in %\n" + CLEAN.replace("0.4", "40").replace("0.25", "25"),
    "nominal and LGD": CLEAN.replace("notional", "Nominal")
    .replace("recovery", "LGD")
    .replace("0.4", "0.6")
    .replace("0.25", "0.75"),
    "par amount": CLEAN.replace("notional", "Par Amount").replace("recovery", "Rec"),
    "portfolio weight": CLEAN.replace("notional", "Portfolio Weight").replace("5Y", "5Y Last"),
    "money": CLEAN.replace("1250.5", "1.2505bn").replace(",10,", ",10MM,"),
    "currency codes": CLEAN.replace("1250.5", "1250.5 EUR").replace(",10,", ",EUR 10,")
    + "Z,$-,1,2,0",
    "statistics": CLEAN
    + "\nAverage,630,525,612,0.33\nMedian,630,525,612,0.33\nMax,1250,1036,1200,0.4",
    "the index below": CLEAN + "\nCDX IG,,40,55,\n",
    "a row a tenor": "name,Tenor,Spread,Code,notional,recovery\nAlpha,3Y,14.4,A3,1250.5,0.4\n"
    "Bêta,5Y,1200,B5,10,0.25\nAlpha,60M,24.4,A5,1250.5,0.4\nBêta,3,1036.23,B3,10,0.25\n",
    "a row a tenor, pivoted": "name,Tenor,Spread,notional,recovery\nAlpha,3Y,14.4,1250.5,0.4\n"
    ",5Y,24.4,1250.5,0.4\nBêta,3Y,1036.23,10,0.25\nBÊTA,5Y,1200,10,0.25\nTotal,,,1260.5\n",
    "statistics and a footnote": CLEAN + "Min,10,14,24,0.25\nMax,1250,1036,1200,0.4\nSource: desk",
    "a title that is not about units": "Bid/ask spread (%) under 10\n" + CLEAN,
    "footnote with no gap": CLEAN + "Source: the desk\n",
    "footnote": CLEAN + "\nSource: the desk\n",
    "table alongside": CLEAN.replace("recovery", "recovery,,Ticker,Recovery").replace(
        "0.4", "0.4,,Z,500"
    )
    + ",,,,,,Y,100\n",
    "table on the left": "Sector,Count,,name"
    + CLEAN[4:].replace("\nA", "\nBanks,3,,A").replace("\nB\xea", "\n,,,B\xea"),
    "notes with no header": CLEAN.replace("0.4", "0.4,on watch"),
    "remarks": CLEAN + "# Source: desk, close of day\n",
}


def read_pool(name, content):
    return pool_file.read_pool(Source(name, content))


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_same_pool_however_it_is_saved(content):
    pool = read_pool("pool.csv", content.encode() if isinstance(content, str) else content)
    assert pool.names == ("Alpha", "Bêta")
    np.testing.assert_array_equal(pool.credit.tenors, [3, 5])
    np.testing.assert_array_equal(pool.credit.values, [[14.4, 1036.23], [24.4, 1200]])
    np.testing.assert_array_equal(pool.recoveries, [0.4, 0.25])
    np.testing.assert_allclose(pool.weights, np.array([1250.5, 10]) / 1260.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,5Y,Recovery\nA,50,100\nB,60,500", "line 2, column 'Recovery': '100' .* coupon"),
        ("name,3Y,5Y\nA,50,60\nB,900,100", "'B': the 5Y spread of 100 bp .* negative hazard"),
        ("name,1Y,5Y\nA,50,9000", "'A': the 5Y spread .* more than even certain default"),
        ("name,hazard\nA,0.01\nA,0.02", "line 3, column 'name': 'A' is also on line 2"),
        ("name,hazard,weight\nA,0.01,1\nB,,1", "line 3, column 'hazard': the empty cell"),
        ("name,hazard\nA,high", "'high' is not a number"),
        ("name,hazard\nA,-0.01", "'-0.01' is not a number from 0"),
        ("name,hazard\nA,0,01", "line 2 has 3 cells"),
        ('name,hazard\n"A,0.01\nB,0.02\nC",0.03', "Close the quotation mark"),
        ("name,hazard,recovry\nA,0.01,0.3", "is column 'recovry' the recovery"),
        ("name,hazard,Hazard\nA,0.01,0.02", "columns 2 .* and 3 .* both give the hazard"),
        ("name,1Y,12M\nA,50,60", "both give one tenor"),
        ("name,sector\nA,banks", "no column gives credit quality"),
        ("name,5Y\nA,0.005\nB,0.012", "looks like a fraction"),
        ("name,5Y\nA,0.45\nB,1.2\nC,3.5", "'3.5' looks like a percentage"),
        ("name,5Y (bp)\nA,0.005", "looks like a fraction, not basis points"),
        ("name,5Y\nA,50\nB,90\n,70", "line 4.* may be a summary"),
        ("name,notional,5Y\nA,1,50\nB,2,80\nC,3,110\nYhteensa,6,80", "may be a summary"),
        ("name,3Y,5Y,weight\nA,50,60,1\nB,,,1", "line 3.* gives no spread"),
        ("name;5Y\nA;1.200", "may mean 1.200 or 1200"),
        ("name;5Y\nA;12.5\nB;13,5", "does not use '.' for decimals"),
        ("name,hazard,Recovery %\nA,0.01,0.4", "looks like a fraction"),
        ("name,hazard,weight\nA,0.01,50%\nB,0.01,0.5", "another unit"),
        ("name,hazard,notional\nA,0.01,0", "every notional is 0"),
        ("name,hazard,loading\nA,0.01,55", "Write 55% as 0.55"),
        ("name,5Y,Current Balance\nA,50,7\nB,60,3", "is column 'Current Balance' the notional"),
        ("name,5Y,AssumedRR\nA,50,0.3", "is column 'AssumedRR' the recovery"),
        ("name,5Y,Senior LGD\nA,50,0.3", "is column 'Senior LGD' the lgd"),
        ("name,5Y Ask,PD 1Y\nA,150,0.05%", "is column '5Y Ask' a CDS spread"),
        ("name,5Y,In default\nA,50,no\nB,900,yes", "have defaulted, but not what they recovered"),
        ("name,5Y,weight,rr,defaulted\nA,50,1,0.4,no\nB,,0,0.1,yes", "its original notional"),
        ("name,5Y,notional\nA,50,10MM\nB,60,5", "another unit"),
        ("name,Tenor,Tier,Spread\nA,3Y,SNR,50\nA,5Y,SUB,90", "They differ in Tier"),
        ("name,Tenor,Spread\nA,3Y,40\nA,5Y,50\nA,5Y,90", "also on line 2"),
        ("name,Term,Spread\nA,6,50\nA,12,90", "'6' is not a tenor"),
        ("name,Tenor,Spread,Net Balance\nA,3Y,50,9\nA,5Y,60,9", "'Net Balance' the notional"),
        ("name,Tenor,Spread,rating\nA,5Y,350,B1\nB,7Y,400,B2", "is column 'Spread' a CDS"),
        ("name,hazard", "no rows"),
        ("", "empty"),
        pytest.param("hazard\n" + "0.01\n" * 1_000_002, "limit of 1,000,000 rows", id="too long"),
    ],
)
def test_a_bad_pool_is_refused_by_file_row_and_value(here, text, message):
    (here / "pool.csv").write_text(text)
    with pytest.raises(gridrunner.InputError, match=f"pool.csv: .*{message}"):
        gridrunner.price(pool="pool.csv", correlation=0.3, tranche="0-3%")


@pytest.mark.parametrize(
    "text",
    [
        "name,5Y\nA,50\nB,90\nTotal,35",
        "name,5Y\nA,50\nTotal,70\nZ,90",
        "name,5Y,notional\nA,50,10\nB,90,10\nTotal,70,10",
        "name,5Y\nA,50\nB,50\n,50",
        "name,notional,5Y\nTotal (France),10,50\nB,20,80\nRaffinerie Total,30,110",
        "name,notional,5Y\nA,10,50\nB,20,80\nRaffinerie Total,5,110",
        "name,5Y\nA,80\nB,50\nMAX,110",
        "name,3Y,5Y\nA,#N/A Field Not Applicable,80\nB,40,50\nC,90,110",
        "name,5Y,notional\nA,50,10\nB,80,10\nCDX IG S41,60,100",
        "name,pd_1Y,Default %,Volume 3M\nA,0.01,1,7\nB,0.01,0,8\nC,0.01,0,9",
        "name,Tenor,Mid,rating\nA,5Y,98.5,B2\nB,Perp,91,B3\nC,7Y,90,B3",
        "name,5Y\nALL,80\nB,50\nC,110",
        "Position,name,5Y,Size,Rec\n1,A,50,Large,Buy\n2,B,80,Small,Sell\n3,C,90,Small,Buy",
    ],
)
def test_a_company_may_be_called_total_or_nothing(text):
    assert len(read_pool("p", text.encode()).names) == 3


def test_a_last_name_with_no_figure_is_reported_and_not_taken_for_a_footnote():
    source = Source("p", b"name,5Y\nA,50\nSource Energy")
    assert pool_file.read_pool(source).names == ("A",)
    assert "Source Energy" in source.inputs.left_out["p"][0]


def test_a_dataframe_is_its_file():
    frame = pd.read_csv(SYNTHETIC_POOL, comment="#", index_col="name")
    grid = {"correlation": "pool", "tranche": "cdx_ig", "maturity": 2}
    from_frame, from_file = (
        gridrunner.price(pool=pool, **grid) for pool in (frame, SYNTHETIC_POOL)
    )
    np.testing.assert_array_equal(from_frame.upfront, from_file.upfront)


def test_a_gap_in_a_dataframe_is_not_a_blank_row():
    with pytest.raises(gridrunner.InputError, match="gives no hazard"):
        gridrunner.price(pool=pd.DataFrame({"hazard": [0.01, np.nan]}), tranche="0-100%")


def test_each_name_of_a_real_index_reprices_its_quotes():
    path = shared("data", "CDX_NA_IG_S7_SPREADS.csv")
    assert len(read_pool("cdx", path.read_bytes()).names) == 125
    table = pd.read_csv(path).head(8)
    result = gridrunner.price(
        pool=[table.iloc[[row]] for row in table.index], maturity=[3, 5, 7, 10], tranche="0-100%"
    )
    np.testing.assert_allclose(
        result.par_spread_bp.squeeze(), table[["3Y", "5Y", "7Y", "10Y"]], rtol=1e-9
    )


@pytest.mark.parametrize("dates", [["2026-02-02"], ["2026-02-02", "2026-02-03"]])
def test_a_file_that_is_read_again_warns_again_and_shows_its_edits(here, dates):
    grid = {"pool": "pool.csv", "valuation_date": dates[0], "tranche": "0-100%"}
    spreads = []
    for spread in (100, 100, 200):
        rows = (f"{date},A,{spread}\n{date},B,#N/A\n{date},C,{spread}\n" for date in dates)
        (here / "pool.csv").write_text("date,name,5Y\n" + "".join(rows))
        with pytest.warns(UserWarning, match="left out"):
            spreads.append(gridrunner.price(**grid).par_spread_bp.item())
    assert spreads == pytest.approx([100, 100, 200])
