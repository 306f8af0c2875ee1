"""A fitted study as a store: running it, reusing it, and reading it."""

import os
import signal
import subprocess

import numpy as np
import pytest
import xarray as xr
from support import COMMAND, MARKETS, cli, finished_blocks, wait_for

import gridrunner

pytestmark = pytest.mark.slow
STUDY = f"""
measures = ["upfront", "upfront_low", "upfront_high", "quote_error_bp"]
[grid]
quotes = '{MARKETS["itraxx 2025"]["quotes"]}'
spread_bp = 58
rate = 0.02417
recovery = [0.39, 0.4]
correlation = "fit(0, 0.8)"
copula = ["gaussian", "stable(alpha=fit)", "implied"]
tranche = ["3-6%", "4-8%"]
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "study.toml").write_text(STUDY)
    gridrunner.run(folder / "study.toml", folder / "whole.zarr", client)
    return folder / "whole.zarr"


def test_it_is_the_same_on_one_worker_that_is_killed_and_resumed(store, here, client):
    line = [*COMMAND, "run", store.with_name("study.toml"), "--out", "cut.zarr", "--workers", "1"]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        wait_for(lambda: finished_blocks("cut.zarr") >= 1, process)
        os.killpg(process.pid, signal.SIGKILL)
    assert 0 < finished_blocks("cut.zarr") < finished_blocks(store)
    xr.testing.assert_identical(gridrunner.run("cut.zarr", client=client), gridrunner.open(store))


def test_it_is_reused_with_its_caveats(store, here, client):
    study = gridrunner.Study.from_file(store.with_name("study.toml"), {"recovery": [0.4]})
    again = gridrunner.run(study, "again.zarr", client, reuse=store)
    xr.testing.assert_equal(again, gridrunner.open(store).sel(recovery=[0.4]))
    assert "the fit ends on a bound, at correlation = 0.8" in cli("status", "again.zarr").stdout


def test_risk_gives_the_range_the_prudent_values_and_the_bounds(store):
    result = gridrunner.open(store).load()
    summary = gridrunner.risk(store)
    levels = result.upfront.quantile([0, 0.1, 0.9, 1], "copula")
    np.testing.assert_allclose(
        summary[["low", "prudent_low", "prudent_high", "high"]].to_array(), levels
    )
    np.testing.assert_allclose(summary.upfront_low, result.upfront_low.isel(copula=0))
    assert "prudent_low" in cli("risk", store).stdout
    assert "upfront_high" in cli("risk", store, "--csv").stdout


def test_the_charts_draw_every_model(store):
    result = gridrunner.open(store).load()
    for kind, measure, panel, panels in (
        ("models", "upfront", "4-8%", 2),
        ("fit", "quote_error_bp", "3-6%", 1),
    ):
        axes = gridrunner.plot(result, kind=kind).axes
        drawn = [line.get_xdata()[0] for line in axes[-1].lines[:3]]
        np.testing.assert_allclose(drawn, result[measure].sel(recovery=0.39, tranche=panel))
        assert len(axes) == panels
