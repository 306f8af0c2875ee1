"""The commands, as a user meets them."""

import io
import os
import pty
import select
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, ROOT, cli, finished_blocks, shell, wait_for

import gridrunner

STUDY = """
title = "Small $tudy, $mall"
[grid]
copula = ["gaussian", "student_t(df=4)"]
correlation = { start = 0.1, stop = 0.5, step = 0.1 }
tranche = "cdx_ig"
[scenarios."=calm"]
hazard = 0.005
[scenarios.crisis]
hazard = 0.05
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("commands")
    (folder / "small.toml").write_text(STUDY)
    gridrunner.run(folder / "small.toml", folder / "small.zarr", client)
    return folder / "small.zarr"


def test_list_shows_what_is_declared():
    listing = cli("list").stdout
    for expected in (
        "hazard_scale",
        "student_t(df)",
        "amraoui_hitier(floor=0)",
        "upfront",
        "quickstart",
    ):
        assert expected in listing


@pytest.mark.parametrize(
    "name", [path.stem for path in (ROOT / "scenarios").glob("*.toml")] + ["mine", "my_crisis"]
)
def test_init_writes_a_study_that_plans(here, name):
    assert cli("init", name).returncode == 0
    assert cli("plan", f"{name}.toml").returncode == 0


def test_init_keeps_an_edited_study(here):
    (here / "quickstart.toml").write_text("mine")
    assert cli("init").returncode == 2
    assert (here / "quickstart.toml").read_text() == "mine"


def test_plan_counts_cells_that_do_not_apply(store):
    overrides = [
        "--set",
        "recovery=0.1,0.4",
        "--set",
        "recovery_model=amraoui_hitier(floor=[0, 0.2])",
    ]
    output = cli("plan", store.with_suffix(".toml"), *overrides).stdout
    assert "Cells         320" in output
    assert "80 cells are not applicable: amraoui_hitier's floor" in output


def test_bad_input_gets_one_message_and_touches_nothing(here):
    (here / "s.toml").write_text(STUDY)
    result = shell("run", "s.toml", "--set", "correlation=30")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == (
        "Error: s.toml: correlation: 30 is not a number from 0 up to 1. "
        "If you mean 30%, write 0.3.\n"
    )
    assert list(here.iterdir()) == [here / "s.toml"]


def test_status_of_a_finished_store(store):
    result = cli("status", store, "--verify")
    assert result.returncode == 0
    assert "done     80" in result.stdout


@pytest.mark.parametrize("correlation", ["0.3", "30%", "0.25:0.35"])
def test_show_prints_the_stored_number(store, correlation):
    selections = [f"correlation={correlation}", "copula=Student_T(df=4.0)", "tranche=3%-7%"]
    output = cli("show", store, *(f"--sel={option}" for option in selections)).stdout
    cell = gridrunner.open(store).sel(correlation=0.3, copula="student_t(df=4)", tranche="3-7%")
    assert output.split()[-2:] == ["crisis", f"{cell.par_spread_bp.values[1]:,.2f}"]


def test_csv_has_every_cell_exactly_and_keeps_text_as_text(store):
    table = pd.read_csv(
        io.StringIO(cli("show", store, "--csv").stdout), converters={"upfront": float}
    )
    np.testing.assert_array_equal(table.upfront, gridrunner.open(store).upfront.values.ravel())
    assert set(table.scenario) == {"'=calm", "crisis"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "--sel", "correlation=0.33"], "The nearest are 0.2, 0.3, 0.4, 0.5"),
        (["show", "--sel", "copula=clayton"], "Choose from: gaussian"),
        (["show", "--sel", "rho=0.3"], "unknown axis 'rho'"),
        (["show", "--sel", "maturity=7"], "The nearest are 5"),
        (["show", "--measure", "upfrnt"], "Did you mean 'upfront'"),
        (["plot", "--out", "a.doc"], "End it with .png"),
        (["plot", "--out", "a.png", "--x", "rate"], "unknown axis 'rate'"),
        (["plot", "--out", "a.png", "--x", "copula", "--hue", "copula"], "two options"),
    ],
)
def test_bad_options(store, here, arguments, message):
    result = cli(arguments[0], store, *arguments[1:])
    assert result.returncode == 2
    assert message in result.stderr


def test_a_missing_store_suggests_the_nearest(store):
    result = cli("status", store.with_name("smal.zarr"))
    assert result.returncode == 2
    assert f"Did you mean {store}" in result.stderr


@pytest.mark.parametrize(
    ("options", "texts"),
    [
        ([], ["Small $tudy, $mall", "scenario = =calm", "student_t(df=4)", "tranche = 15-100%"]),
        (["--y", "scenario", "--measure", "upfront"], ["Upfront", "copula = gaussian", "crisis"]),
        (["--x", "tranche", "--hue", "correlation", "--col", "copula"], ["7-15%", "0.4"]),
    ],
)
def test_plots_are_labelled(store, here, options, texts):
    assert cli("plot", store, "--out", "a.svg", *options).returncode == 0
    drawing = (here / "a.svg").read_text()
    assert all(text in drawing for text in texts)


@pytest.mark.slow
def test_the_starter_study_is_interrupted_and_resumed(here):
    cli("init")
    command = [*COMMAND, "run", "quickstart.toml", "--workers", "1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        wait_for(lambda: finished_blocks("outputs/quickstart.zarr"), process)
        os.killpg(process.pid, signal.SIGINT)  # As a terminal sends it: to the workers too.
        errors = process.communicate(timeout=240)[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert cli("status", "outputs/quickstart.zarr").returncode == 1

    result = shell("run", "quickstart.toml")
    assert result.returncode == 0, result.stderr
    assert "cells/s" in result.stderr
    assert "Next:  gridrunner plot outputs/quickstart.zarr" in result.stdout
    dataset = gridrunner.open("outputs/quickstart.zarr")
    assert (dataset.status == 1).all()
    assert len(dataset.dims) == 5
    assert dataset.status.size >= 100_000


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(here):
    (here / "s.toml").write_text(STUDY)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen([*COMMAND, "run", "s.toml"], stderr=theirs, env=environment):
        os.close(theirs)
        screen = b""
        while b"100%" not in screen:
            assert select.select([ours], [], [], 240)[0]
            screen += os.read(ours, 4096)
    os.close(ours)
    assert "━".encode() in screen


@pytest.mark.slow
def test_a_wheel_works_outside_the_checkout(here):
    install = ["pip", "install", "--quiet", "--no-deps", "--target", here / "site", ROOT]
    subprocess.run([sys.executable, "-m", *install], check=True, capture_output=True)
    assert (here / "site" / "gridrunner" / "scenarios" / "quickstart.toml").exists()
    environment = os.environ | {"PYTHONPATH": str(here / "site")}
    assert shell("init", "index_pool", env=environment).returncode == 0
    result = shell("run", "index_pool.toml", "--set", "correlation=0.3", env=environment)
    assert "(64 done)" in result.stdout, result.stderr
    assert list((here / "site").rglob("recursion*.nbi")), "the wheel's own code did not run"


@pytest.mark.slow
def test_pricing_works_where_nothing_can_be_cached(here):
    script = (
        "import numba.core.caching as caching\n"
        "caching.CacheImpl._locator_classes = []  # As when no folder is writable.\n"
        "import gridrunner\n"
        "print(gridrunner.price(hazard=0.01, correlation=0.3, tranche='0-3%').expected_loss.item())"
    )
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert float(output) == pytest.approx(0.5138911488, abs=1e-7)
