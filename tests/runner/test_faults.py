"""Whatever dies, the same command finishes the job, with the same numbers."""

import json
import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import xarray as xr
from support import COMMAND, cli, finished_blocks, shell, wait_for

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.store import lease
from gridrunner.store.layout import Layout
from gridrunner.store.location import Location
from gridrunner.store.store import Store

STUDY = """
[grid]
correlation = { start = 0.01, stop = 0.9, num = 120 }
hazard = { start = 0.002, stop = 0.1, num = 20 }
tranche = "cdx_ig"
"""
LAYOUT = Layout((120, 20, 4), (1, 20, 4))


def empty_store(folder):
    """With many small blocks, so that a fault is likely to strike in the middle of a write."""
    (folder / "s.toml").write_text(STUDY)
    Store.create(folder / "s.zarr", resolve(folder / "s.toml"), LAYOUT)
    return folder / "s.zarr"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory, client):
    return gridrunner.run(empty_store(tmp_path_factory.mktemp("whole")), client=client).load()


@contextmanager
def running(store):
    command = [*COMMAND, "run", store, "--workers", "2"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def assert_done_cells_are_right(store, uninterrupted):
    partial = xr.open_zarr(store)
    done = partial.status.load() == 1  # First, since a worker may still be writing.
    xr.testing.assert_equal(*(x.where(done).load() for x in (partial, uninterrupted)))


@pytest.mark.slow
def test_the_driver_is_killed_at_random_moments(here, uninterrupted):
    store, chance = empty_store(here), random.Random(0)
    for kill_group in (False, True, False):
        target = finished_blocks(store) + chance.randint(1, 15)
        with running(store) as process:
            wait_for(lambda target=target: finished_blocks(store) >= target, process)
            time.sleep(chance.uniform(0, 0.03))
            workers = psutil.Process(process.pid).children(recursive=True)
            (os.killpg if kill_group else os.kill)(process.pid, signal.SIGKILL)
            process.wait()
            wait_for(lambda workers=workers: not any(map(is_alive, workers)))
        assert finished_blocks(store) >= target
        assert_done_cells_are_right(store, uninterrupted)
    (store / "upfront" / "c.0.0.0.cut-short.partial").touch()
    assert shell("run", store).returncode == 0
    xr.testing.assert_identical(gridrunner.open(store), uninterrupted)
    assert list(store.glob("*/*.partial")) == []


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_workers_are_killed_and_a_second_writer_is_refused(here, uninterrupted):
    store = empty_store(here)
    with running(store) as process:
        wait_for(lambda: finished_blocks(store) >= 5, process)
        process.send_signal(signal.SIGSTOP)  # So that it cannot finish first.
        second = cli("run", store)
        children = psutil.Process(process.pid).children()
        workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        workers += [forked for server in children for forked in server.children()]
        assert len(workers) == 2
        for worker in workers:
            worker.kill()
        process.send_signal(signal.SIGCONT)
        errors = process.communicate(timeout=240)[1]
    assert (second.returncode, f"process {process.pid}" in second.stderr) == (1, True)
    assert process.returncode == 0, errors
    xr.testing.assert_identical(gridrunner.open(store), uninterrupted)


@pytest.mark.slow
@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["driver", "workers too"])
def test_sigterm_ends_the_run_in_order(here, uninterrupted, client, send):
    store = empty_store(here)
    with running(store) as process:
        wait_for(lambda: finished_blocks(store) >= 5, process)
        send(process.pid, signal.SIGTERM)
        errors = process.communicate(timeout=240)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert not (store / lease.LEASE).exists()
    xr.testing.assert_identical(gridrunner.run(store, client=client), uninterrupted)


def test_an_interrupt_waits_for_a_safe_point_and_a_second_one_does_not():
    reached = []

    def work(signals):
        with DeferredInterrupts():
            for count in range(signals):
                signal.raise_signal(signal.SIGINT)
                reached.append(count)

    for signals in (1, 2):
        with pytest.raises(KeyboardInterrupt):
            work(signals)
    assert reached == [0, 0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
def test_the_disk_fills_up(here, uninterrupted, client):
    (here / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", "disk"], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    try:
        store = empty_store(here / "disk")
        with pytest.raises(gridrunner.RunError, match="No space left on device"):
            gridrunner.run(store, client=client)
        assert 0 < finished_blocks(store) < LAYOUT.blocks
        assert_done_cells_are_right(store, uninterrupted)
        subprocess.run(["mount", "-o", "remount,size=64m", "disk"], check=True)
        xr.testing.assert_identical(gridrunner.run(store, client=client).load(), uninterrupted)
    finally:
        subprocess.run(["umount", "--lazy", "disk"], check=True)


@pytest.mark.slow
def test_a_lease_from_another_machine_counts_only_while_it_beats(here, monkeypatch):
    monkeypatch.setattr(lease, "_SILENT_SECONDS", 60)
    location = Location.of("s.zarr")
    with lease.Lease(location):
        monkeypatch.setattr(lease.socket, "gethostname", iter(map(str, range(10**6))).__next__)
        with (
            pytest.raises(gridrunner.RunError, match="another run is writing"),
            lease.Lease(location),
        ):
            pass
    monkeypatch.setattr(lease, "_SILENT_SECONDS", 1)
    location.write(lease.LEASE, json.dumps({"host": "gone", "pid": 1}).encode())
    with lease.Lease(location) as taken:
        assert lease.is_held(location, taken.token)


def test_a_store_whose_making_was_cut_short_is_made_again(here, client):
    store = empty_store(here)
    (store / "zarr.json").write_text('{"attributes": {"gridrunner_format": 1}}')
    (store / "notes.txt").write_text("mine")
    study = gridrunner.Study({"hazard": 0.01, "tranche": "0-100%"})
    assert gridrunner.run(study, store, client).status.values.tolist() == [1]
    assert (store / "notes.txt").read_text() == "mine"
