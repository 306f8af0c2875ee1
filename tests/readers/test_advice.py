"""What could change the answer is read or asked about, and the advice is safe to follow."""

import datetime
import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from gridrunner.errors import InputError
from gridrunner.market.history import History
from gridrunner.parameters.inputs import Inputs
from gridrunner.products.tranche import TrancheProduct

KINDS = {parameter.name: parameter.kind for parameter in TrancheProduct.parameters}
DAY = datetime.date(2026, 2, 3)
POOL = "name,notional,5Y\nA,10,50\nB,30,70"
LOANS = "name,pd_1Y\nA,0.005\nB,0.012\nC,0.03"
QUOTES = "tranche,upfront,coupon\n0-3%,0.31,500\n3-7%,0,240"
RATES = "tenor,rate\n1Y,2%\n5Y,3%"
MOVES = "rating,A,B,D\nA,0.9,0.08,0.02\nB,0.1,0.8,0.1"
pytestmark = pytest.mark.usefixtures("here")


def read(parameter, raw="f", inputs=None, maturity=5.0):
    found = KINDS[parameter].parse(raw, inputs or Inputs()).content
    values = {"valuation_date": DAY, "maturity": maturity, "coupon_bp": 100}
    return found.pick(**values) if isinstance(found, History) else found


def figures(parameter, text, raw="f", **more):
    Path("f").write_text(text)
    found = read(parameter, raw, **more)
    if parameter == "pool":
        return [*found.weights, *found.recoveries, *found.credit.values.flat, *found.credit.tenors]
    if parameter == "quotes":
        return [
            x for tranche, quote in sorted(found.by_tranche.items()) for x in (*tranche, *quote)
        ]
    return [*found.points, *found.values] if parameter == "rate" else [*found.credit.values.flat]


@pytest.mark.parametrize(
    ("parameter", "clean", "text"),
    [
        ("pool", POOL, ",A,B\nnotional,10,30\n5Y,50,70"),
        ("pool", POOL, "Ticker,A,B\nSector,Oil,Banks\nWeight,25%,75%\nSpread 5Y,50,70"),
        ("pool", POOL, "name,Facility amount (EUR),Maturity,5Y\nA,10,2030-01-05,50\nB,30,7Y,70"),
        ("pool", POOL, "name,notional,5Y,Origination\nA,10,50,2021-03-04\nB,30,70,2022-05-06"),
        ("pool", POOL, "name,notional,Tenor,Spread\nA,10,5Y,50\nB,30,5Y,70"),
        ("pool", POOL, '{"A": {"notional": 10, "5Y": 50}, "B": {"notional": 30, "5Y": 70}}'),
        ("pool", POOL, '{"name": ["A", "B"], "notional": [10, 30], "5Y": [50, 70]}'),
        ("pool", POOL, '{"notional": {"A": 10, "B": 30}, "5Y": {"A": 50, "B": 70}}'),
        (
            "pool",
            POOL,
            '{"asOf": "2026-01-05", "data": [{"name": "A", "notional": 10, "spreads": {"5Y": 50}},'
            '{"name": "B", "notional": 30, "spreads": {"5Y": 70}}]}',
        ),
        ("pool", "5Y\n50\n70", "Date,A 5Y,B 5Y\n2026-02-02,40,60\n2026-02-03,50,70"),
        ("pool", "5Y\n50\n70", "Date,Tenor,A,B\n2026-02-02,5,40,60\n2026-02-03,5,50,70"),
        ("pool", "5Y\n50\n70", "name,5Y,Year,Price,Beta\nA,50,2019,98.5,1.2\nB,70,2021,91,0.8"),
        (
            "pool",
            "5Y,recovery\n50,0.25",
            "# Close\n2026-01-05,FX/RATE/EUR/USD,1.1\n"
            "2026-01-05,CDS/CREDIT_SPREAD/A/SNRFOR/USD/XR14/5Y,0.005\n"
            "2026-01-05,RECOVERY_RATE/RATE/A/SNRFOR/USD,0.25\n"
            "2026-01-05,RECOVERY_RATE/RATE/B/SNRFOR/USD,0.4",
        ),
        ("pool", POOL, ",A,B\nRating,BBB,A\nnotional,10,30\n5Y,50,70"),
        (
            "pool",
            POOL,
            "name,Unpaid balance,Zip,Revenue (USD),5Y\nA,10,10001,5e6,50\nB,30,94105,8e6,70",
        ),
        ("pool", "3Y,5Y\n40,50\n60,70", ",A,A,B,B\nDate,3Y,5Y,3Y,5Y\n2026-02-03,40,50,60,70"),
        ("pool", "3Y,5Y\n40,50", '[{"name": "A", "tenors": ["3Y", "5Y"], "spreads": [40, 50]}]'),
        ("pool", "3Y,5Y\n38,55\n52,74", "A,B,Tenor\n3.8e+01,5.2e+01,3Y\n55,74,5Y"),
        ("pool", "3Y,5Y\n38,55\n52,74", "Tenor,A,B\n3Y,3.8e+01,5.2e+01\n5Y,55,74"),
        ("rating_table", MOVES, "D,B,A,rating\n0.02,0.08,0.9,A\n0.1,0.8,0.1,B"),
        ("pool", "5Y\n50", "CDS/CREDIT_SPREAD/A/SR/USD/5Y 0.005"),
        ("quotes", QUOTES, "0-3% (upfront %),0-3% running (bp),3-7% (bp)\n31,500,240"),
        ("rating_table", "rating,1Y,2Y\nA,1%,3%", "rating,Year 1,Year 2\nA,1%,3%"),
        ("rating_table", "rating,1Y,2Y\nA,1%,3%", "rating,1,2\nA,1%,3%"),
        (
            "rating_table",
            f"Five-year transitions\n{MOVES}",
            "Horizon,rating,A,B,D\n5,A,0.9,0.08,0.02\n5,B,0.1,0.8,0.1",
        ),
        ("quotes", QUOTES, "Tranche,0-3%,3-7%\nUpfront,31%,\nRunning,500,240"),
        ("quotes", QUOTES, ",0-3%,,3-7%\nDate,Upfront,Running,Spread\n2026-02-03,31%,500,240"),
        ("quotes", QUOTES, ",5Y,,7Y,\nTranche,UF,Running,UF,Running\n0-3,31%,500,4%,500\n3-7,,240"),
        (
            "quotes",
            QUOTES,
            "Index,tranche,UF,coupon\nIG 5Y,0-3,0.31,500\nIG 5Y,3-7,0,240\nIG 7Y,3-7,0,9",
        ),
        ("quotes", QUOTES, "tranche,UF,coupon\n5Y 0-3%,0.31,500\n5Y 3-7%,0,240\n7Y 3-7%,0,9"),
        ("quotes", QUOTES, "Expiry,tranche,UF,coupon\n20-Dec-30,0-3,0.31,500\n20-Dec-30,3-7,0,240"),
        ("quotes", QUOTES, "tranche,upfront,Par spread\n0-3%,0.31,500\n3-7%,,240"),
        ("quotes", QUOTES, "tranche,UF,coupon,Par spread\n0-3%,0.31,500,1403\n3-7%,,100,240"),
        ("quotes", QUOTES, QUOTES + "\n7-15%,#N/A N/A,#N/A N/A"),
        ("rate", RATES, "1Y,5Y\n2%,3%"),
        ("rate", "1Y,2Y,5Y\n2%,2%,3%", "COB;1Y;2Y;5Y\n2026-02-03;2,0%;2,0%;3,0%"),
        ("rate", RATES, "Date,6 Mo,1 Yr,5 Yr\n2026-02-03,N/A,2%,3%\n2026-02-02,1%,1%,1%"),
        ("rate", RATES, "Date,Days,Rate\n20260202,365,1%\n20260203,365,2%\n20260203,1825,3%"),
        (
            "rate",
            RATES,
            "20260105 ZERO/RATE/EUR/C/A365/1Y 0.02\n20260105 ZERO/RATE/EUR/C/A365/5Y 0.03",
        ),
        ("rating_table", MOVES, "From/To,Default,B,A\nA,2,8,90\nB,10,80,10\nDefault,100,0,0"),
        ("rating_table", MOVES, ",A,B,D,NR\nA,81%,7.2%,1.8%,10%\nB,8%,64%,8%,20%"),
        ("rating_table", MOVES, "from,to,p\nA,A,.9\nA,B,.08\nA,D,.02\nB,A,.1\nB,B,.8\nB,D,.1"),
        ("rating_table", "rating,1Y,2Y\nA,1%,3%\nB,5%,9%", "Year,A,B\n1,1%,5%\n2,3%,9%"),
        ("rating_table", "rating,1Y,2Y\nA,1%,3%", "rating,Horizon,PD\nA,1,1%\nA,2,3%"),
    ],
)
def test_other_layouts(parameter, clean, text):
    np.testing.assert_allclose(figures(parameter, text), figures(parameter, clean))


@pytest.mark.parametrize(
    ("parameter", "clean", "text", "cause"),
    [
        *(
            ("pool", POOL, POOL.replace("notional", title), f"is column '{title}' the notional")
            for title in (
                "Drawn",
                "Encours",
                "UPB",
                "Market value",
                "Qty",
                "Limit",
                "X1",
                "Last bal",
                "Year-end stock",
            )
        ),
        ("pool", POOL, "name,Vol,5Y\nA,1000000,50\nB,3000000,70", "'Vol' the notional"),
        ("pool", POOL, "name,Commitment,Drawn,5Y\nA,40,10,50\nB,40,30,70", "'Drawn' the notional"),
        ("pool", "5Y,rr\n50,0.25\n70,0.25", "5Y,Salvage\n50,0.25\n70,0.25", "the recovery"),
        ("pool", "5Y\n50\n70", "name,Tenor,Bid,Mid\nA,5Y,49,50\nB,5Y,68,70", "'Mid' a CDS spread"),
        ("pool", "3Y,7Y\n40,\n,60", "name,Tenor,Spread\nA,3Y,40\nB,7Y,60", "each row's Tenor"),
        (
            "quotes",
            QUOTES,
            "Laufzeit,tranche,UF,coupon\n5,0-3,0.31,500\n5,3-7,0,240\n7,3-7,0,9",
            "the tenor",
        ),
        (
            "quotes",
            QUOTES,
            "Fin,tranche,UF,coupon\n2030-12-20,0-3,0.31,500\n2030-12-20,3-7,0,240",
            "the maturity",
        ),
        (
            "quotes",
            QUOTES,
            "tranche,UF,Spread,Fixed\n0-3,0.31,1403,500\n3-7,,240,",
            "'Fixed' the coupon",
        ),
        (
            "quotes",
            "tranche,UF,coupon\n0-3,31%,500",
            "tranche,coupon,5Y,7Y\n0-3,500,31%,40%",
            "do not say",
        ),
        ("rate", RATES, "tenor,rate,Compounding\n1Y,2%,Annual\n5Y,3%,Annual", "not continuously"),
        ("pool", POOL, "name,Share,5Y\nA,0.25,50\nB,0.75,70", "'Share' the notional"),
        ("pool", POOL, "name,Term loan,5Y\nA,1e6,50\nB,3e6,70", "'Term loan' the notional"),
        ("pool", POOL, "name,Outstanding,Commitment,5Y\nA,10,9,50\nB,30,9,70", "both give"),
        ("pool", POOL, "name,notional,Ccy,5Y\nA,10,USD,50\nB,30,JPY,70", "several currencies"),
        ("pool", POOL, "name,notional,Side,5Y\nA,10,Buy,50\nB,30,Sell,70", "long and short"),
        ("pool", POOL, POOL + "\nC,5,", "gives no spread"),
        ("pool", POOL, POOL + "\nC,,90", "gives no notional"),
        ("pool", "5Y,rr\n50,0.25\n70,0.4", "5Y,Salvage\n50,0.25\n70,0.4", "'Salvage' the recovery"),
        ("pool", "5Y\n50\n70", "Date,A,B\n2026-02-02,40,60\n2026-02-03,50,70", "spread at 5Y"),
        ("pool", LOANS, "name,pd_1Y\nA,0.5\nB,1.2\nC,3", "in percent"),
        ("pool", LOANS, "name,rating,EDF\nA,B1,0.005\nB,B1,0.012\nC,B2,0.03", "horizon"),
        ("quotes", QUOTES, QUOTES.replace("0.31", "31"), "in percent"),
        ("quotes", QUOTES, QUOTES + "\n7-15%,,500", "beside a fixed coupon"),
        (
            "quotes",
            "tranche,upfront,coupon\n0-3%,45.061%,100\n3-7%,13.5%,100",
            "tranche,upfront,Spread\n0-3%,45.061%,1489.9\n3-7%,13.5%,421.4",
            "the par spread",
        ),
        ("quotes", "tranche,spread\n3-7%,240\n7-9%,60", "3-7%,7-9%\n240,60", "do not say"),
        ("rate", RATES, "tenor,rate\n1Y,2\n5Y,3", "in percent"),
        ("rate", RATES, RATES + "\n7Y,", "gives no rate"),
    ],
)
def test_following_the_advice_gives_the_clean_result(parameter, clean, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        figures(parameter, text)
    remedy = re.search(r'table\(.*?"\)', str(error.value))[0]
    np.testing.assert_allclose(figures(parameter, text, remedy), figures(parameter, clean))


@pytest.mark.parametrize(
    ("parameter", "text", "cause"),
    [
        ("pool", LOANS + "\nD,4.5\nE,1.5", r"line 5.* 1 other row \(line 6\)"),
        ("pool", "5Y,recovery\n50,40\n60,0.4\n70,35", "line 2"),
        ("pool", "5Y,LGD\n50,0.6\n60,0.45\n70,1.05", "line 4"),
        ("pool", "Tenor,A,B\n3Y,40,50\n5Y,60,wide", "line 3, column 'B': 'wide'"),
        ("pool", "Tenor,Bid,Ask\n3Y,40,50\n5Y,60,70", "spread|credit"),
        ("pool", "name,5Y,Status\nA,50,Current\nB,900,Defaulted", "have defaulted"),
        ("quotes", QUOTES + "\n7-15%,4.5,100\n15-30%,0.01,100", "line 4"),
        ("quotes", QUOTES + "\n7-15%,0.01,0.01", "line 4.* unlike the rest"),
        ("quotes", "tranche,spread\n0-3%,31\n3-7%,240", "may be an upfront"),
        ("pool", "name,,5Y\nA,25000,50\nB,45000,70", "column 2 has no header"),
        ("pool", "name,5Y,B/S\nA,50,B\nB,70,S", "long and short"),
        ("quotes", "tranche,spread,Type\n0-3%,310,Upfront\n3-7%,240,Spread", "are upfronts"),
        ("quotes", "0-3%,3-7%\n31%,4%", "do not say"),
        ("rate", "tenor,rate\n1Y,0.02\n2Y,0.025\n5Y,0.3", "line 4.* unlike the rest"),
        ("rate", "tenor,rate\n1Y,0.02\n2Y,0.025\n5Y,3", "line 4"),
        ("rating_table", MOVES.replace("0.8,", "0.7,"), "line 3.* add up to 90"),
        ("rating_table", "rating,A,B\nA,0.9,0.1\nB,0.1,0.9", "no column for default"),
        ("pool", '[{"name": "A", "5Y": 50}', "as JSON"),
    ],
)
def test_a_few_bad_rows_do_not_change_the_unit_of_the_rest(parameter, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        figures(parameter, text)
    assert not re.search(r'=%|coupon=fraction|columns="spread', str(error.value))


@pytest.mark.parametrize(
    "text",
    [
        f"iTraxx Europe 7Y\n{QUOTES}",
        f"Tenor:,7\n{QUOTES}",
        *(
            f"{title},tranche,spread\n{cell},3-7%,240\n{cell},7-9%,60"
            for title, cell in [
                ("Horizon", 7),
                ("Period", "84M"),
                ("Term", 84),
                ("Index", "IG45_7Y"),
            ]
        ),
    ],
)
def test_quotes_give_their_tenor_in_many_ways(text):
    Path("f").write_text(text)
    absent, present = read("quotes"), read("quotes", maturity=7.0)
    assert (absent.by_tranche, absent.tranches) == ({}, present.tranches)
    assert "7Y" in absent.absence
    assert len(present.by_tranche) == 2


@pytest.mark.parametrize(
    ("step", "rates"), [(1, [1.1, 1.2]), (30, [1, 2, 3, 4]), (91, [1, 3, 2, 4, 3, 5, 2, 3, 1, 2])]
)
def test_the_history_of_one_rate_is_not_a_curve(step, rates):
    days = (DAY + datetime.timedelta(step * row) for row in range(len(rates)))
    text = "Date,Rate\n" + "\n".join(
        f"{day},{rate}%" for day, rate in zip(days, rates, strict=True)
    )
    with pytest.raises(InputError, match="history of one rate") as error:
        figures("rate", text)
    remedy = re.search(r'table\(.*?"\)', str(error.value))[0]
    np.testing.assert_allclose(100 * read("rate", remedy).values, rates)


def test_the_points_of_a_history_may_move_with_its_dates():
    rows = "".join(f"2026-02-0{d},{y}-02-0{d},{d}%\n" for d in (2, 3) for y in (2027, 2031))
    points = [datetime.date(2027, 2, 3), datetime.date(2031, 2, 3)]
    assert figures("rate", f"Date,Maturity date,Rate\n{rows}") == [*points, 0.03, 0.03]


def test_what_both_joined_files_give_comes_from_the_first():
    Path("g").write_text("Name,Ticker,Notional,5Y\nAlpha Inc,A,5,50\nBeta SA,B,5,70")
    inputs, text = Inputs(), "Issuer,Ticker,Exposure\nAlpha,A,10\nBeta,B,30"
    assert figures("pool", text, "table(file=f, join=g)", inputs=inputs) == figures("pool", POOL)
    assert inputs.left_out == {"f": ["left out 1 column (Notional) of g, in favour of its own"]}


def test_equal_values_pick_the_identical_slice():
    Path("f").write_text("Tenor,tranche,spread\n5,3-6%,42\n10,3-6%,310")
    history = KINDS["quotes"].parse("f", Inputs()).content
    assert (history.dates, history.picked_by) == ((), ("valuation_date", "maturity"))
    ten = history.pick(valuation_date=None, maturity=10.0)
    assert ten.by_tranche == {(0.03, 0.06): (0, 0.031)}
    assert history.pick(valuation_date=DAY, maturity=datetime.date(2035, 12, 20)) is ten


def test_dropped_rows_are_counted_with_their_share():
    inputs = Inputs()
    raw = 'table(file="f", missing="drop")'
    text = "name,notional,5Y,recovery\nA,10,50,0.4\nC,6,,0.4\nB,30,70,0.4\nD,4,90,"
    assert figures("pool", text, raw, inputs=inputs) == figures("pool", POOL)
    assert inputs.left_out == {
        "f": ["left out 2 names (C, D) for a missing value, 20.0% of the notional"]
    }


@pytest.mark.parametrize(
    ("other", "raw"),
    [
        ("Ticker;5Y\nb;70,0\na ;50,0", 'table(file="f", join="g")'),
        ("name,Tenor,Spread\nA,5Y,50\nB,5Y,70", 'table(file="f", join="g")'),
        ("Date,name,5Y\n2026-02-02,A,9\n2026-02-03,A,50\n2026-02-03,B,70", "table(file=f, join=g)"),
        ("name,Tier,5Y\nA,S,50\nA,J,90\nB,S,70", 'table(file="f", join="g", where="Tier=S")'),
        (
            "Co,Mid\nA,50\nB,70",
            """table(file=f, join='table(file=g, columns="name=Co; 5Y=Mid")')""",
        ),
    ],
)
def test_a_joined_file_has_a_layout_of_its_own(other, raw):
    Path("g").write_text(other)
    assert figures("pool", "name,notional\nA,10.0\nB,30.0", raw) == figures("pool", POOL)


def test_an_exposure_that_the_joined_file_lacks_is_not_dropped_unasked():
    Path("g").write_text("name,5Y\nA,50\nB,70")
    text = "name,notional\nA,10\nB,30\nC,5"
    with pytest.raises(InputError, match="g has no row for 'C'") as error:
        figures("pool", text, 'table(file="f", join="g")')
    remedy = re.search(r'table\(.*?"\)', str(error.value))[0]
    assert figures("pool", text, remedy) == figures("pool", POOL)


def test_archives():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("monday.csv", POOL)
        archive.writestr("tuesday.csv", LOANS)
    with pytest.raises(InputError, match=r'sheet="monday\.csv"'):
        read("pool", "a.zip")
    assert read("pool", 'table(file="a.zip", sheet="tuesday.csv")').size == 3
    Path("a.gz").write_bytes(gzip.compress(POOL.encode())[:-9])
    with pytest.raises(InputError, match="cannot unpack"):
        read("pool", "a.gz")


def test_an_oversized_matrix_is_refused_by_its_first_rows():
    Path("f").write_text((",".join(["0.3"] * 2500) + "\n") * 5 + '"')
    for raw in ('matrix(file="f")', np.broadcast_to(0.3, (30_000, 30_000))):
        with pytest.raises(InputError, match="limit of 1,000 names"):
            read("correlation", raw)
