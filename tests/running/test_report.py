"""Charts, exports, and the report in a real browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from selenium import webdriver
from selenium.webdriver.support.select import Select
from support import cli

import gridrunner

HOSTILE = "</script><b id=injected>_$x$"
GRID = {"copula": ["gaussian", "clayton"], "correlation": [0.5, 0.1, 0.3], "tranche": "cdx_ig"}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("report") / "a.zarr"
    scenarios = {HOSTILE: {"hazard": 0.01}, "crisis": {"hazard": 0.05}}
    gridrunner.run(gridrunner.Study(GRID, scenarios=scenarios, title=HOSTILE), path, client)
    return path


@pytest.fixture
def browser(monkeypatch):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
    monkeypatch.setenv("SE_OFFLINE", "true")
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    for flag in [
        *flags.split(),
        "host-resolver-rules=MAP * ~NOTFOUND",
        *["no-sandbox"] * (os.geteuid() == 0),
    ]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.set_network_conditions(offline=True, latency=0, throughput=0)
        yield session


@pytest.mark.slow
def test_the_slicer_plots_the_stores_numbers_offline(store, here, browser):
    assert cli("report", store, "--out", "a.html").returncode == 0
    browser.get((here / "a.html").as_uri())
    for control, choice in (
        ("measure", "upfront"),
        ("axis-tranche", "7-15%"),
        ("axis-scenario", "crisis"),
    ):
        Select(browser.find_element("id", control)).select_by_visible_text(choice)
    drawn = browser.execute_script(
        "return document.getElementById('slice').data.map(t => [t.x, t.y])"
    )
    expected = (
        gridrunner.open(store).upfront.sel(tranche="7-15%", scenario="crisis").sortby("correlation")
    )
    assert drawn == [[[0.1, 0.3, 0.5], line] for line in expected.values.tolist()]

    Select(browser.find_element("id", "hue")).select_by_visible_text("scenario")
    assert browser.find_element("css selector", ".legendtext").text == HOSTILE
    assert browser.find_element("tag name", "h1").text == HOSTILE
    assert browser.find_elements("id", "injected") == browser.get_log("browser") == []


@pytest.mark.slow
def test_a_large_grid_is_thinned_and_says_so(here, client):
    grid = GRID | {"hazard": np.linspace(0.001, 0.1, 3000), "coupon_bp": range(0, 500, 50)}
    gridrunner.run(gridrunner.Study(grid), "a.zarr", client)
    cli("report", "a.zarr", "--out", "a.html")
    assert (here / "a.html").stat().st_size < 15e6
    assert "of 3,000 values" in (here / "a.html").read_text("utf-8")


def test_a_report_of_an_unfinished_store_says_so(store, here):
    shutil.copytree(
        store,
        "a.zarr",
        ignore=lambda folder, names: [n for n in names if n.startswith("c.0.0.0.0")],
    )
    assert cli("report", "a.zarr", "--out", "a.html").returncode == 0
    assert "48 pending. This result is not complete" in (here / "a.html").read_text("utf-8")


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


@pytest.mark.parametrize("kind", ["skew", "stress", "exceedance", "bands", "sobol", "pie"])
def test_a_chart_that_the_result_cannot_give_says_what_it_needs(store, kind):
    with pytest.raises(gridrunner.InputError, match=r"needs?|unknown kind"):
        gridrunner.plot(store, kind=kind)


def test_an_axis_that_has_no_effect_is_not_drawn():
    result = gridrunner.price(
        stress=[0.001, 0.01, 0.1], hazard=[0.01, 0.02], correlation=0.3, tranche="3-7%"
    )
    (panel,) = gridrunner.plot(result).axes
    assert [line.get_xdata().tolist() for line in panel.lines] == [[0.01, 0.02]]
