"""Workbooks, options that settle ambiguity, ratings, curves and price histories."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import cli, shared

import gridrunner
from gridrunner.analysis.loadings import estimate_loadings
from gridrunner.tables.source import Source

WHOLE = {"tranche": "0-100%"}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["D"]:
            cell.number_format = "0.0%"
    book.save(path)


ROWS = [
    ["Index close"],
    [],
    ["Ticker", "3Y", "5 Yr", "Recovery"],
    ["A", 1.125, 24.4, 0.4],
    ["B", None, 1200, 0.25],
]


def test_a_workbook_is_its_csv(here):
    workbook("p.xlsx", Notes=[["Read me"]], Pool=ROWS)
    (here / "p.csv").write_text("name,3Y,5Y,recovery\nA,1.125,24.4,0.4\nB,,1200,0.25")
    result = gridrunner.price(pool=["p.xlsx", "p.csv"], **WHOLE)
    assert result.upfront[0] == result.upfront[1]


@pytest.mark.parametrize(
    ("value", "shown_as"),
    [(0.0055, "0.00%"), (0.55, '0.00" %"'), (0.55, r"0.00\%"), (55, "0.0_%"), (55, '0" bp"')],
)
def test_a_cell_means_what_its_format_shows(here, value, shown_as):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "5Y", value
    book.active["A2"].number_format = shown_as
    book.save("p.xlsx")
    assert gridrunner.price(pool="p.xlsx", **WHOLE).par_spread_bp.item() == pytest.approx(55)


def test_a_formula_that_was_never_calculated_is_not_an_empty_tenor(here):
    workbook("p.xlsx", Pool=[["name", "3Y", "5Y"], ["A", 50, "=B2*2"]])
    with pytest.raises(gridrunner.InputError, match="is a formula with no saved value"):
        gridrunner.price(pool="p.xlsx", **WHOLE)


def test_a_remedy_keeps_the_call_and_the_options_already_given(here):
    (here / "b.csv").write_text("Index,Strike,Corr,Corr note\nIG,3,20,x\nHY,3,30,x")
    with pytest.raises(gridrunner.InputError) as error:
        gridrunner.price(correlation='base(file="b.csv", where="Index=IG")', hazard=0.01, **WHOLE)
    assert 'base(file="b.csv", where="Index=IG", units="correlation=%")' in str(error.value)


def test_a_column_can_be_ignored(here):
    (here / "p.csv").write_text("name,5Y,Size,Recovery note\nA,50,large,none")
    pool = 'table(file="p.csv", ignore="size; Recovery note")'
    result = gridrunner.price(pool=pool, maturity=["5Y", "6M"], **WHOLE)
    assert result.maturity.values.tolist() == [5, 0.5]
    np.testing.assert_allclose(result.par_spread_bp, 50)


TIERS = "Date,Ticker,Tier,5Y\n2026-01-02,A,SNR,50\n2026-01-02,A,SUB,90\n2026-01-02,B,SNR,50"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TIERS, "also on line 2. They differ in Tier"),
        ("Date,Ticker,5Y\n2026-01-02,A,90\n2026-01-05,B,50", "has 2 dates"),
        ("name,5Y\nA,0.005", "looks like a fraction"),
        ("name,5Y\nA,0.5", "looks like a percentage"),
        ("name,Spread\nA,50", "a CDS spread at 5Y"),
        ("name,5Y,recovery\nA,50,40", "in percent"),
        ("name,5Y,Recovery %\nA,50,0.4", "looks like a fraction"),
        ("name,5Y,assumed recovery\nA,50,0.3", "is column 'assumed recovery' the recovery"),
        ("name;5Y\nA;50,000", "may mean"),
        ("name,5Y,,name,5Y\nA,50,,B,70", "side by side"),
        (
            {"Mon": [["name", "5Y"], ["A", 50]], "Tue": [["name", "5Y"], ["A", 70]]},
            "sheets 'Mon', 'Tue'",
        ),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_a_remedy_that_works(here, text, cause):
    if isinstance(text, dict):
        workbook("p", **text)
    else:
        (here / "p").write_text(text)
    with pytest.raises(gridrunner.InputError, match=cause) as error:
        gridrunner.price(pool="p", **WHOLE)
    message = str(error.value)
    remedy = message[message.index("table(") : message.index('")', message.index("table(")) + 2]
    assert gridrunner.price(pool=remedy, **WHOLE).par_spread_bp.item() == pytest.approx(50)


def test_plan_says_how_each_file_was_read(here):
    (here / "p.csv").write_text("Ticker,Desk,Mid\nA,Banks,0.5%\nB,Oil,0.7%")
    (here / "s.toml").write_text(
        """[grid]\ntranche = "0-100%"\npool = 'table(columns="5Y=Mid", file="p.csv")'"""
    )
    assert (
        "p.csv: 2 names; name from 'Ticker'; spread from 'Mid' (%); ignored 'Desk'"
        in cli("plan", "s.toml").stdout
    )


def test_a_markit_file_loads_once_its_tier_is_chosen():
    path = shared("data", "singleName.creditCurves.csv")
    with pytest.raises(gridrunner.InputError, match="Tier=SNRFOR"):
        gridrunner.price(pool=path, **WHOLE)
    result = gridrunner.price(
        pool=f'table(file="{path}", where="Ticker=C02")', maturity=[1, 5, 10], **WHOLE
    )
    np.testing.assert_allclose(result.par_spread_bp, 476, rtol=1e-9)
    assert (
        gridrunner.price(pool=f'table(file="{path}", where="Tier=SNRFOR")', **WHOLE).status.item()
        == 1
    )


def default_probabilities(pool, years, **grid):
    return gridrunner.price(
        pool=pool, recovery=0, maturity=years, **WHOLE, **grid
    ).expected_loss.values.ravel()


@pytest.mark.parametrize(
    "rating", ["Baa2", "BBB", "baa", "BBB *-", "(P)Baa2", "BBB/Stable", "BBBu", "Baa2 (sf)"]
)
def test_ratings_follow_moodys_table(rating):
    got = default_probabilities(pd.DataFrame({"rating": [rating]}), [1, 5, 10])
    np.testing.assert_allclose(got, [0.00164, 0.01882, 0.04546])


def test_a_rating_table_of_ones_own():
    table = pd.DataFrame({"rating": ["good", "bad"], "1Y": ["1%", "10%"], "2Y": ["3%", "15%"]})
    got = default_probabilities(pd.DataFrame({"rating": ["Bad", "good"]}), 2, rating_table=table)
    assert got == pytest.approx([0.09])
    with pytest.raises(gridrunner.InputError, match="'X': unknown rating 'NR'"):
        default_probabilities(pd.DataFrame({"name": ["X"], "rating": ["NR"]}), 2)


def test_notches_in_other_spellings_and_in_a_table_of_whole_grades():
    def mean(*ratings, **grid):
        return default_probabilities(pd.DataFrame({"rating": ratings}), 1, **grid)

    assert mean("A (low)", "BBB (high)") == mean("A3", "Baa1")
    table = pd.DataFrame({"rating": ["A", "BBB"], "1Y": ["1%", "3%"]})
    assert mean("A-", "Baa1", rating_table=table) == pytest.approx([0.02])


def test_a_title_keeps_probabilities_from_being_read_as_spreads(here):
    (here / "p.csv").write_text("Cumulative default probabilities\nName,1Y,5Y\nA,0.5%,4%")
    remedy = 'table(file="p.csv", columns="pd_1Y=1Y; pd_5Y=5Y")'
    with pytest.raises(gridrunner.InputError, match=re.escape(remedy)):
        default_probabilities("p.csv", 5)
    assert default_probabilities(remedy, 5) == pytest.approx([0.04])


def test_cumulative_default_probabilities():
    pool = pd.DataFrame({"pd_1Y": [0.1], "pd_2Y": [np.nan], "PD 3Y": ["27.1%"], "rating": ["Aaa"]})
    np.testing.assert_allclose(
        default_probabilities(pool, [1, 2, 3, 4]), 1 - 0.9 ** np.arange(1, 5)
    )
    with pytest.raises(
        gridrunner.InputError, match=r"'pd_5Y'.* 'X', which needs a negative hazard"
    ):
        default_probabilities(pd.DataFrame({"name": ["X"], "pd_1Y": [0.1], "pd_5Y": [0.05]}), 1)


@pytest.mark.parametrize(
    "text",
    [
        "tenor,rate\n1Y,2%\n3Y,4%",
        "tenor,rate\n1Y,2%\n3Y,4%\nTotal,6%\nAverage:,3%",
        "Years;Zero rate (%)\n3,0;4\n1,0;2",
        "Zero rates in percent\ntenor,rate\n1Y,2\n3Y,4",
        "Term,Unit,Rate\n12,MO,2%\n3,YR,4%",
        "Tenor,Rate,Units\n1,2%,Percent\n3,4%,Percent",
        "Tenor,Rate\n12 Mo.,2%\n3 Yr.,4%",
        "Date,Days,Rate\n2026-01-02,365,2%\n2028-01-02,730,4%",
        "Days,Rate\n365,2%\n1095,4%",
        "Tenor,Rate\nS/N,2%\n1 Week,2%\n1Y,2%\n2Y12M,4%",
        "Term,Rate\n12M,0.02\n3 Yr,0.04",
        "date,discount "
        f"factor\n2025-01-02,1\n2026-01-02,{np.exp(-0.02)}\n02-Jan-28,{np.exp(-0.12)}",
    ],
)
def test_a_discount_curve_is_log_linear(here, text):
    (here / "r.csv").write_text(text)
    result = gridrunner.price(
        rate="r.csv",
        hazard=0,
        maturity=4,
        frequency=1,
        valuation_date="2025-01-02",
        legs=["period_end", "continuous"],
        **WHOLE,
    )
    integral = -np.expm1(-0.02) / 0.02 + np.exp(-0.02) * -np.expm1(-0.15) / 0.05
    np.testing.assert_allclose(
        result.risky_annuity.squeeze(), [np.exp([-0.02, -0.07, -0.12, -0.17]).sum(), integral]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tenor,rate\n1Y,2.1\n5Y,3", "in percent"),
        ("tenor,rate\n1Y,0.1\n5Y,0.35", "'0.35' looks like a percentage"),
        ("date,rate\n01/02/2026,2%\n01/03/2027,3%", "may mean 2026-02-01 or 2026-01-02"),
        ("tenor,rate\n1Y,2%\n12M,3%", "also on line 2"),
        ("Tenor,Discount\n1Y,4%\n5Y,3.5%", "means a rate of 322%"),
        ("Term,Rate\n30,2%\n1825,3%", 'head the column "days"'),
        ("date,rate\n2026-03-20,2%", "Add valuation_date"),
    ],
)
def test_bad_discount_curves(here, text, message):
    (here / "r.csv").write_text(text)
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(rate="r.csv", hazard=0.01, **WHOLE)


@pytest.fixture
def history(here):
    random, loadings = (
        np.random.default_rng(0),
        {"=Alpha": 0.8, "+Beta": 0.3, "-Gamma": -0.5, "@Delta": 0.0},
    )
    market = random.standard_normal(1500)
    returns = {
        name: a * market + np.sqrt(1 - a * a) * random.standard_normal(1500)
        for name, a in loadings.items()
    }
    prices = 100 * np.exp(0.01 * pd.DataFrame({"Index": market, **returns}).cumsum())
    prices.iloc[::7, 2] = np.nan
    prices.insert(0, "Date", pd.bdate_range("2020-01-01", periods=1500).strftime("%d/%m/%Y"))
    prices.sample(frac=1, random_state=0).to_csv("prices.csv", index=False, sep=";", decimal=",")
    return loadings


def test_loadings_are_recovered_from_prices_and_names_stay_text(history):
    table = pd.read_csv(io.StringIO(cli("estimate", "prices.csv", "--market", "index").stdout))
    assert table.name.tolist() == [f"'{name}" for name in history]
    assert (abs(table.loading - list(history.values())) < 3 * table.loading_stderr).all()
    assert table.loading_stderr[0] == pytest.approx((1 - 0.64) / np.sqrt(1500), rel=0.1)


@pytest.mark.parametrize(
    ("headers", "fields"),
    [
        ("Price,Close,Close,High,High\nTicker,A,M,A,M\nDate,,,,\n", 2),
        ("Price,Close,,High,\nTicker,A,M,A,M\nDate,,,,\n", 2),
        (",A,M\nDates,PX_LAST,PX_LAST\n", 1),
    ],
)
def test_prices_under_two_rows_of_headers(here, headers, fields):
    prices = np.exp(0.01 * np.random.default_rng(0).standard_normal((40, 2 * fields)).cumsum(0))
    prices[20:, 0] /= 2
    frame = pd.DataFrame(prices, pd.bdate_range("2026-01-01", periods=40))
    (here / "p.csv").write_text(headers + frame.to_csv(header=False))
    result = cli("estimate", "p.csv", "--market", "M")
    expected = np.corrcoef(np.diff(np.log(prices[:, :2].T)))[0, 1]
    assert pd.read_csv(io.StringIO(result.stdout)).loading.tolist() == pytest.approx([expected])
    assert "If that is a split" in result.stderr
    assert "with .csv" in cli("estimate", "p.csv", "--market", "M", "--out", "l.xlsx").stderr


@pytest.mark.parametrize(
    ("headers", "gap"),
    [
        ("Date,M,Date,DAY", ""),
        ("Date,M,,TradeDate,DAY", ","),
        ("M,,,DAY\nDate,PX_LAST,,Date,PX_LAST", ","),
    ],
)
def test_each_name_goes_by_its_own_dates(headers, gap):
    days = pd.bdate_range("2026-01-01", periods=40).strftime("%Y-%m-%d")
    prices = np.exp(0.01 * np.random.default_rng(0).standard_normal(40).cumsum())
    pairs = [f"{day},{price}" for day, price in zip(days, prices, strict=True)]
    market, own = pairs[:3] + pairs[4:], [*pairs[:30], *pairs[32:], ","]
    rows = [f"{left},{gap}{right}" for left, right in zip(market, own, strict=True)]
    text = "\n".join([headers, *rows, "Source: the terminal"])
    (found,), warnings = estimate_loadings(Source("p.csv", text.encode()), "M")
    assert (found.name, found.returns, warnings) == ("DAY", 36, [])
    assert found.loading == pytest.approx(1)


def test_estimate_names_the_columns_that_it_leaves_out():
    prices = np.exp(0.01 * np.random.default_rng(0).standard_normal((20, 2)).cumsum(0))
    frame = pd.DataFrame(prices, columns=["M", "A"]).assign(B="#N/A Invalid Security", No=range(20))
    frame["Time"], days = frame.No / 250, pd.date_range("2026-01-01", periods=20)
    frame.insert(0, "Settle Date", days[::-1])
    found, warnings = estimate_loadings(
        Source("p.csv", frame.set_axis(days).to_csv().encode()), "M"
    )
    assert [loading.name for loading in found] == ["A"]
    assert [warning.split("'")[1] for warning in warnings] == ["Settle Date", "B", "No", "Time"]


def test_a_pool_uses_estimated_loadings(history):
    assert (
        cli("estimate", "prices.csv", "--market", "Index", "--out", "loadings.csv").returncode == 0
    )
    pd.DataFrame({"name": list(history)[::-1], "hazard": 0.02}).to_csv("pool.csv", index=False)
    pools = ["loadings.csv", 'table(file="pool.csv", loadings="loadings.csv")']
    result = gridrunner.price(pool=pools, hazard=0.02, correlation="pool", tranche="0-10%")
    assert result.upfront[0] == pytest.approx(result.upfront[1].item())
    assert "Did you mean 'Index'" in cli("estimate", "prices.csv", "--market", "Indx").stderr


@pytest.mark.parametrize(
    "tail",
    [
        "Portfolio Total,266.7,50",
        "Total,240,50",
        "Avg,266.7,16.67",
        "TOTAL PORTFOLIO,240,50",
        "Summe,,50",
        "Weighted average spread,240,",
        "Total Banks,266.7,50\nTotal,,=SUM(C2:C4)",
        "Total,,50\nAverage,266.7,16.67",
    ],
)
def test_summary_rows_are_not_names(here, tail):
    text = "name,5Y,Notional\nA,100,10\nB,200,30\nC,500,10\n"
    (here / "a.csv").write_text(text)
    (here / "b.csv").write_text(text + tail)
    result = gridrunner.price(pool=["a.csv", "b.csv"], **WHOLE)
    assert result.upfront[0] == result.upfront[1]


@pytest.mark.parametrize("rows", ["A,BBB,450\nB,A,300", "A,BBB,445/455\nB,A,295/305"])
def test_unread_spreads_do_not_fall_back_on_ratings(here, rows):
    (here / "p.csv").write_text(f"Ticker,Rating,CDS Spread (bps)\n{rows}")
    with pytest.raises(gridrunner.InputError, match="a CDS spread"):
        gridrunner.price(pool="p.csv", **WHOLE)
