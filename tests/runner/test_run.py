"""Real Dask workers writing real Zarr stores."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from support import STRUCTURE, SYNTHETIC_POOL, assert_prices_agree, cli, flip_a_bit, path_of, shared

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.run import run_study
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

GRID = {
    "copula": ["gaussian", "clayton"],
    "tranche": STRUCTURE,
    "correlation": [0.1, 0.5, 0.3],
    "hazard": [0.005, 0.01, 0.02, 0.04, 0.08],
}
STUDY = gridrunner.Study(GRID)


@pytest.fixture
def empty(here):
    """A store whose blocks cut every axis, and not evenly."""
    return Store.create(here / "a.zarr", resolve(STUDY), Layout((2, 6, 3, 5), (1, 4, 2, 3)))


@pytest.fixture
def finished(empty, client):
    run_study(resolve(STUDY), path_of(empty), client_launcher(client))
    return empty


def test_every_cell_lands_in_its_place(finished):
    assert_prices_agree(xr.open_zarr(path_of(finished)), gridrunner.price(**GRID).data_vars)


def test_run_gives_what_price_does(here, client):
    stored = gridrunner.run(STUDY, "a.zarr", client).load()
    xr.testing.assert_equal(stored, gridrunner.price(**GRID))
    assert stored.sel(correlation=0.3, copula="clayton", tranche="3-7%").par_spread_bp.size == 5


def test_an_empty_store_holds_nan_and_not_zero(empty):
    dataset = xr.open_zarr(path_of(empty))
    assert dataset.status.dtype == np.int8
    assert (dataset.status == 0).all()
    assert dataset.par_spread_bp.isnull().all()


@pytest.mark.slow
def test_xarray_alone_reads_a_store_without_warnings(finished):
    script = (
        "import sys, xarray; sys.modules['gridrunner'] = None\n"
        "print(xarray.open_zarr(sys.argv[1]).load().sel(copula='clayton').status.sum().item())"
    )
    command = [sys.executable, "-W", "error", "-c", script, path_of(finished)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("90\n", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chunk", "harm", "word"),
    [
        ("status/c.0.0.0.0", lambda path: path.unlink(), "pending"),
        ("upfront/c.0.0.0.0", lambda path: path.unlink(), "missing"),
        ("upfront/c.0.0.0.0", flip_a_bit, "checksum"),
        ("status/c.0.0.0.0", flip_a_bit, "checksum"),
        ("upfront/c.0.0.0.0", lambda path: path.write_bytes(b""), "checksum"),
    ],
)
def test_running_again_prices_only_what_is_missing_or_damaged(finished, client, chunk, harm, word):
    whole = gridrunner.open(path_of(finished)).load()
    harm(path_of(finished) / chunk)
    status = cli("status", path_of(finished), "--verify")
    assert status.returncode == 1
    assert word in status.stdout
    assert (
        run_study(resolve(STUDY), path_of(finished), client_launcher(client)).priced
        == 1 * 4 * 2 * 3
    )
    xr.testing.assert_identical(gridrunner.open(path_of(finished)), whole)
    assert run_study(resolve(STUDY), path_of(finished), client_launcher(client)).priced == 0


def test_scenarios_are_one_dimension_crossed_with_the_grid(here, client):
    scenarios = {
        "calm": {"hazard": 0.005, "correlation": 0.2},
        "crisis": {"spread_bp": 300, "correlation": 0.7, "recovery": 0.2, "copula": "clayton"},
        "quiet": {"hazard": 0.001, "correlation": 0.2},
    }
    grid = {"tranche": "cdx_ig", "maturity": [3, 5]}
    result = gridrunner.run(gridrunner.Study(grid, scenarios=scenarios), "s.zarr", client)
    assert result.upfront.dims == ("tranche", "maturity", "scenario")
    assert result.recovery.values.tolist() == [0.4, 0.2, 0.4]
    for name, values in scenarios.items():
        assert_prices_agree(result.sel(scenario=name), gridrunner.price(**grid, **values).data_vars)


def test_a_store_holds_its_inputs_and_notices_when_they_change(here, client):
    (here / "studies").mkdir()
    pool = shutil.copy(SYNTHETIC_POOL, here / "studies" / "pool.csv")
    (here / "studies" / "s.toml").write_text('[grid]\npool = "pool.csv"\ntranche = "0-100%"')
    result = gridrunner.run("studies/s.toml", client=client)
    assert Store(here / "outputs" / "s.zarr").files == {"pool.csv": SYNTHETIC_POOL.read_bytes()}
    assert json.loads(result.attrs["versions"])[0]["gridrunner"] == gridrunner.__version__
    pool.write_text(pool.read_text().replace(",0.4,", ",0.3,"))
    with pytest.raises(gridrunner.InputError, match=r"the content of pool\.csv has changed"):
        gridrunner.run("studies/s.toml", client=client)


def test_a_changed_study_is_refused_until_overwritten(finished, client):
    changed = gridrunner.Study(GRID | {"correlation": [0.1, 0.5, 0.9], "rate": 0.05})
    message = r"correlation adds \[0.9\] and drops \[0.3\]; rate was 0.03 and is now 0.05"
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.run(changed, path_of(finished), client)
    assert gridrunner.run(changed, path_of(finished), client, overwrite=True).rate == 0.05


def test_an_open_dataset_does_not_put_a_new_studys_numbers_on_its_labels(here, client):
    def run(pool):
        (here / "p.csv").write_text(pool)
        study = gridrunner.Study({"pool": "p.csv", "tranche": "0-100%"})
        return gridrunner.run(study, "a.zarr", client, overwrite=True)

    first, second = run("hazard\n0.01"), run("hazard\n0.02")
    with pytest.raises(gridrunner.RunError, match="replaced since it was opened"):
        first.load()
    (here / "a.zarr").rename("b.zarr")
    with pytest.raises(gridrunner.RunError, match="moved"):
        second.load()
    assert gridrunner.open("b.zarr").expected_loss.values == pytest.approx(-0.6 * np.expm1(-0.1))


def test_overwrite_waits_until_the_batch_system_is_found(finished, here, monkeypatch):
    monkeypatch.setenv("PATH", "")
    cli("init", "pbs")
    with pytest.raises(gridrunner.RunError, match="there is no qsub here"):
        gridrunner.run(STUDY, path_of(finished), cluster="pbs.toml", overwrite=True)
    assert cli("status", path_of(finished)).returncode == 0


def test_overwrite_never_deletes_anything_else(here):
    (here / "notes").mkdir()
    (here / "notes" / "thesis.txt").write_text("mine")
    with pytest.raises(gridrunner.InputError, match="not a gridrunner store"):
        gridrunner.run(STUDY, "notes", overwrite=True)
    assert (here / "notes" / "thesis.txt").read_text() == "mine"


def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_script_needs_no_main_guard(here):
    script = f"import gridrunner\nprint(gridrunner.run(gridrunner.Study({GRID})).status.size)"
    (here / "script.py").write_text(script)
    result = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert result.stdout == "180\n", result.stderr


@pytest.mark.slow
def test_all_five_axes_on_a_real_index(here, client):
    grid = {
        "pool": shared("data", "CDX_NA_IG_S7_SPREADS.csv"),
        "copula": ["gaussian", "student_t(df=4)", "clayton"],
        "recovery_model": ["constant", "amraoui_hitier"],
        "correlation": [0.1, 0.6],
        "hazard": [0.004, 0.02],
        "tranche": STRUCTURE,
    }
    result = gridrunner.run(gridrunner.Study(grid), "cdx.zarr", client).load()
    assert (result.status == 1).all()
    rise = result.expected_loss.diff("correlation")
    assert (rise.sel(tranche="0-3%") < 0).all()
    assert (rise.sel(tranche="30-100%") > 0).all()


def test_tranches_from_quotes_keep_their_cells_under_scenarios(here, client):
    (here / "q.csv").write_text("tranche,spread_bp\n0-3%,900\n3-6%,40")
    grid, hazards = {"quotes": "q.csv", "correlation": 0.3}, {"calm": 0.005, "crisis": 0.05}
    study = gridrunner.Study(grid, scenarios={k: {"hazard": x} for k, x in hazards.items()})
    stored = gridrunner.run(study, "a.zarr", client).expected_loss
    for name, hazard in hazards.items():
        alone = gridrunner.price(**grid, hazard=hazard).expected_loss
        assert stored.sel(scenario=name).values == pytest.approx(alone.values, abs=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_saved_slice_is_not_resumed(here, client):
    study = gridrunner.Study({"hazard": 0.01, "correlation": [0.1, 0.5], "tranche": "0-3%"})
    result = gridrunner.run(study, "a.zarr", client).load()
    result.sel(correlation=[0.5]).drop_encoding().to_zarr("b.zarr")
    for out, options in (
        ("b.zarr", {}),
        ("b.zarr", {"overwrite": True}),
        ("c.zarr", {"reuse": "b.zarr"}),
    ):
        with pytest.raises(gridrunner.InputError, match="saved slice"):
            gridrunner.run(study, out, client, **options)


def rename_a_copula(path):
    path.write_text(path.read_text().replace("clayton", "claxton"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "harm"),
    [
        ("correlation/c.0", Path.unlink),
        ("correlation/c.0", flip_a_bit),
        ("rate/c", Path.unlink),
        ("copula", shutil.rmtree),
        ("upfront", shutil.rmtree),
        ("status", shutil.rmtree),
        ("upfront/zarr.json", lambda path: path.write_bytes(b"")),
        ("zarr.json", lambda path: path.write_bytes(b"")),
        ("zarr.json", Path.unlink),
        ("zarr.json", rename_a_copula),
        ("spare/frame.zip", flip_a_bit),
    ],
)
def test_damaged_labels_and_metadata_are_never_read_and_are_mended(finished, client, key, harm):
    store = path_of(finished)
    whole = gridrunner.open(store).load()
    harm(store / key)
    status = cli("status", store)
    assert (status.returncode, "damaged: the file" in status.stdout) == (1, True)
    xr.testing.assert_equal(*(x.coords.to_dataset() for x in (gridrunner.open(store), whole)))
    gridrunner.run(store, client=client)
    assert cli("status", store, "--verify").returncode == 0
    xr.testing.assert_equal(xr.open_zarr(store), whole)


def test_a_missing_chunk_is_not_read_as_no_value(finished):
    (path_of(finished) / "upfront" / "c.0.0.0.0").unlink()
    with pytest.raises(gridrunner.RunError, match="is damaged"):
        gridrunner.open(path_of(finished)).load()
    assert "is damaged" in cli("show", path_of(finished), "--measure", "upfront").stderr


def test_overwrite_keeps_a_users_own_arrays_and_leaves_none_of_its_own(finished, client):
    store = path_of(finished)
    xr.Dataset({"mine": 1.0}).to_zarr(store, group="notes", mode="a", consolidated=False)
    study = gridrunner.Study({"hazard": 0.01, "tranche": "0-100%"}, measures="upfront")
    gridrunner.run(study, store, client, overwrite=True)
    assert xr.open_zarr(store, group="notes", consolidated=False).mine.values == 1
    assert not (store / "correlation").exists()
    assert not (store / "par_spread_bp").exists()


def test_overrides_on_a_store_read_the_users_file_and_can_retitle_it(here, client):
    (here / "p.csv").write_text("hazard\n0.01")
    gridrunner.run(gridrunner.Study({"pool": "p.csv", "tranche": "0-100%"}), "a.zarr", client)
    (here / "p.csv").write_text("hazard\n0.02")
    assert "p.csv has changed" in cli("run", "a.zarr", "--set", "pool=p.csv").stderr
    (here / "swap.csv").write_text("tenor,rate\n1Y,3%")  # Its name ends in the pool's.
    other = gridrunner.Study.from_file("a.zarr", {"rate": "swap.csv"})
    assert resolve(other).inputs.files["p.csv"] == b"hazard\n0.01"
    assert cli("run", "a.zarr", "--set", "title=New").returncode == 0
    assert gridrunner.open("a.zarr").title == "New"
    assert cli("status", "~no-such-user/a.zarr").returncode == 2


@pytest.mark.filterwarnings("ignore")
def test_mending_keeps_what_a_user_has_added(finished, client):
    store = path_of(finished)
    xr.Dataset({"mine": 1.0}).to_zarr(store, mode="a")
    gridrunner.run(store, client=client)
    whole = xr.open_zarr(store).drop_encoding().load()
    assert (whole.mine.item(), "study" in whole.attrs) == (1, True)
    more = (
        whole[["upfront"]]
        .isel(correlation=[0])
        .reset_coords(drop=True)
        .drop_vars(["copula", "tranche"])
    )
    more.to_zarr(store, append_dim="correlation")
    with pytest.raises(gridrunner.InputError, match="another program has changed"):
        gridrunner.run(store, client=client)
