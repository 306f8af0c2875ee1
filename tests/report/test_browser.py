"""The report in a real browser, against its store."""

import itertools
import os
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from support import cli

import gridrunner

pytestmark = pytest.mark.slow

AWKWARD = '=1+1, "</script><b id=injected>&amp;#é'
TABLE = "#slice-table tbody tr"
GRID = {"copula": ["gaussian", "clayton"], "correlation": [0.5, 0.1, 0.3], "tranche": "cdx_ig"}


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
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
    with (
        mock.patch.dict(os.environ, SE_OFFLINE="true", no_proxy="localhost,127.0.0.1"),
        webdriver.Chrome(options, webdriver.ChromeService(driver)) as session,
    ):
        session.set_network_conditions(offline=True, latency=0, throughput=0)
        yield session


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("page")
    scenarios = {AWKWARD: {"hazard": 0.01}, "crisis": {"hazard": 0.05}}
    study = gridrunner.Study(
        GRID, measures=["par_spread_bp", "upfront"], scenarios=scenarios, title=AWKWARD
    )
    gridrunner.run(study, path / "a.zarr", client)
    assert cli("report", path / "a.zarr", "--out", path / "a.html").returncode == 0
    return path


@pytest.fixture(scope="module")
def result(folder):
    result = gridrunner.open(folder / "a.zarr").load().sortby("correlation")
    return result.transpose("tranche", "scenario", "copula", "correlation")


@pytest.fixture
def page(browser, folder):
    browser.get("about:blank")
    browser.get((folder / "a.html").as_uri())
    drawn(browser, "y")
    yield browser
    assert browser.find_elements("id", "injected") == browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def drawn(page, key):
    """By panel, and by line or map."""
    explorer = page.find_element("id", "explorer")
    WebDriverWait(page, 60, 0.1).until(lambda _: explorer.get_attribute("aria-busy") == "false")
    plots = "[...document.querySelectorAll('.plot')]"
    return np.array(page.execute_script(f"return {plots}.map(p => p.data.map(t => t.{key}))"))


def choose(page, choices):
    for control, choice in choices.items():
        Select(page.find_element("id", control)).select_by_value(choice)


def test_it_opens_with_the_stores_findings(page, result):
    assert page.find_element("tag name", "h1").text == AWKWARD
    rows = page.find_elements("css selector", "section:first-child tbody tr")
    for row, own in zip(rows, result.par_spread_bp, strict=True):
        *ends, drivers, worst = (x.text for x in row.find_elements("tag name", "td"))
        ends = [float(x.replace(",", "")) for x in ends]
        assert ends == pytest.approx([own.min().item(), own.max().item()], rel=1e-3, abs=1e-4)
        shares = {x: (own.mean(set(own.dims) - {x}).var() / own.var()).item() for x in own.dims}
        driver = max(shares, key=shares.get)
        assert drivers.startswith(f"{driver} ({shares[driver]:.0%})")
        assert all(f"{x} = {own[x][i].item()}" in worst for x, i in own.argmax(...).items())
    np.testing.assert_array_equal(drawn(page, "y"), result.par_spread_bp.sel(scenario=AWKWARD))


def test_a_heat_map_of_a_difference_and_its_download(page, result, here):
    choose(page, {"measure": "upfront", "view": "heat", "by": "scenario"})
    choose(page, {"base.copula": "gaussian"})
    page.refresh()  # The address alone brings the view back.
    gap = result.upfront.sel(copula="clayton") - result.upfront.sel(copula="gaussian")
    np.testing.assert_array_equal(drawn(page, "z")[:, 0], gap)

    saving = {"behavior": "allow", "downloadPath": str(here)}
    page.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
    page.find_element("id", "download").click()
    WebDriverWait(page, 30, 0.1).until(lambda _: (here / "upfront.csv").exists())
    table = pd.read_csv("upfront.csv", converters={"difference": float})
    assert set(table.scenario) == {f"'{AWKWARD}", "crisis"}
    table["scenario"] = table.scenario.str.removeprefix("'")
    saved = table.set_index(list(gap.dims)).difference.to_xarray()
    np.testing.assert_array_equal(saved.reindex_like(gap), gap)
    assert set(zip(table.copula, table.base_copula, table.status, strict=True)) == {
        ("clayton", "gaussian", "done")
    }


def test_a_slider_and_an_awkward_label_survive_in_the_address(page, result):
    choose(page, {"x": "scenario", "by": "copula", "base.scenario": AWKWARD})
    choose(page, {"difference": "percent"})
    page.find_element("id", "at.correlation").send_keys(Keys.END)
    WebDriverWait(page, 30, 0.1).until(lambda _: "at.correlation=0.5" in page.current_url)
    page.refresh()
    spreads = result.par_spread_bp.sel(correlation=0.5).transpose("tranche", "copula", "scenario")
    expected = 100 * (spreads / spreads.sel(scenario=AWKWARD) - 1)
    np.testing.assert_allclose(drawn(page, "y"), expected, rtol=1e-12)
    page.find_element("tag name", "summary").click()
    rows = WebDriverWait(page, 30, 0.1).until(lambda _: page.find_elements("css selector", TABLE))
    assert (len(rows), AWKWARD in rows[0].text) == (expected.size, True)
    assert page.find_element("css selector", ".xtick").text.startswith(AWKWARD[:20])


def test_a_link_that_makes_no_sense_gives_the_first_view(page):
    first = drawn(page, "y")
    page.get(f"{page.current_url}#measure=x&view=constructor&x=y&at.scenario=z&base.tranche=0-3%")
    page.refresh()
    np.testing.assert_array_equal(drawn(page, "y"), first)


def test_a_base_near_zero_does_not_flatten_the_other_percentages(page):
    choose(page, {"base.copula": "gaussian", "difference": "percent"})
    assert drawn(page, "y")[-1].max() > 1000
    top = page.execute_script(
        "return [...document.querySelectorAll('.plot')].at(-1).layout.yaxis.range[1]"
    )
    assert 500 < top < 600


def test_the_labels_of_a_logarithmic_scale_do_not_overlap(page):
    choose(page, {"scale": "log", "x": "scenario"})
    drawn(page, "y")
    script = """return [...document.querySelectorAll('.plot')].map(plot =>
        [...plot.querySelectorAll('.ytick text')].map(x => x.getBoundingClientRect()))"""
    pairs = [x for boxes in page.execute_script(script) for x in itertools.pairwise(boxes)]
    assert min(lower["top"] - upper["bottom"] for lower, upper in pairs) >= 0


def test_no_menu_cuts_its_choice_short(page):
    script = """return [...document.querySelectorAll('select')].map(menu => {
        const given = menu.offsetWidth;
        menu.style.width = 'max-content';
        return given - menu.offsetWidth })"""
    assert min(page.execute_script(script)) >= 0


def test_it_fits_a_phone(page):
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    page.refresh()
    drawn(page, "y")
    width = page.execute_script("return document.documentElement.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= phone["width"]
