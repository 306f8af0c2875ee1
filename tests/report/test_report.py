"""Charts and exports."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import cli

import gridrunner
from gridrunner.report.page.explorer import extract
from gridrunner.report.selection import select
from gridrunner.report.tables import pivot

HOSTILE = "</script><b id=injected>_$x$"
GRID = {"copula": ["gaussian", "clayton"], "correlation": [0.5, 0.1, 0.3], "tranche": "cdx_ig"}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("report") / "a.zarr"
    scenarios = {HOSTILE: {"hazard": 0.01}, "crisis": {"hazard": 0.05}}
    gridrunner.run(gridrunner.Study(GRID, scenarios=scenarios, title=HOSTILE), path, client)
    return path


@pytest.mark.slow
def test_a_large_grid_is_thinned_and_says_so(here, client):
    grid = GRID | {"hazard": np.linspace(0.001, 0.1, 3000), "coupon_bp": range(0, 500, 50)}
    gridrunner.run(gridrunner.Study(grid), "a.zarr", client)
    cli("report", "a.zarr", "--out", "a.html")
    assert (here / "a.html").stat().st_size < 6e6
    assert "of 3,000 values" in (here / "a.html").read_text("utf-8")


def test_an_unfinished_store_is_shown_but_never_passes_for_complete(store, here):
    shutil.copytree(store, "a.zarr", ignore=shutil.ignore_patterns("c.0.0.0.0"))
    assert cli("report", "a.zarr", "--out", "a.html").returncode == 1
    assert "48 pending. This result is not complete" in (here / "a.html").read_text("utf-8")
    for command in (["show"], ["show", "--csv"], ["risk"]):
        result = cli(*command, "a.zarr")
        assert (result.returncode, "48 cells are not priced" in result.stderr) == (1, True)
    partial = gridrunner.open(store).load()
    assert "Not complete" not in gridrunner.plot(partial - partial).get_suptitle()
    partial.status[0, 0], partial.par_spread_bp[0, 0] = 0, np.nan
    assert "Not complete: 8 cells" in gridrunner.plot(partial).get_suptitle().replace("\n", " ")


def test_an_export_names_ratings_selects_dates_and_spares_the_inputs(here, client):
    (here / "pool.csv").write_text("hazard\n0.0001")
    dates = {"valuation_date": "2026-12-21", "maturity": ["2031-12-20", "2027-12-20", "2028-12-20"]}
    study = gridrunner.Study(
        {"pool": "pool.csv", "tranche": "0-100%", "correlation": 0, **dates},
        measures="rating_by_pd",
    )
    result = gridrunner.run(study, "a.zarr", client)
    assert cli("show", "a.zarr", "--sel", "maturity=2028-01-01:", "--out", "a.csv").returncode == 0
    table, names = pd.read_csv("a.csv"), result.rating_by_pd.flag_meanings.split()
    assert table.maturity.tolist() == ["2031-12-20", "2028-12-20"]
    assert table.rating_by_pd[0] == names[int(result.rating_by_pd.values.ravel()[0])]
    assert np.diff(gridrunner.plot(result).axes[0].lines[0].get_xdata()).tolist() == [366, 1095]
    assert cli("show", "a.zarr", "--out", "pool.csv").returncode == 2
    assert (here / "pool.csv").read_text() == "hazard\n0.0001"


def test_every_view_of_samples_agrees_with_risk(here, client):
    laws = {
        "samples": 8,
        "method": "saltelli",
        "hazard": "uniform(low=0.01, high=0.03)",
        "rate": "uniform(low=0, high=0.05)",
    }
    study = gridrunner.Study({"tranche": "3-7%", "correlation": 0.3}, uncertainty=laws)
    result = gridrunner.run(study, "a.zarr", client)
    mean = gridrunner.risk(result.par_spread_bp)["mean"].item()
    assert cli("show", "a.zarr").stdout.split()[-1] == f"{mean:,.2f}"
    assert len(cli("show", "a.zarr", "--sel", "sample=0:2").stdout.splitlines()) == 6
    assert gridrunner.plot(result).axes[0].lines[1].get_xdata()[0] == pytest.approx(mean)
    first = next(iter(extract(result).measures.values()))
    assert first.values == pytest.approx([mean])


def test_an_average_says_when_samples_are_missing(here, client):
    laws = {"samples": 8, "hazard": "uniform(low=0.01, high=0.03)"}
    study = gridrunner.Study({"tranche": "3-7%", "correlation": [0.2, 0.3]}, uncertainty=laws)
    result = gridrunner.run(study, "a.zarr", client).load()
    result.par_spread_bp[0, 0, :3], result.status[0, 0, :3] = np.nan, 0
    table = pivot(result, "par_spread_bp", 10)
    assert (table.unfinished, "as few as 5" in table.text) == (3, True)
    assert "only 5 of 8 samples" in gridrunner.plot(result).get_suptitle().replace("\n", " ")


def test_a_chart_names_what_was_selected_and_what_admits_arbitrage(store):
    result = gridrunner.open(store).load().sel(copula="clayton", scenario="crisis")
    result.status[:2, 0] = 5
    title = gridrunner.plot(result).get_suptitle().replace("\n", " ")
    assert "copula = clayton" in title
    assert title.endswith("2 cells admit arbitrage")
    with pytest.raises(gridrunner.InputError, match="no value of correlation"):
        gridrunner.plot(result.isel(correlation=[]))


def test_panels_share_a_scale_unless_they_are_tranches(store):
    for col, scales in (("copula", 1), ("tranche", 4)):
        assert len({x.get_ylim() for x in gridrunner.plot(store, col=col).axes}) == scales


def test_names_are_ranked():
    pool = pd.DataFrame({"name": list("ABC"), "hazard": 0.01, "notional": [1, 3, 2]})
    result = gridrunner.price(pool=pool, tranche="0-100%", measures="name_cs01")
    (panel,) = gridrunner.plot(result.name_cs01).axes
    assert [label.get_text() for label in panel.get_yticklabels()] == list("BCA")


@pytest.mark.parametrize(("name", "read"), [("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet)])
def test_a_slice_as_a_table(store, here, name, read):
    assert cli("show", store, "--sel", "copula=clayton", "--out", name).returncode == 0
    table, expected = read(name), gridrunner.open(store).sel(copula="clayton")
    np.testing.assert_allclose(table.upfront, expected.upfront.values.ravel(), rtol=1e-14)
    assert table.hazard[:2].tolist() == [0.01, 0.05]


def test_a_slice_as_netcdf(store, here):
    assert cli("show", store, "--sel", "correlation=0.1:0.3", "--out", "a.nc").returncode == 0
    saved, expected = xr.load_dataset("a.nc"), gridrunner.open(store).sel(correlation=[0.1, 0.3])
    np.testing.assert_array_equal(
        saved.upfront.sel(tranche="3-7%"), expected.upfront.sel(tranche="3-7%")
    )
    assert saved.upfront.units == expected.upfront.units


def test_lines_hold_the_slice_that_the_subtitle_names(store):
    figure = gridrunner.plot(store, measure="upfront", hue="scenario")
    assert figure.get_suptitle().endswith("Upfront (fraction of tranche) at copula = gaussian")
    expected = gridrunner.open(store).upfront.sel(
        copula="gaussian", tranche="3-7%", scenario="crisis"
    )
    np.testing.assert_array_equal(
        figure.axes[1].lines[1].get_ydata(), expected.sortby("correlation")
    )


def test_simulated_lines_have_error_bands():
    result = gridrunner.price(
        hazard=0.02, correlation=[0.1, 0.3], tranche="3-7%", engine="monte_carlo(paths=500)"
    )
    band = gridrunner.plot(result).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(
        (result.par_spread_bp + 1.96 * result.par_spread_bp_stderr).max().item()
    )


def test_a_tornado_spans_each_axis_alone(store):
    spreads = (
        gridrunner.open(store)
        .par_spread_bp.sel(tranche="0-3%", copula="gaussian", correlation=0.3)
        .values
    )
    widest = gridrunner.plot(store, kind="tornado").axes[0].patches[-1]
    assert (widest.get_x(), widest.get_width()) == pytest.approx((spreads.min(), np.ptp(spreads)))


def test_a_tornado_of_samples_sees_a_hump_and_charts_name_a_selection(here, client):
    grid = {"hazard": 0.01, "tranche": "3-7%"}
    laws = {"samples": 256, "correlation": "uniform(low=0.05, high=0.6)"}
    result = gridrunner.run(gridrunner.Study(grid, uncertainty=laws), "a.zarr", client).load()
    middles = gridrunner.price(correlation=0.05 + 0.055 * np.arange(0.5, 10), **grid).par_spread_bp
    (bar,) = gridrunner.plot(result, kind="tornado").axes[0].patches
    assert bar.get_width() == pytest.approx(np.ptp(middles.values), rel=0.05)
    for chosen, note in ((slice(9), "Only 9 selected samples of 256"), (3, "at sample = 3")):
        title = gridrunner.plot(result.isel(sample=chosen)).get_suptitle()
        assert note in title.replace("\n", " ")


def test_a_chart_is_cut_where_something_is_priced():
    result = gridrunner.price(
        **GRID, hazard=0.01, recovery=[0.2, 0.4], recovery_model="amraoui_hitier(floor=0.3)"
    )
    assert gridrunner.plot(result).get_suptitle().endswith("at recovery = 0.4")


@pytest.mark.parametrize(
    "options", [{"kind": "tornado", "x": "correlation"}, {"kind": "stress", "measure": "upfront"}]
)
def test_an_option_that_a_chart_would_ignore_is_refused(store, options):
    with pytest.raises(gridrunner.InputError, match="chart takes no --"):
        gridrunner.plot(store, **options)


def test_values_are_selected_with_their_units():
    result = gridrunner.price(
        spread_bp=[50, 233], maturity=[0.5, 1, 5], correlation=0.3, tranche="cdx_ig"
    )
    chosen = select(result, ["spread_bp=233bp", "maturity=6M:1Y", "tranche=3-7"])
    xr.testing.assert_equal(
        chosen, result.sel(spread_bp=[233], maturity=[0.5, 1], tranche=["3-7%"])
    )


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
def test_a_failed_export_leaves_the_earlier_file(store, here, name):
    shutil.copytree(store, "a.zarr")
    (here / "a.zarr" / "upfront" / "c.0.0.0.0").unlink()
    (here / name).write_text("earlier")
    assert cli("show", "a.zarr", "--out", name).returncode == 1
    assert {x.name: x.read_text() for x in here.iterdir() if x.is_file()} == {name: "earlier"}
    (here / name).chmod(0o600)
    assert cli("show", store, "--out", name).returncode == 0
    assert (here / name).stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bands", "tornado", "sobol"])
@pytest.mark.parametrize("maturity", [5, [3, 5]], ids=["no axis", "an axis"])
def test_charts_of_samples(here, client, kind, maturity):
    laws = {
        "samples": 16,
        "method": "saltelli",
        "hazard": "uniform(low=0.01, high=0.02)",
        "correlation": "beta(mean=0.3, sd=0.1)",
    }
    result = gridrunner.run(
        gridrunner.Study({"tranche": "cdx_ig", "maturity": maturity}, uncertainty=laws),
        "a.zarr",
        client,
    )
    assert len(gridrunner.plot(result, "a.pdf", kind=kind).axes) == 4
    assert (here / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("kind", ["skew", "stress", "exceedance", "names", "bands", "sobol", "pie"])
def test_a_chart_that_the_result_cannot_give_says_what_it_needs(store, kind):
    with pytest.raises(gridrunner.InputError, match=r"needs?|unknown kind"):
        gridrunner.plot(store, kind=kind)


def test_an_axis_that_has_no_effect_is_not_drawn():
    result = gridrunner.price(
        stress=[0.001, 0.01, 0.1], hazard=[0.01, 0.02], correlation=0.3, tranche="3-7%"
    )
    (panel,) = gridrunner.plot(result).axes
    assert [line.get_xdata().tolist() for line in panel.lines] == [[0.01, 0.02]]
