"""`price` and `Study` as they behave at a prompt and in a notebook."""

import io
import sys
import threading

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, cli, wait_for
from traitlets.config import Config

import gridrunner
from gridrunner.products import PRODUCTS
from gridrunner.runner import progress

GRID = {"tranche": ["0-3%", "3-7%"], "correlation": 0.3}
SECTIONS = {
    "measures": "par_spread_bp",
    "scenarios": {"calm": {"hazard": 0.005}, "crisis": {"hazard": 0.05}},
    "uncertainty": {"samples": 8, "recovery": "beta(mean=0.4, sd=0.1)"},
}
# Holds a batch until the bar is up, so that the test does not depend on the machine's speed.
LONG_WORK = """
import time
from unittest import mock
from gridrunner.products import PRODUCTS
from gridrunner.runner import progress

def held(*arguments, price=PRODUCTS["tranche"].price):
    while not progress._WATCHER._in_hand[0].output:
        time.sleep(0.01)
    return price(*arguments)

with mock.patch.object(progress, "_SHORT_WORK_SECONDS", 0):
    with mock.patch.object(PRODUCTS["tranche"], "price", held):
        gridrunner.price(hazard=0.01, correlation=0.3, tranche="cdx_ig")
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.slow
def test_price_takes_scenarios_and_uncertainty_as_a_run_does(here, client):
    priced = gridrunner.price(**GRID, **SECTIONS)
    stored = gridrunner.run(gridrunner.Study(GRID, **SECTIONS), "s.zarr", client, progress=False)
    assert priced.par_spread_bp.dims == ("tranche", "scenario", "sample")
    assert priced.equals(stored)
    assert gridrunner.risk(priced).equals(gridrunner.risk(stored))
    at_mean = gridrunner.price(**GRID, hazard=0.05, recovery=0.4).par_spread_bp.values
    assert priced.par_spread_bp_at_mean.sel(scenario="crisis").values == pytest.approx(at_mean)


def test_long_work_shows_a_bar_on_a_terminal_even_within_one_batch(monkeypatch):
    screen, price = Terminal(), PRODUCTS["tranche"].price

    def held(*arguments):
        wait_for(lambda: "0 of 2 cells" in screen.getvalue())
        return price(*arguments)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_SHORT_WORK_SECONDS", 0)
    monkeypatch.setattr(PRODUCTS["tranche"], "price", held)
    gridrunner.price(**GRID, hazard=0.01)
    assert screen.getvalue().endswith("\x1b[2K"), "the bar was not erased"
    assert sys.stderr is screen


def test_the_bar_counts_cells_and_goes_when_work_is_interrupted(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "_SHORT_WORK_SECONDS", 0)

    def work():
        with progress.progress_if_long(4000, True) as advance:
            advance(1000)
            wait_for(lambda: "25%  1,000 of 4,000 cells" in screen.getvalue())
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    assert "\x1b[?25h" in screen.getvalue(), "the cursor is still hidden"
    wait_for(lambda: "progress" not in [thread.name for thread in threading.enumerate()])


@pytest.mark.parametrize(
    ("stream", "visible"), [(io.StringIO(), True), (None, True), (Terminal(), False)]
)
def test_nothing_watches_work_that_is_not_to_be_shown(monkeypatch, stream, visible):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_WATCHER", None)
    assert gridrunner.price(**GRID, hazard=0.01, progress=visible).status.all()
    assert not stream or not stream.getvalue()


def test_short_work_is_silent_on_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "_SHORT_WORK_SECONDS", 3600)
    assert gridrunner.price(**GRID, hazard=0.01).status.all()
    assert screen.getvalue() == ""


def test_a_study_shows_its_plan_with_the_users_text_as_text(here):
    grid = '[grid]\ntranche = "cdx_ig"\nhazard = 0.01\ncorrelation = [0.1, 0.3]\n'
    (here / "s.toml").write_text(f'title = "<b>Mine</b>"\n{grid}[scenarios."<i>"]\nrate = 0')
    page, planned = gridrunner.Study.from_file("s.toml")._repr_html_(), cli("plan", "s.toml")
    assert "&lt;b&gt;Mine" in page
    assert "<b>" not in page
    assert "<i>" not in page
    for fact in ("0.1, 0.3", "hazard = 0.01", "Core time", "At default"):
        assert fact in page
        assert fact in planned.stdout
    assert planned.stdout.endswith("Next:  gridrunner run s.toml\n")


@pytest.mark.slow
def test_the_example_notebook_runs(here, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(here / "jupyter"))
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbformat.validate(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(LONG_WORK))
    shown = []

    class Recording(NotebookClient):
        def process_message(self, message, cell, index):
            shown.append((index, message["content"].get("data", {}).get("text/html", "")))
            return super().process_message(message, cell, index)

    on_loopback = Config({"KernelManager": {"ip": "127.0.0.1"}})
    Recording(notebook, timeout=600, config=on_loopback).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [x.text for x in outputs if x.get("name") == "stderr"] == []
    assert sum("image/png" in x.get("data", {}) for x in outputs) == 2
    assert any("Core time" in page for _, page in shown)
    assert any("<progress" in page and "100%" in page for _, page in shown)
    last = [page for index, page in shown if index == len(notebook.cells) - 1]
    assert any("<progress" in page and "0 of 4 cells" in page for page in last)
    assert [x.data["text/html"] for x in notebook.cells[-1].outputs] == [""]
