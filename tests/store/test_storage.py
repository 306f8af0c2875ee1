"""What is kept, and how often it is asked for."""

import json
import threading
import time
import zipfile
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from distributed.protocol.pickle import dumps
from llvmlite.binding import get_host_cpu_name
from support import ROOT, assert_prices_agree, cli, flip_a_bit
from zarr.storage import LocalStore

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.run import run_study
from gridrunner.store import lease
from gridrunner.store.layout import Layout
from gridrunner.store.location import Location
from gridrunner.store.store import Store

STUDY = gridrunner.Study({"hazard": np.arange(1, 21) / 1000, "tranche": "0-100%"})


def test_resuming_reads_each_chunk_once_and_many_at_a_time(here, client, monkeypatch):
    Store.create("s.zarr", resolve(STUDY), Layout((20, 1), (1, 1)))
    gridrunner.run("s.zarr", client=client)
    requests, threads = Counter(), set()
    get, exists, status = LocalStore.get, Location.exists, Store.status

    def slow_status(*arguments):
        threads.add(threading.get_ident())
        time.sleep(0.01)
        return status(*arguments)

    def counting(function):
        return lambda self, key, *rest: requests.update([key]) or function(self, key, *rest)

    monkeypatch.setattr(LocalStore, "get", counting(get))
    monkeypatch.setattr(Location, "exists", counting(exists))
    monkeypatch.setattr(Store, "status", slow_status)
    assert run_study(resolve(STUDY), "s.zarr").survey.complete
    results = (*Store("s.zarr").variables, "status")
    assert sum(n for key, n in requests.items() if key.startswith(results)) == 20 * 7
    assert len(threads) > 1


def test_the_store_records_the_processor_and_the_code(here, client):
    (entry,) = json.loads(gridrunner.run(STUDY, "s.zarr", client).versions)
    assert get_host_cpu_name() in entry["processor"]
    assert len(entry["code"]) == 12


@pytest.fixture
def large(here):
    """A study whose pool file has 3 MB that do not compress, in a column that is not read."""
    random = np.random.default_rng(0)
    rows = (f"0.01,x{random.bytes(30_000).hex()}\n" for _ in range(100))
    (here / "p.csv").write_text("hazard,comment\n" + "".join(rows))
    grid = {"pool": "p.csv", "rate": np.arange(12) / 100, "tranche": "0-100%"}
    study = gridrunner.Study(grid)
    Store.create("s.zarr", resolve(study), Layout((12, 1), (1, 1)))
    return study


@pytest.mark.slow
def test_a_large_input_is_stored_once_and_read_once_a_worker(here, large, client, monkeypatch):
    sent, submit = [], client.submit

    def noting(*arguments, **options):
        sent.append(len(dumps(arguments)))
        return submit(*arguments, **options)

    def times_opened():
        from gridrunner.runner import task

        return task._open.cache_info().misses

    before = client.run(times_opened)
    monkeypatch.setattr(client, "submit", noting)
    gridrunner.run(large, "s.zarr", client)
    assert len(sent) == 12
    assert max(sent) < 2000
    assert max(n - before[worker] for worker, n in client.run(times_opened).items()) == 1
    sizes = [path.stat().st_size for path in (here / "s.zarr").rglob("*") if path.is_file()]
    assert 3e6 < max(sizes) < sum(sizes) < 1.1 * max(sizes)


@pytest.mark.slow
def test_a_damaged_large_input_is_mended_from_the_original(here, large, client):
    gridrunner.run(large, "s.zarr", client)
    flip_a_bit(here / "s.zarr" / "inputs" / "0" / "c.0")
    assert "damaged: the file inputs/0/c.0" in cli("status", "s.zarr", "--verify").stdout
    assert "Run the study from its own file" in cli("run", "s.zarr").stderr
    assert run_study(resolve(large), "s.zarr", client_launcher(client)).priced == 0
    assert cli("status", "s.zarr", "--verify").returncode == 0


@pytest.fixture
def released(here, monkeypatch):
    monkeypatch.setattr(lease, "_SILENT_SECONDS", 0.2)
    with zipfile.ZipFile(ROOT / "tests" / "data" / "format_1_released.zip") as archive:
        archive.extractall()
    return xr.open_zarr("whole.zarr").load()


def test_released_stores_open_and_verify(released):
    xr.testing.assert_equal(gridrunner.open("whole.zarr"), released)
    assert cli("status", "whole.zarr", "--verify").returncode == 0
    assert "Nothing was priced" in cli("run", "whole.zarr").stdout
    status = " ".join(cli("status", "killed.zarr", "--verify").stdout.split())
    assert "done 12 pending 12 failed 0 To finish" in status


@pytest.mark.parametrize("parts", [None, 2])
def test_a_released_store_resumes(released, client, parts):
    from gridrunner.runner.run import Part

    kept = xr.open_zarr("killed.zarr").status.load() == 1
    outcomes = [
        run_study(resolve("killed.zarr"), None, client_launcher(client), part=part)
        for part in ([Part(1, 2), Part(2, 2)] if parts else [None])
    ]
    assert sum(outcome.priced for outcome in outcomes) == 12
    resumed = gridrunner.open("killed.zarr").load()
    xr.testing.assert_equal(*(x.par_spread_bp.where(kept) for x in (resumed, released)))
    assert_prices_agree(resumed, released[["par_spread_bp", "expected_loss_at_mean"]].data_vars)
    assert cli("status", "killed.zarr", "--verify").returncode == 0


@pytest.mark.parametrize(("old", "copied"), [("whole.zarr", 24), ("killed.zarr", 12)])
def test_a_released_store_is_reused(released, client, old, copied):
    wider = resolve(gridrunner.Study.from_file(old, {"correlation": [0.1, 0.2, 0.3, 0.6]}))
    outcome = run_study(wider, "new.zarr", client_launcher(client), reuse=old)
    assert (outcome.copied, outcome.priced) == (copied, 32 - copied)
    new = gridrunner.open("new.zarr").sel(correlation=released.correlation)
    assert_prices_agree(new, {"par_spread_bp": released.par_spread_bp})
