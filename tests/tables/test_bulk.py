"""A long file is read by columns, and must give what reading it row by row gives."""

import numpy as np
import pandas as pd
import pytest

from gridrunner.errors import InputError
from gridrunner.parameters.inputs import Inputs
from gridrunner.readers.pool import read_pool
from gridrunner.tables import bulk, frames, locate, source

SPELLINGS = ["{:.2f}", "{:.3f}", '"{:,.2f}"', "{:.6e}", " {:.0f} ", "{:.4f}", "+{:.1f}"]
MISHAPS = {
    "none": {},
    "a total, and a note": {200: "Total,,,,", 201: "Source: the bank"},
    "blank lines": {20: "", 21: ",,,,"},
    "odd names": {
        5: '"Smith, Jones",7,1%,0.4,no',
        6: "Be\u0302ta\xa0,7,1%,0.4,no",
        7: ",7,1%,0.4,",
    },
    "a default": {30: "X,7,#N/A N/A,0.4,Yes"},
    "no credit figure": {30: "X,,#N/A N/A,,"},
    "a word": {40: "X,7,wide,0.4,no"},
    "too large": {40: "X,7,1.5,0.4,no", 60: "Y,7,2.5,0.4,no"},
    "negative": {40: "X,(7),1%,0.4,no"},
    "another mark": {40: 'X,"7,5",1%,0.4,no'},
    "money": {40: "X,7MM,1%,0.4,no"},
    "a repeat": {90: "L3,7,1%,0.4,no"},
}


def outcome(raw):
    try:
        pool = read_pool(source.parse_source(raw, inputs := Inputs()))
    except InputError as error:
        return str(error)
    arrays = pool.weights, pool.recoveries, pool.credit.values
    return pool.names, [x.tolist() for x in arrays], pool.description, inputs.left_out


@pytest.mark.parametrize("mishap", MISHAPS)
def test_both_ways_agree(mishap, here, monkeypatch):
    random = np.random.default_rng(1)
    lines = {
        row: f"L{row},{random.choice(SPELLINGS).format(random.lognormal(7, 2))},"
        f"{random.choice(['{:.5f}', '{:.2%}', '{}']).format(random.uniform(0.001, 0.1))},0.45,no"
        for row in range(200)
    }
    body = "\n".join((lines | MISHAPS[mishap]).values())
    (here / "f").write_text(f"Tape\n\nid,Loan amount,pd_1Y,LGD,defaulted\n{body}\n", "utf-8")
    by_rows, parsed, parse = outcome("f"), [], bulk.parse_lines
    monkeypatch.setattr(locate, "LEAST_BULK_ROWS", 100)
    monkeypatch.setattr(bulk, "parse_lines", lambda *x: parsed.append(parse(*x)) or parsed[0])
    assert outcome("f") == by_rows
    assert parsed[0]


def test_a_long_frame_is_what_a_short_one_would_be(monkeypatch):
    frame = pd.DataFrame(
        {"notional": [1.0, 2.125, 3e-7], "3Y": [40, None, 1e3], "5Y": [50, 60, 1200]},
        pd.Index(["A, Inc", 'B "2"', "C"], name="Ticker"),
    )
    short = outcome(frame)
    monkeypatch.setattr(frames, "_MOST_ROWS_BY_PANDAS", 1)
    np.testing.assert_equal(outcome(frame), short)
    assert short[0] == tuple(frame.index)
