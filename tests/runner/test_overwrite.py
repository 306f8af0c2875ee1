"""`--overwrite` deletes nothing until the new run can start."""

import socket

import pytest
from sites import PROFILE, jobs
from support import cli

import gridrunner
from gridrunner.store.location import Location

STUDY = '[grid]\nhazard = 0.01\ncorrelation = [0.1, 0.3]\ntranche = "0-3%"'


def content(here):
    return {path: path.read_bytes() for path in (here / "s.zarr").rglob("*") if path.is_file()}


@pytest.fixture
def refused(here, client):
    (here / "s.toml").write_text(STUDY)
    gridrunner.run("s.toml", "s.zarr", client)
    before = content(here)

    def check(command, *options):
        change = ["--set", "hazard=0.02"]
        result = cli(command, "s.toml", "--out", "s.zarr", "--overwrite", *change, *options)
        assert result.returncode in (1, 2)
        assert content(here) == before
        return result.stderr

    return check


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "correlation=30"], "30 is not a number from 0"),
        (["--cluster", "absent.toml"], "there is no file absent.toml"),
        (["--reuse", "absent.zarr"], "there is no store at absent.zarr"),
        (["--part", "1/2"], "would make each part delete"),
    ],
)
def test_bad_input(refused, options, message):
    assert message in refused("run", *options)


@pytest.mark.slow
def test_a_scheduler_that_is_not_there(refused):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert "cannot reach a scheduler" in refused("run", "--cluster", address)


@pytest.mark.usefixtures("refused")
def test_workers_that_cannot_reach_the_store(here, client):
    before = content(here)
    # This path leads to the driver's working directory, but on a worker to the worker's own.
    location = Location("s.zarr", "/proc/self/cwd/s.zarr")
    with pytest.raises(gridrunner.RunError, match="cannot reach /proc/self/cwd"):
        gridrunner.run("s.toml", location, client, overwrite=True)
    assert content(here) == before


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
@pytest.mark.parametrize(
    ("command", "line", "message"),
    [
        ("run", 'queue = "nowhere"', "sbatch rejected"),
        ("run", 'python = "/no/such/python"', "ended before its workers started"),
        ("submit", 'queue = "nowhere"', "sbatch rejected"),
        ("submit", 'queue = "short"', "PartitionTimeLimit"),
    ],
)
def test_jobs_that_cannot_start(here, refused, command, line, message):
    (here / "p.toml").write_text(PROFILE + line)
    assert message in refused(command, "--cluster", "p.toml")
    assert jobs("--states=PENDING") == []
