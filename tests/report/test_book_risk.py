"""A book's risk, charts and workbook."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import cli

import gridrunner
from gridrunner.analysis.ladder import ladder
from gridrunner.report.book_tables import book_summary
from gridrunner.report.export import save_slice

BOOK = pd.DataFrame(
    {
        "position": ["=1+1", "#N/A <b>", "Index"],
        "book": ["A", "A", "B"],
        "tranche": ["0-10%", "10-30%", "0-100%"],
        "notional": [-1e7, 2e7, 5e6],
        "coupon_bp": [500, 100, 100],
    }
)
GRID = {"pool": 20, "spread_bp": 100, "correlation": 0.3, "maturity": 2}
SEASONED = {"defaulted_names": 1, "realised_loss": 0.03}
AXES = {"hazard_scale": [1, 2, 3], "correlation_shift": [-0.1, 0]}


@pytest.fixture(scope="module")
def result():
    return gridrunner.price(positions=BOOK, **GRID, **SEASONED, **AXES)


def test_totals_add_up_by_book(result):
    risk = gridrunner.risk(result)
    np.testing.assert_allclose(risk.total, result.pnl.sum("position"))
    np.testing.assert_allclose(risk.by_book.sel(book="B"), result.pnl.sel(position="Index"))
    assert risk.worst == risk.total.min()


def test_the_hedge_cancels_a_small_widening(result):
    risk = gridrunner.risk(result)
    hedge = pd.DataFrame(
        {"position": ["Hedge"], "tranche": "0-100%", "notional": risk.hedge.item()}
    )
    shifts = {"spread_shift_bp": [-1, 1]}
    pnl = gridrunner.price(positions=pd.concat([BOOK, hedge]), **GRID, **SEASONED, **shifts).pnl
    slopes = pnl.diff("spread_shift_bp").squeeze() / 2
    cs01 = risk.unshocked.sel(figure="cs01").sum().item()
    assert slopes[:3].sum().item() == pytest.approx(cs01, rel=1e-3)
    assert abs(slopes.sum()) < 1e-3 * abs(cs01)


@pytest.mark.slow
def test_tails_are_those_of_the_ranked_losses():
    scenarios = pd.DataFrame({"hazard_scale": np.random.default_rng(0).lognormal(0, 0.5, 100)})
    found = gridrunner.price(positions=BOOK[:1], scenarios=scenarios, **GRID)
    losses, risk = np.sort(-found.pnl.values[0]), gridrunner.risk(found)
    np.testing.assert_allclose(risk["var"], np.quantile(losses, risk.level, method="inverted_cdf"))
    edge = (losses[-2:].sum() + losses[-3] / 2) / 2.5
    np.testing.assert_allclose(risk.expected_shortfall, [losses[-5:].mean(), edge, losses[-1]])
    assert "Ladder" not in str(book_summary(found, "pnl"))


@pytest.mark.slow
def test_a_sample_has_tails_for_each_other_shock(client, here):
    laws = {"hazard_scale": "lognormal(median=1, sigma=0.5)", "samples": 64}
    grid = GRID | {"correlation_shift": [-0.1, 0], "copula": ["gaussian", "clayton"]}
    study = gridrunner.Study(grid, positions=BOOK, uncertainty=laws)
    found = gridrunner.run(study, "sampled.zarr", client, progress=False)
    risk = gridrunner.risk(found)
    np.testing.assert_allclose(
        risk["var"].sel(level=0.99), -found.pnl.sum("position").min("sample")
    )
    assert risk.hedge.dims == ("index", "copula")
    text = cli("risk", "sampled.zarr").stdout
    assert "at copula = gaussian" in text
    assert "across 64 samples" in text


def test_scenarios_make_the_same_ladder_as_axes(result):
    rows = [dict(zip(AXES, x, strict=True)) for x in itertools.product(*AXES.values())]
    scenarios = pd.DataFrame([*rows[::-1], {"default_now": True, "shocked": 2}])
    found = gridrunner.price(positions=BOOK, scenarios=scenarios, **GRID, **SEASONED)
    of_rows, of_axes = (ladder(x.pnl.sum("position")).totals for x in (found, result))
    assert of_rows.dims == of_axes.dims == ("correlation_shift", "hazard_scale")
    np.testing.assert_allclose(of_rows, of_axes, atol=20)


def test_a_ladder_says_where_it_holds_the_other_shocks():
    scenarios = {"Wider": {"spread_shift_bp": 10}, "Default": {"default_now": True, "shocked": 1}}
    found = gridrunner.price(positions=BOOK, scenarios=scenarios, **GRID, hazard_scale=[1, 2])
    total = found.pnl.sum("position")
    assert ladder(total).totals.dims == ("scenario", "hazard_scale")
    assert ladder(total, "hazard_scale").fixed["scenario"] == "Default"


@pytest.mark.slow
def test_a_total_is_missing_if_a_position_is():
    book = BOOK.assign(tranche=["0-2%", "10-30%", "0-100%"])
    found = gridrunner.price(
        positions=book, **GRID, **SEASONED, scenarios=pd.DataFrame({"hazard_scale": [1, 2]})
    )
    risk = gridrunner.risk(found)
    assert risk[["total", "worst", "var", "hedge"]].isnull().to_dataarray().all()
    assert risk.by_book.isnull().all("scenario").values.tolist() == [True, False]
    assert "not_applicable: 1 position (=1+1)" in str(book_summary(found, "pnl"))


@pytest.mark.slow
def test_the_ladder_is_centred_on_zero_and_the_worst_case_is_by_position(result):
    total = result.pnl.sum("position")
    (image,) = gridrunner.plot(result).axes[0].images
    np.testing.assert_allclose(image.get_array(), total.T)
    assert image.norm(0) == 0.5
    bars = gridrunner.plot(result, kind="worst").axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(total.min().item())


def test_a_workbook_keeps_numbers_and_text(result, here):
    save_slice(result, ["pnl", "value"], here / "book.xlsx")
    book = openpyxl.load_workbook(here / "book.xlsx")
    assert book.sheetnames == ["pnl", "value", "Set-up"]
    _, header, *rows = book["pnl"].values
    assert header == (*AXES, *BOOK.position, "total")
    np.testing.assert_allclose(np.array(rows)[:, 2:-1], result.pnl.values.reshape(-1, 3))
    assert {x.data_type for sheet in book for row in sheet for x in row} == {"s", "n", "b"}


@pytest.mark.slow
def test_the_commands_report_a_stored_book(client, here):
    book = BOOK.assign(tranche=["0-10%", "0-2%", "0-100%"], book=["A", "B", "A"])
    study = gridrunner.Study(GRID | SEASONED | AXES, positions=book)
    gridrunner.run(study, "book.zarr", client, progress=False)
    text = cli("risk", "book.zarr", "--x", "correlation_shift", "--y", "hazard_scale").stdout
    assert "hazard_scale \\ correlation_shift" in text
    assert "past defaults have left nothing" in text
    assert "missing" not in cli("risk", "book.zarr", "--sel", "book=A").stdout
    assert cli("risk", "book.zarr", "--csv").stdout.splitlines()[0].endswith("book:A,book:B,total")
    assert "Did you mean 'hazard_scale'" in cli("risk", "book.zarr", "--x", "hazard_scal").stderr
    assert cli("report", "book.zarr", "--out", "book.html").returncode == 0
    assert "(#N/A &lt;b&gt;)" in (here / "book.html").read_text("utf-8")
