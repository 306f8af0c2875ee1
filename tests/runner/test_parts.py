"""Parts share only the store, and never lose or corrupt a block."""

import os
import random
import signal
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import COMMAND, ROOT, assert_prices_agree, cli, finished_blocks, flip_a_bit, wait_for

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner import task
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.plan import plan
from gridrunner.runner.run import Part, run_study
from gridrunner.status import Status
from gridrunner.store.checkpoint import CHECKPOINTS
from gridrunner.store.create import count_files
from gridrunner.store.layout import Layout
from gridrunner.store.lease import Lease
from gridrunner.store.store import Store

STUDY = """
[grid]
correlation = { start = 0.02, stop = 0.9, num = 72 }
hazard = [0.005, 0.01, 0.02]
tranche = "cdx_ig"
"""
LAYOUT = Layout((72, 3, 4), (3, 3, 4), (1, 3, 4))


def empty_store(folder, name="s.zarr"):
    (folder / "s.toml").write_text(STUDY)
    return Store.create(folder / name, resolve(folder / "s.toml"), LAYOUT)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, client):
    store = empty_store(tmp_path_factory.mktemp("whole"))
    return gridrunner.run(store.location.url, client=client).load()


@pytest.fixture
def run_part(client):
    def run(number, of, source="s.zarr", **options):
        launcher, part = client_launcher(client), Part(number, of)
        return run_study(resolve(source), "s.zarr", launcher, part=part, **options)

    return run


@given(st.integers(1, 3000), st.integers(1, 200))
def test_shares_are_even(blocks, parts):
    sizes = np.bincount(Layout((blocks,), (1,)).shares(parts), minlength=parts + 1)
    assert (sizes.size, sizes[0]) == (parts + 1, 0)
    assert np.ptp(sizes[1:]) <= 1


def test_no_part_gets_all_of_one_model():
    for models in (2, 3, 4, 12):
        shares = Layout((240, models), (1, 1)).shares(models).reshape(240, models)
        counts = Counter(shares[:, 0].tolist())
        assert max(counts.values()) <= 1.25 * 240 / models


def test_parts_in_any_order_give_the_whole(here, whole, run_part):
    empty_store(here)
    outcomes = [run_part(number, 3) for number in (3, 1, 2)]
    assert [(x.priced, x.survey.complete) for x in outcomes] == [(288, True)] * 3
    assert run_part(2, 5).priced == 0
    xr.testing.assert_identical(gridrunner.open("s.zarr"), whole)


@pytest.mark.slow
def test_parts_that_overlap_and_damage_that_they_meet(here, whole, run_part):
    empty_store(here)
    run_part(1, 4)
    flip_a_bit(next((here / "s.zarr" / "upfront").glob("c.*")))
    with ThreadPoolExecutor(5) as pool:
        outcomes = list(pool.map(run_part, [1, 1, 2, 2, 3], [2, 2, 2, 3, 3]))
    assert all(outcome.survey.complete for outcome in outcomes)
    xr.testing.assert_identical(gridrunner.open("s.zarr"), whole)


def test_whichever_part_comes_first_makes_the_store(here, run_part):
    (here / "s.toml").write_text(STUDY)
    with ThreadPoolExecutor(8) as pool:
        outcomes = list(pool.map(lambda number: run_part(number, 8, "s.toml"), range(1, 9)))
    assert sum(outcome.priced for outcome in outcomes) == 864
    assert cli("status", "s.zarr", "--verify").returncode == 0
    assert list((here / "s.zarr").glob(".*")) == []


@pytest.mark.slow
def test_parts_are_killed_at_random(here, whole, on_start):
    store, chance = empty_store(here).location.url, random.Random(0)
    # Each batch is saved, and each file is slow to land, so that kills strike among the writes.
    environment = on_start(
        "import pathlib, time, gridrunner.runner.task as task\n"
        "task._CHECKPOINT_SECONDS, replace = 0, pathlib.Path.replace\n"
        "pathlib.Path.replace = lambda *paths: time.sleep(0.03) or replace(*paths)"
    )

    def start(*parts):
        command = [*COMMAND, "run", "s.toml", "--out", store, "--workers=1", "--part"]
        return [
            subprocess.Popen([*command, part], env=environment, start_new_session=True)
            for part in parts
        ]

    for parts in (["1/2", "1/2", "2/3"], ["2/2", "3/3"]):
        target, processes = finished_blocks(store) + chance.randint(2, 4), start(*parts)
        wait_for(lambda target=target: finished_blocks(store) >= target)
        for process in processes:
            time.sleep(chance.uniform(0, 0.3))
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        assert target <= finished_blocks(store) < LAYOUT.blocks
        assert "damaged" not in cli("status", store, "--verify").stdout
    assert [process.wait(240) for process in start("1/2", "2/2", "2/3")] == [0, 0, 0]
    xr.testing.assert_identical(gridrunner.open(store), whole)


def test_a_whole_run_and_parts_refuse_each_other(here, run_part):
    location = empty_store(here).location
    with Lease(location), pytest.raises(gridrunner.RunError, match="another run is writing"):
        run_part(1, 2)
    with Lease.of_part(location, 2):
        assert "another run is writing" in cli("run", "s.zarr", "--overwrite").stderr


def test_a_part_with_an_empty_share_has_done_it(here):
    empty_store(here)
    result = cli("run", "s.zarr", "--part", "2/1000")
    assert (result.returncode, "Part 2/1000 of s.zarr: no cells" in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *((["--part", text], "is not I/N") for text in ("0/4", "5/4", "2", "1/0", "a/b", "/4")),
        (["--part", "1/2", "--cluster", "p.toml"], "Leave out --cluster"),
        (["--time-limit", "0"], "leaves no time"),
    ],
)
def test_bad_options(here, options, message):
    (here / "s.toml").write_text(STUDY)
    result = cli("run", "s.toml", *options)
    assert (result.returncode, message in result.stderr) == (2, True)
    assert not (here / "outputs").exists()


@pytest.fixture
def in_this_process(here, monkeypatch):
    """Price block 0 as a worker does. `before_batch` is given the count of batches so far."""
    location, price, batches = empty_store(here).location, task.price_pending, []
    monkeypatch.setattr(task.heap, "force_reuse", lambda: None)
    with Lease(location) as lease:

        def run(before_batch=lambda _: None):
            def hooked(*arguments):
                batches.append(None)
                before_batch(len(batches) - 1)
                price(*arguments)

            monkeypatch.setattr(task, "price_pending", hooked)
            return task.price_and_write(task.Order(location, lease.key, lease.token), 0)

        yield run


def assert_first_block_is_right(whole):
    xr.testing.assert_equal(
        *(x.isel(correlation=slice(3)) for x in (gridrunner.open("s.zarr"), whole))
    )


@pytest.mark.parametrize(("harm", "priced"), [(lambda _: None, 12), (flip_a_bit, 36)])
def test_a_kill_loses_only_what_came_after_the_checkpoint(
    here, whole, in_this_process, monkeypatch, harm, priced
):
    def die(done):
        if done == 2:
            raise SystemExit

    monkeypatch.setattr(task, "_CHECKPOINT_SECONDS", 0)
    with pytest.raises(SystemExit):
        in_this_process(die)
    assert finished_blocks("s.zarr") == 0
    harm(next((here / "s.zarr" / CHECKPOINTS).iterdir()))
    assert in_this_process().priced == priced
    assert_first_block_is_right(whole)
    assert list((here / "s.zarr" / CHECKPOINTS).iterdir()) == []


def test_a_slower_writers_failure_does_not_replace_a_finished_block(
    whole, in_this_process, monkeypatch
):
    def overtake_and_break(done):
        if done == 0:
            in_this_process()
            monkeypatch.setattr(resolve("s.zarr").product, "price", lambda *_: 1 / 0)

    assert in_this_process(overtake_and_break).cells == {Status.DONE: 36}
    assert_first_block_is_right(whole)


def test_parts_keep_each_others_causes_until_those_are_mended(here, run_part):
    store = empty_store(here)
    others = [Store("s.zarr") for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(Store.record_run, others, [{x: Status.FAILED} for x in "abcd"]))
    assert set(Store(store.location).causes) == set("abcd")
    run_part(1, 1)
    assert Store(store.location).causes == {}


def test_the_largest_study_needs_few_files_and_loses_little_to_a_kill():
    path = ROOT / "scenarios" / "model_risk_at_scale.toml"
    study = resolve(path)
    layout = plan(study).layout
    assert count_files(study, layout) < 10_000
    assert f"Files {count_files(study, layout):,}" in " ".join(cli("plan", path).stdout.split())
    batch = dict(zip(study.grid.sizes, layout.batch_shape or layout.block_shape, strict=True))
    worst = study.product.cost(study.grid, batch, study.measures).worst
    assert task._CHECKPOINT_SECONDS + worst < 60


def test_a_batch_that_is_too_long_is_cut_only_where_that_shortens_it(monkeypatch):
    study = resolve(ROOT / "scenarios" / "model_risk_at_scale.toml")
    uncut = plan(study).core_seconds
    monkeypatch.setattr("gridrunner.runner.plan._LONGEST_BATCH_SECONDS", 45)
    assert uncut < plan(study).core_seconds < 4 * uncut


def test_a_short_study_has_blocks_for_several_cores():
    assert plan(resolve(ROOT / "scenarios" / "quickstart.toml")).layout.blocks >= 8


@pytest.mark.slow
def test_joined_batches_give_the_same_bits_and_the_files_that_were_planned(
    here, client, monkeypatch
):
    grid = {"pool": "p.csv", "correlation": np.linspace(0.1, 0.7, 7), "tranche": "0-60%"}
    (here / "p.csv").write_text("hazard\n0.01\n0.02")
    study = gridrunner.Study(grid, uncertainty={"samples": 4, "rate": "uniform(low=0, high=0.1)"})
    monkeypatch.setattr("gridrunner.runner.plan._LONGEST_BATCH_SECONDS", 0)
    apart = gridrunner.run(study, "apart.zarr", client)
    monkeypatch.setattr("gridrunner.runner.plan._MOST_CHUNKS", 50)
    joined, layout = gridrunner.run(study, "joined.zarr", client), Store("joined.zarr").layout
    assert 1 < layout.blocks < Store("apart.zarr").layout.blocks
    xr.testing.assert_equal(*(x[["upfront", "status"]] for x in (apart, joined)))
    assert_prices_agree(joined, {"upfront_at_mean": apart.upfront_at_mean})
    files = [path for path in (here / "joined.zarr").rglob("*") if path.is_file()]
    assert len(files) == count_files(resolve(study), layout)
