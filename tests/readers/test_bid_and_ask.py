import numpy as np
import pytest

import gridrunner
from gridrunner.readers.quotes import read_quotes
from gridrunner.tables.source import Source

SAME = {
    "no mids": "tranche,upfront_bid,upfront_ask,spread_bid,spread_ask\n"
    "0-3%,.1,.11,500,500\n3-6%,,,40,44",
    "a coupon": "Tranche,Bid Upfront (%),Offer Upfront (%),Coupon,"
    "Bid Spread,Offer Spread\n"
    "0-3%,10,11,500,,\n3-6%,,,,40,44",
    "mids too": "tranche,upfront,spread_bp,upfront bid,upfront ask,"
    "spread_bid_bp,spread_ask_bp\n"
    "0-3%,.105,500,.1,.11,,\n3-6%,0,42,,,40,44",
    "bare": "tranche,upfront,spread_bp,bid,ask\n0-3%,10.5%,500,10,11\n3-6%,0,42,40,44",
    "bare, with units": "tranche,upfront,spread_bp,Bid,Ask\n"
    "0-3%,0.105,500,10%,11%\n3-6%,0,42,40bp,44bp",
    "prices": "tranche,bid price,ask price,coupon,spread bid,spread ask\n"
    "0-3%,89,90,500,,\n3-6%,,,,44,40",
    "semicolons": "tranche;upfront_bid;upfront_ask;spread_bid;spread_ask\n"
    "0-3%;0,1;0,11;500;500\n3-6%;;;40;44",
}


def sides(text, **options):
    quotes = read_quotes(Source("q", text.encode(), options))
    return [quotes.bid_and_ask(tranche) for tranche in quotes.by_tranche]


@pytest.mark.parametrize("case", SAME)
def test_layouts(case):
    expected = [[(0.1, 0.05), (0.11, 0.05)], [(0, 0.004), (0, 0.0044)]]
    np.testing.assert_allclose(sides(SAME[case]), expected, atol=1e-15)


def test_bare_sides_are_spreads_unless_there_is_a_coupon():
    np.testing.assert_allclose(sides("tranche,bid,ask\n3-6%,40,44"), [[(0, 0.004), (0, 0.0044)]])
    text = "tranche,bid,ask,coupon\n0-3%,0.1,0.11,500"
    with pytest.raises(gridrunner.InputError, match='columns="upfront_bid=bid"'):
        sides(text)
    np.testing.assert_allclose(
        sides(text, columns="upfront_bid=bid"), [[(0.1, 0.05), (0.11, 0.05)]]
    )


def test_one_side_is_no_quote():
    with pytest.raises(gridrunner.InputError, match="one side of a quote"):
        sides("tranche,spread_bid\n3-6%,40")
    with pytest.raises(gridrunner.InputError, match="line 2"):
        sides("tranche,upfront_bid,upfront_ask,coupon\n0-3%,0.1,,500\n3-6%,0.01,0.02,100")


def test_sides_that_miss_their_mid_are_reported():
    source = Source("q", b"tranche,spread_bp,bid,ask\n3-6%,42,40,44\n6-9%,12,13,15")
    assert list(read_quotes(source).sides) == [(0.03, 0.06)]
    assert "1 row (line 3)" in source.inputs.left_out["q"][0]
