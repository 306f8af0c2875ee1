"""A loan book's results for people: in money, by largest contributor, and by sector."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import cli

import gridrunner
from gridrunner.report.export import write_csv
from gridrunner.report.money import in_money
from gridrunner.report.page.explorer import extract
from gridrunner.report.tables import pivot

SIZES = 1e5 * np.arange(1, 31)
TAPE = pd.DataFrame(
    {
        "name": [f"N{number}" for number in range(1, 31)],
        "notional": SIZES,
        "hazard": 0.02,
        "sector": np.repeat(["Retail", "Banks", "Energy"], 10),
    }
)
GRID = {"pool": TAPE, "maturity": 1, "tranche": ["0-100%", "5-15%"]}
TAIL = ["loss_es", "loss_var", "name_es", "exceedance", "tranche_notional", "risk_weight"]


@pytest.fixture(scope="module")
def book():
    return gridrunner.price(**GRID, correlation=[0.1, 0.3], measures=TAIL)


def many_names(count):
    values = np.random.default_rng(0).permutation(count) + np.array([[1.0], [2.0]])
    coords = {"tranche": ["0-5%", "5-9%"], "name": [f"N{x:.0f}" for x in values[0]]}
    status = xr.DataArray(np.ones(2, np.int8), dims="tranche")
    return xr.Dataset({"name_es": (("tranche", "name"), values), "status": status}, coords)


def last_table(text):
    lines = [x for x in text.split("\n\n") if x.startswith(("name ", "correlation "))][-1]
    return pd.read_csv(
        io.StringIO(lines), sep=r"\s{2,}", engine="python", thousands=",", index_col=0
    )


def test_money_is_read_lazily_in_any_slice(book):
    expected = book.name_es * book.tranche_notional
    for cells in ({}, {"name": [4, 2], "tranche": 1}, {"correlation": [1, 0], "name": [3, 1, 2]}):
        found = in_money(book).name_es.isel(cells)
        np.testing.assert_array_equal(found, expected.isel(cells))
    assert in_money(book).risk_weight.equals(book.risk_weight)


def test_show_gives_the_largest_contributions_in_money(book):
    table = last_table(pivot(book, "name_es", 200).text)
    assert (table.index[0], table.index[-1], len(table)) == ("N30", "(10 others)", 21)
    total = book.loss_es.sel(correlation=0.1) * [SIZES.sum(), SIZES.sum() / 10]
    np.testing.assert_allclose(table.sum(), total, rtol=1e-5)


@pytest.mark.slow
def test_a_sampled_store_in_money(here):
    uncertainty = {"samples": 2, "correlation": "uniform(low=0.1, high=0.3)"}
    study = gridrunner.Study(GRID, uncertainty=uncertainty, measures=TAIL)
    ds = gridrunner.run(study, "out.zarr", workers=1, progress=False)
    table = last_table(cli("show", "out.zarr", "--measure", "name_es").stdout)
    total = (ds.loss_es * ds.tranche_notional).mean("sample")
    np.testing.assert_allclose(table.sum(), total, rtol=1e-5)
    assert cli("report", "out.zarr", "--out", "a.html").returncode == 0


def test_charts_are_in_money_unless_fractions_are_asked_for(book):
    def drawn(**options):
        return gridrunner.plot(book, kind="lines", **options).axes[0].lines[0].get_ydata()

    np.testing.assert_allclose(drawn(fractions=True), book.loss_es.sel(tranche="0-100%"))
    np.testing.assert_allclose(drawn(), SIZES.sum() * drawn(fractions=True))


def test_var_and_shortfall_are_marked(book):
    cell = book.sel(correlation=0.3, tranche="0-100%")
    lines = gridrunner.plot(cell, kind="exceedance").axes[0].lines
    for marker, value in (("v", cell.loss_var), ("D", cell.loss_es)):
        mark = next(line for line in lines if line.get_marker() == marker)
        np.testing.assert_allclose(mark.get_xydata(), [[SIZES.sum() * value, 0.001]])


def test_capital_is_drawn_beside_the_loss(book):
    (line,) = (x for x in gridrunner.plot(book).axes[1].lines if x.get_gid() == "capital")
    expected = (0.08 * book.risk_weight * book.tranche_notional).sel(tranche="5-15%")
    np.testing.assert_allclose(line.get_ydata(), expected)


def test_the_explorer_keeps_the_largest_names():
    held, _, notes = extract(many_names(5000))
    assert held["name"].values[:2].tolist() == ["N5000", "N4999"]
    assert held.name_es.values[0, 0] == 5000
    assert notes == ["name: the largest 1,000 of 5,000 values"]


def test_many_names_are_exported_as_rows():
    dataset = many_names(10_001)
    write_csv(dataset, ["name_es"], stream := io.StringIO())
    table = pd.read_csv(io.StringIO(stream.getvalue()), index_col=["tranche", "name"])
    assert (len(table), table.name_es["5-9%", "N17"]) == (20_002, 18)
    dataset["exceedance"] = ("tranche", "loss"), np.ones((2, 3))
    with pytest.raises(gridrunner.InputError, match="cannot share a table with exceedance"):
        write_csv(dataset, ["name_es", "exceedance"], stream)


def test_charts_by_sector():
    ds = gridrunner.price(
        **GRID,
        correlation=0.3,
        sector_correlation=0.3,
        stress_factor=["Retail", "Banks", "Energy"],
        measures=["stressed_loss", "sector_es"],
    )
    worst_first = ["Energy", "Banks", "Retail"]
    heat, bars = (
        gridrunner.plot(ds, measure=name).axes[0] for name in ("stressed_loss", "sector_es")
    )
    for axes in (heat, bars):
        assert [label.get_text() for label in axes.get_yticklabels()] == worst_first
    cells = ds.stressed_loss.sel(stress_factor=worst_first).transpose("stress_factor", ...)
    np.testing.assert_allclose(heat.images[0].get_array(), cells)
