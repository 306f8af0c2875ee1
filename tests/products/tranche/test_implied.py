"""Correlations implied by quotes, and bespoke tranches on a base curve."""

import numpy as np
import pandas as pd
import pytest
from support import assert_prices_agree, cli

import gridrunner
from gridrunner.readers.quotes import read_quotes
from gridrunner.tables.source import Source

# iTraxx Europe on 31 January 2007, from Hull, Options, Futures, and Other Derivatives.
ITRAXX = (
    "tranche,upfront,spread_bp\n0-3%,0.1034,500\n3-6%,,41.59\n6-9%,,11.95\n9-12%,,5.60\n"
    "12-22%,,2.00\n"
)
QUOTED = ["0-3%", "3-6%", "6-9%", "9-12%", "12-22%"]
IMPLIED = ["compound_correlation", "compound_correlation_2", "base_correlation"]


@pytest.fixture(autouse=True)
def itraxx(here):
    (here / "itraxx.csv").write_text(ITRAXX)


def test_hulls_correlations():
    result = gridrunner.price(spread_bp=23, quotes="itraxx.csv", measures=IMPLIED)
    np.testing.assert_allclose(
        result.compound_correlation, [0.177, 0.078, 0.140, 0.182, 0.233], atol=1e-3
    )
    np.testing.assert_allclose(
        result.base_correlation, [0.1767, 0.2842, 0.3651, 0.4321, 0.6069], atol=1e-3
    )


@pytest.mark.parametrize("copula", ["gaussian", "double_t(df=4)"])
def test_the_base_curve_returns_the_quotes(copula):
    result = gridrunner.price(
        spread_bp=[23, 23.5],
        quotes="itraxx.csv",
        correlation='base(quotes="itraxx.csv")',
        copula=copula,
        measures="quote_error_bp",
    )
    np.testing.assert_allclose(result.quote_error_bp, 0, atol=2e-3)


@pytest.mark.parametrize("amortization", [True, False])
def test_two_roots_one_and_none(amortization):
    grid = {"hazard": 0.01, "amortization": amortization}
    quoted = gridrunner.price(
        correlation=0.05, tranche=["3-7%", "30-100%"], **grid
    ).par_spread_bp.values
    quotes = pd.DataFrame(
        {"tranche": ["0-3%", "3-7%", "7-10%", "0-100%"], "spread": [1500, quoted[0], 900, 60]}
    )
    result = gridrunner.price(quotes=quotes, measures=IMPLIED, **grid)
    assert (result.status == 1).all()
    assert result.compound_correlation.notnull().values.tolist() == [True, True, False, False]
    assert result.compound_correlation_2.notnull().values.tolist() == [False, True, False, False]
    assert result.compound_correlation[1] == pytest.approx(0.05, abs=1e-5)
    second = gridrunner.price(correlation=result.compound_correlation_2[1], tranche="3-7%", **grid)
    assert second.correlation > 0.3
    assert second.par_spread_bp.item() == pytest.approx(quoted[0], rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        {"copula": "clayton", "recovery_model": "amraoui_hitier"},
        {"engine": "lhp"},
        {"defaulted_names": 7, "realised_loss": 0.035},
        {"pool": pd.DataFrame({"hazard": np.linspace(0.005, 0.03, 30)})},
    ],
    ids=["clayton", "lhp", "seasoned", "unequal"],
)
def test_flat_quotes_imply_a_flat_skew(model):
    grid = {"hazard": 0.015, "tranche": "cdx_ig", **model}
    market = gridrunner.price(correlation=0.35, **grid)
    quotes = pd.DataFrame({"tranche": market.tranche, "upfront": market.upfront, "spread_bp": 100})
    base = gridrunner.price(
        quotes=quotes.fillna(0), measures=IMPLIED, **grid
    ).base_correlation.values
    np.testing.assert_allclose(base[:3][market.status[:3] == 1], 0.35, atol=2e-5)
    assert np.isnan(base[3])


@pytest.mark.parametrize("amortization", [True, False])
def test_a_seasoned_index_needs_no_quote_for_what_is_gone(here, amortization):
    grid = {
        "hazard": 0.015,
        "defaulted_names": 7,
        "realised_loss": 0.035,
        "amortization": amortization,
    }
    market = gridrunner.price(correlation=0.35, tranche=["3-7%", "7-15%", "15-100%"], **grid)
    pd.DataFrame({"tranche": market.tranche, "upfront": market.upfront, "coupon": 100}).to_csv(
        "q.csv", index=False
    )
    grid |= {"quotes": "q.csv", "correlation": 'base(quotes="q.csv")'}
    result = gridrunner.price(measures=["base_correlation", "upfront"], **grid)
    np.testing.assert_allclose(result.base_correlation[:2], 0.35, atol=2e-5)
    np.testing.assert_allclose(result.upfront, market.upfront, atol=1e-5)
    with pytest.raises(gridrunner.InputError, match="no equity tranche to start from"):
        gridrunner.price(**grid | {"defaulted_names": 0, "realised_loss": 0})


def test_roots_beside_a_peak_and_none_for_a_quote_of_nothing():
    grid = {"hazard": 0.01, "tranche": "3-7%"}
    curve = gridrunner.price(
        correlation=np.linspace(0.05, 0.5, 451), **grid
    ).par_spread_bp.squeeze()
    quotes = [
        pd.DataFrame({"tranche": ["3-7%", "30-100%"], "spread": [curve.max().item() + gap, 0]})
        for gap in (-1e-3, 0, 0.1)
    ]
    result = gridrunner.price(hazard=0.01, quotes=quotes, measures=IMPLIED[:2]).to_dataarray()
    np.testing.assert_allclose(result[:2, :2, 0], curve.idxmax().item(), atol=4e-3)
    assert result[:2, 2, 0].isnull().all()
    assert result[:2, :, 1].isnull().all()


@pytest.mark.slow
def test_no_solution_is_a_finding_that_show_explains(here, client):
    study = gridrunner.Study({"spread_bp": [23, 200], "quotes": "itraxx.csv"}, measures=IMPLIED)
    gridrunner.run(study, "a.zarr", client)
    assert cli("status", "a.zarr").returncode == 0
    assert "none: no solution" in cli("show", "a.zarr").stdout


def test_a_bespoke_tranche_is_the_difference_of_two_base_tranches(here):
    (here / "base.csv").write_text("Detachment;Base correlation\n3;20%\n7;28%\n100;\n")
    result = gridrunner.price(
        hazard=0.01, correlation='base(file="base.csv")', tranche=["4-6%", "7-20%"]
    )
    low, high = (
        gridrunner.price(hazard=0.01, correlation=rho, tranche=f"0-{k}%")
        for k, rho in ((4, 0.22), (6, 0.26))
    )
    for measure in ("upfront", "expected_loss", "risky_annuity"):
        assert result[measure][0] == pytest.approx(
            (3 * high[measure] - 2 * low[measure].item()).item(), abs=1e-6
        )
    flat = gridrunner.price(hazard=0.01, correlation=0.28, tranche="7-20%")
    assert_prices_agree(result.isel(tranche=[1]), flat.data_vars)


def test_the_curve_comes_from_the_index_and_stays_put(here):
    implied = gridrunner.price(spread_bp=23, quotes="itraxx.csv", measures="base_correlation")
    implied.base_correlation.to_dataframe()[["detachment", "base_correlation"]].to_csv(
        "base.csv", index=False
    )
    curves = ['base(file="base.csv")', 'base(quotes="itraxx.csv", spread_bp=23, pool=125)']
    bespoke = gridrunner.price(pool=60, hazard=0.02, correlation=curves, tranche="4-8%")
    assert bespoke.correlation[1] == 'base(quotes="itraxx.csv", pool=125, spread_bp=23)'
    np.testing.assert_allclose(*bespoke.upfront, atol=1e-7)
    scaled = gridrunner.price(
        spread_bp=23,
        hazard_scale=3,
        correlation=[curves[0], 'base(quotes="itraxx.csv")'],
        tranche="4-8%",
    )
    np.testing.assert_allclose(*scaled.upfront, atol=1e-7)
    longer = gridrunner.price(
        spread_bp=23,
        maturity=[3, 10],
        correlation=[curves[0], 'base(quotes="itraxx.csv", maturity=5)'],
        tranche="4-8%",
    )
    np.testing.assert_allclose(*longer.upfront.transpose("correlation", ...), atol=1e-7)


def test_a_steep_curve_is_flagged_and_keeps_its_numbers(here):
    (here / "base.csv").write_text("detachment,correlation\n0.03,0.1\n0.04,0.6\n")
    result = gridrunner.price(
        hazard=0.01, correlation='base(file="base.csv")', tranche=["0-3%", "3-4%"]
    )
    assert [result.status.flag_meanings.split()[code] for code in result.status.values] == [
        "done",
        "arbitrage",
    ]
    assert result.expected_loss[1] < 0


def test_a_curve_that_cannot_be_implied_ends_there(here):
    (here / "itraxx.csv").write_text(ITRAXX.replace("11.95", "900"))
    result = gridrunner.price(
        spread_bp=23, correlation='base(quotes="itraxx.csv")', tranche=["1-5%", "5-8%"]
    )
    assert result.status.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Tranche;Upfront;Running spread\n0-3;10,34%;500\n3–7,5 %;;41,59",
        "Attachment,Detachment,Upfront (%),Spread (bp)\n0,3,10.34,500\n3,7.5,0,41.59",
        "tranche,upfront,spread_bp\n0-3%,0.1034,500\n3-7.5%,,41.59\nTotal,0.1034,541.59",
        "Tranche,Upfront,Coupon,Spread\n0-3%,10.34%,500,780\n3-7.5%,0,100,41.59",
        "Spreads in %\ntranche,upfront,running\n0-3%,0.1034,5\n3-7.5%,,0.4159",
        "tranche,upfront,price,coupon\n0-3%,,89.66,500\n3-7.5%,0,,41.59",
        "Tranche,Price,Coupon\n0-3%,89.66,500\n3-7.5%,100,41.59",
        "attach,detach,upfront,coupon\n0,0.03,0.1034,5%\n0.03,0.075,-,0.4159%",
        "Tranche,Upf (%),Running (bp)\nEquity 0-3%,10.34,500\n3-7.5% (mezz),n/a,41.59\nIndex,,23",
    ],
)
def test_quotes_as_desks_write_them(text):
    quotes = read_quotes(Source("q", text.encode())).by_tranche
    assert list(quotes) == [(0, 0.03), (0.03, 0.075)]
    np.testing.assert_allclose(list(quotes.values()), [(0.1034, 0.05), (0, 0.004159)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ITRAXX.replace("0.1034", "10.34"), "line 2, column 'upfront'.* in percent"),
        (ITRAXX.replace("3-6%", "06-Mar"), "line 3: .* into a date"),
        (ITRAXX.replace("3-6%", "0-3%"), "also on line 2"),
        (ITRAXX.replace("500", ""), "gives no spread"),
        (ITRAXX.replace("500", "0.05"), "looks like a fraction, not basis points"),
        ("tranche,upfront,coupon\n0-3%,0.1,5", "looks like a percentage"),
        ("tranche,upfront,coupon,spread\n0-3%,0.1,,780", "gives no coupon"),
        ("tranche,price,coupon\n0-3%,10.34,500", "no price .* is near 100"),
        ("tranche,price,coupon\n0-3%,90,100\n3-7%,,100", "line 3.* gives no quote"),
        (ITRAXX.replace("0.1034", ""), "line 2.* beside a fixed coupon"),
        (ITRAXX.replace("0.1034", "#N/A"), "gives no quote"),
        ("tranche,Mid,spread_bp\n0-3%,10,500", "is column 'Mid' the upfront"),
        ("tranche,bid,ask,coupon\n0-3%,10,11,500", "is column 'bid' the upfront"),
        ("tranche,Fee,Spread\n0-3%,10,500\n3-6%,,42", "is column 'Fee' the upfront"),
        ("tranche,upfront,spread\n0-3%,32%,100\n3-7%,N/A,100", "line 3.* beside a fixed coupon"),
        ("tranche,upfront,coupon\n0-3%,32%,500\n3-7%,,100", "line 3.* beside a fixed coupon"),
        ("tranche,spread\n0-3%,10.34%\n3-6%,41.59", "may be an upfront among running spreads"),
        ("tranche,Series,spread\n3-6%,5,42\n3-6%,10,310", "Series=5"),
        ("tranche,upfront\n0-3%,0.1", "no column gives the spread"),
    ],
)
def test_bad_quotes(text, message):
    with pytest.raises(gridrunner.InputError, match=message):
        read_quotes(Source("q", text.encode()))


@pytest.mark.parametrize(
    "text",
    [
        "tranche,spread_bp,delta\n3-7%,250,4.5\n7-10%,100,2",
        "tranche,upfront,coupon,spread\n3-7%,5%,100,\n7-10%,,100,100",
    ],
)
def test_a_spread_may_happen_to_equal_a_fixed_coupon(text):
    assert read_quotes(Source("q", text.encode())).by_tranche[0.07, 0.1] == (0, 0.01)
