"""Only what is new, or has failed, is priced."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, assert_prices_agree, cli, flip_a_bit

import gridrunner
from gridrunner.load import resolve
from gridrunner.products.base import Priced
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.fill import price_at_mean, price_pending
from gridrunner.runner.run import run_study
from gridrunner.status import Status
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

FIRM = {"equity": 3, "equity_vol": 0.8, "debt": 10, "rate": 0.03}
OLD = {
    "copula": ["gaussian", "clayton"],
    "correlation": [0.1, 0.3, 0.5],
    "hazard": 0.01,
    "tranche": "cdx_ig",
}


@pytest.fixture
def run(here, client):
    def run_it(grid, out, scenarios=None, **options):
        return run_study(
            resolve(gridrunner.Study(grid, scenarios=scenarios)),
            out,
            client_launcher(client),
            **options,
        )

    return run_it


@pytest.fixture
def old(run):
    Store.create("old.zarr", resolve(gridrunner.Study(OLD)), Layout((2, 3, 4), (1, 2, 3)))
    run(OLD, "old.zarr")


@pytest.mark.usefixtures("old")
@pytest.mark.parametrize(
    ("change", "copied"),
    [
        (
            {"copula": ["gumbel", "clayton", "gaussian"], "correlation": [0.1, 0.2, 0.3, 0.4, 0.5]},
            24,
        ),
        ({"hazard": [0.02, 0.01], "copula": "clayton", "tranche": ["7-15%", "1-2%"]}, 3),
        ({"engine": ["exact", "monte_carlo(paths=200)"]}, 24),
        ({"rate": 0.04}, 0),
    ],
)
def test_reuse_copies_what_matches_and_prices_the_rest(run, change, copied):
    grid = dict(reversed((OLD | change).items()))
    outcome, expected = run(grid, "new.zarr", reuse="old.zarr"), gridrunner.price(**grid)
    assert (outcome.copied, outcome.priced) == (copied, expected.status.size - copied)
    assert_prices_agree(gridrunner.open("new.zarr"), expected.data_vars)


@pytest.mark.usefixtures("old")
def test_reuse_between_scenarios_and_axes(run):
    scenarios = {
        "a": {"copula": "clayton", "correlation": 0.5},
        "b": {"copula": "clayton", "correlation": 0.2},
    }
    assert (
        run({"hazard": 0.01, "tranche": "cdx_ig"}, "s.zarr", scenarios, reuse="old.zarr").copied
        == 4
    )
    grid = OLD | {"correlation": [0.2, 0.5, 0.7]}
    assert run(grid, "back.zarr", reuse="s.zarr").copied == 8
    assert_prices_agree(gridrunner.open("back.zarr"), gridrunner.price(**grid).data_vars)


@pytest.mark.usefixtures("old")
def test_reuse_passes_over_damage(run, here):
    flip_a_bit(here / "old.zarr" / "upfront" / "c.0.0.0")
    (here / "old.zarr" / "expected_loss" / "c.1.1.1").unlink()
    assert run(OLD, "new.zarr", reuse="old.zarr").priced == 6 + 1


def test_reuse_goes_by_a_files_content_and_not_its_name(run, here):
    grid = {"pool": "p.csv", "correlation": 0.3, "tranche": "cdx_ig"}
    (here / "p.csv").write_text("hazard\n0.01\n0.02")
    run(grid, "old.zarr")
    shutil.move("p.csv", "renamed.csv")
    (here / "p.csv").write_text("hazard\n0.01\n0.03")
    assert run(grid, "a.zarr", reuse="old.zarr").copied == 0
    assert run(grid | {"pool": "renamed.csv"}, "b.zarr", reuse="old.zarr").copied == 4


def test_a_store_alone_repeats_its_study(run, client):
    run({"pool": pd.DataFrame({"5Y": [50, 90]}), "correlation": 0.3, "tranche": "cdx_ig"}, "a.zarr")
    xr.testing.assert_identical(
        gridrunner.run("a.zarr", "b.zarr", client), gridrunner.open("a.zarr")
    )


@pytest.mark.parametrize(
    ("fails", "named"),
    [
        (
            lambda cells: (
                (cells.numbers("hazard") == 0.007) & (cells.numbers("correlation") == 0.3)
            ),
            "hazard = 0.007\n",
        ),
        (lambda cells: cells.numbers("correlation") == 0.5, "correlation = 0.5\n"),
        (lambda cells: cells.numbers("hazard") > 0.021, "hazard = 0.022, "),
        (lambda cells: cells.numbers("hazard") > 0.001, "hazard = 0.002, "),
    ],
    ids=["one scenario", "one correlation", "high hazards", "all hazards but one"],
)
def test_a_failing_cell_fails_alone_is_named_and_is_retried(
    here, monkeypatch, client, fails, named
):
    grid = OLD | {"hazard": np.arange(1, 31) / 1000}
    study = resolve(gridrunner.Study(grid))
    price = study.product.price

    def faulty(block, measures):
        if fails(block.cells()).any():
            raise ZeroDivisionError("out of luck")
        return price(block, measures)

    monkeypatch.setattr(study.product, "price", faulty)
    priced = Priced.blank(study.grid, study.measures)
    price_pending(study, study.grid, priced)
    monkeypatch.undo()
    expected = fails(study.grid.cells()).reshape(study.grid.shape)
    np.testing.assert_array_equal(priced.status, np.where(expected, Status.FAILED, Status.DONE))

    store = Store.create(here / "a.zarr", study, Layout(study.grid.shape, study.grid.shape))
    store.write(0, priced)
    store.record_run(priced.causes)
    status = cli("status", here / "a.zarr")
    assert status.returncode == 1
    assert "failed: ZeroDivisionError: out of luck" in status.stdout
    assert named in status.stdout
    assert run_study(study, here / "a.zarr", client_launcher(client)).priced == expected.sum()
    assert_prices_agree(gridrunner.open(here / "a.zarr"), gridrunner.price(**grid).data_vars)
    assert "luck" not in cli("status", here / "a.zarr").stdout


def test_a_failure_at_the_mean_parameters_is_not_complete(monkeypatch):
    laws = {"samples": 4, "hazard": "uniform(low=0.01, high=0.03)"}
    study = resolve(gridrunner.Study({"tranche": "0-100%"}, uncertainty=laws))
    priced = study.product.price(study.grid, study.measures)
    monkeypatch.setattr(study.product, "price", lambda *_: 1 / 0)
    price_at_mean(study, (slice(0, 1), slice(0, 4)), priced)
    assert priced.status.tolist() == [[Status.FAILED, 1, 1, 1]]
    assert np.isnan(priced.values["upfront"]).tolist() == [[True, False, False, False]]


def test_reuse_between_studies_with_no_axis(here, client):
    def priced(out, old, **grid):
        study = resolve(gridrunner.Study(FIRM | grid, product="firm"))
        return run_study(study, out, client_launcher(client), reuse=old).priced

    assert priced("a.zarr", None) == 1
    assert priced("b.zarr", "a.zarr", rate=[0.03, 0.05]) == 1
    assert priced("c.zarr", "b.zarr", rate=0.05) == 0
    expected = gridrunner.price(product="firm", **FIRM | {"rate": 0.05})
    xr.testing.assert_equal(gridrunner.open("c.zarr"), expected)


@pytest.fixture
def format_1(here):
    """A half-finished store, as the first release wrote it. Never write it again."""
    with zipfile.ZipFile(ROOT / "tests" / "data" / "format_1.zarr.zip") as archive:
        archive.extractall("format_1.zarr")
    return here / "format_1.zarr"


def test_format_1_opens_and_resumes(format_1, client):
    before = xr.open_zarr(format_1).load()
    assert before.status.sel(copula="gaussian").values.tolist() == [[1, 1], [1, 1]]
    assert (before.status.sel(copula="clayton") == 0).all()
    after = gridrunner.run(format_1, client=client).load()
    xr.testing.assert_equal(after.sel(copula="gaussian"), before.sel(copula="gaussian"))
    assert_prices_agree(gridrunner.run(format_1, "again.zarr", client), after.data_vars)
    assert (after.status == 1).all()


@pytest.mark.parametrize("command", [["status"], ["show"], ["run"], ["run", "--overwrite"]])
def test_a_newer_format_is_refused(format_1, command):
    root = json.loads((format_1 / "zarr.json").read_text())
    root["attributes"]["gridrunner_format"] = 2
    (format_1 / "zarr.json").write_text(json.dumps(root))
    result = cli(*command, format_1)
    assert (result.returncode, "has format 2" in result.stderr) == (2, True)
