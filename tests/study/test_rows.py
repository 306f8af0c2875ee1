"""Files of positions and scenarios, as users save them."""

import datetime

import pandas as pd
import pytest

import gridrunner
from gridrunner.load import LeftOutWarning, resolve

GRID = {"hazard": 0.01, "correlation": 0.3, "valuation_date": "2026-12-21"}
CLEAN = {
    "position": ["Equity", "Hedge"],
    "book": ["A", ""],
    "tranche": ["0-3%", "3-7%"],
    "notional": [-1e7, 2.5e7],
    "coupon_bp": [500, 100],
    "maturity": ["2031-12-20", 5],
}
HEADER = "position,book,tranche,notional,coupon_bp,maturity\n"


def labels(positions):
    grid = resolve(gridrunner.Study(GRID, positions=positions)).grid
    return {key: x.labels for key, x in grid.settings.items() if x.dim == "position"}


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "Equity,A,0-3%,-10000000,500,2031-12-20\nHedge,,3-7%,25000000,,\n",
        HEADER + 'Equity,A,0%-3%,"($10,000,000)",5%,20-Dec-31\nHedge,,3-7%,$25mm,100bp,5Y\n',
        "My book\n\nTrade ID;Book;Tranche;Buy/Sell;Notional (EUR);Coupon (%);Maturity\n"
        "Equity;A;0-3%;Sell;10.000.000,00;5,00;20.12.2031\nHedge;;3-7%;BUY;25.000.000,00;1;5\n",
        ",book,tranche,side,notional,Coupon (bps),maturity\n"
        "Equity,A,0-3%,Sell protection,-1e7,500,12/20/2031\nHedge,,3-7%,Buy,2.5e7,100,5.0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_reads_as_the_clean_one(text, encoding, here):
    (here / "book.csv").write_text(text, encoding)
    assert labels("book.csv") == CLEAN


def test_frames_and_workbooks_read_as_the_clean_file(here):
    frame = pd.DataFrame(CLEAN | {"maturity": [datetime.datetime(2031, 12, 20), 5]})
    frame.to_excel("book.xlsx", index=False)
    for table in (frame, frame.set_index("position"), CLEAN, here / "book.xlsx"):
        assert labels(table) == CLEAN


def test_a_total_and_a_missing_size_are_reported(here):
    (here / "book.csv").write_text("position,tranche,notional\nA,0-3%,1\nB,3-7%,n/a\nTotal,,3\n")
    with pytest.warns(
        LeftOutWarning, match=r"total on line 4; took a notional of 1 for 1 row \(line 3"
    ):
        assert labels("book.csv")["position"] == ["A", "B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tranche,notionl\n0-3%,1", "'notionl' is not a parameter. Did you mean 'notional'"),
        ("tranche,Trader\n0-3%,Jo", 'ignore="Trader"'),
        ("tranche,coupon\n0-3%,5", "has no unit.*coupon_bp"),
        ("tranche,side,notional\n0-3%,Long,1", "line 2, column 'side'.*Buy or Sell"),
        ("tranche,side,notional\n0-3%,Buy,-1", "disagrees with the negative notional"),
        ("tranche,notional\n0-3%,$1\n3-7%,€2", "another currency"),
        ("tranche,notional\n0-3%,#N/A", "formula with no value"),
        ("tranche,maturity\n0-3%,06/12/2031", "may mean 2031-12-06 or 2031-06-12"),
        ("position,tranche\nA,0-3%\nA,3-7%", "also on line 2"),
        ("position,tranche,notional\nA,0-3%,1\nB,,2", "position 'B' has no tranche"),
        ("tranche,recovery\n0-3%,0.4\n3-7%,40", "book.csv, line 3 recovery: 40 is not"),
        ("tranche,hazard\n0-3%,0.1", r"hazard is also set in \[grid\]"),
        ("tranche,notional\ncdx_ig,1", "several values"),
        ("position,tranche,spread_bp\nA,0-3%,\nB,3-7%,50", "position 'B': hazard .* both"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(text, message, here):
    (here / "book.csv").write_text(text, "utf-8")
    with pytest.raises(gridrunner.InputError, match=message):
        labels("book.csv")


def test_a_scenario_file_equals_its_sections():
    sections = {"None": {}, "Bad": {"correlation_shift": -0.1, "default_now": True, "shocked": 2}}
    table = pd.DataFrame(
        {"correlation_shift": [None, "-10%"], "default_now": ["", "Yes"], "shocked": [None, 2]},
        list(sections),
    )
    found = [gridrunner.price(**GRID, positions=CLEAN, scenarios=x) for x in (sections, table)]
    assert found[0].equals(found[1])


def test_rows_serve_any_product():
    grid = {"asset_vol": 0.2, "debt": 70, "maturity": 5}
    rows = gridrunner.price(product="firm", positions={"assets": [100, 120]}, **grid)
    axis = gridrunner.price(product="firm", assets=[100, 120], **grid)
    assert all((rows[name].values == axis[name].values).all() for name in axis)
