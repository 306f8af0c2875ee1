"""A real Slurm, MPI and object store, all on 127.0.0.1. Other queues are checked as scripts."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
from sites import PROFILE, jobs, needs
from support import COMMAND, cli, finished_blocks, shared, shell, wait_for

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.clusters.existing import checked_address
from gridrunner.runner.clusters.local import local_cluster
from gridrunner.store.layout import Layout
from gridrunner.store.location import Location
from gridrunner.store.store import Store

STUDY = """
[grid]
copula = ["student_t(df=4)", "gaussian"]
recovery_model = "amraoui_hitier"
correlation = { start = 0.01, stop = 0.9, num = 90 }
hazard = [0.005, 0.01, 0.02]
tranche = "cdx_ig"
"""
SMALL = ["--set", "correlation=0.1,0.3"]


@pytest.fixture(autouse=True)
def study(here):
    (here / "s.toml").write_text(STUDY)


def listening_addresses():
    """Of every process of these tests and of the Slurm that they started."""
    addresses = set()
    for process in psutil.process_iter(["cmdline"]):
        if str(Path.cwd()) in " ".join(process.info["cmdline"] or ()) or "p.toml" in (
            process.info["cmdline"] or ()
        ):
            members = []
            with suppress(psutil.Error):  # The driver's calls to the queue come and go.
                members = [process, *process.children(recursive=True)]
            for member in members:
                with suppress(psutil.Error):
                    listening = (c for c in member.net_connections() if c.status == "LISTEN")
                    addresses |= {c.laddr.ip for c in listening}
    return addresses


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_slurm_survives_a_cancelled_job_bit_for_bit(here, client):
    # Many blocks of dear cells, so that the run is far from done when its jobs are cancelled.
    (here / "s.toml").write_text(
        STUDY.replace("num = 90", "num = 30").replace("df=4", "df=[3, 4, 5]")
    )
    for path in ("outputs/s.zarr", "local.zarr"):
        Store.create(path, resolve("s.toml"), Layout((4, 30, 3, 4), (1, 1, 3, 4)))
    (here / "p.toml").write_text(
        PROFILE + 'max_jobs = 2\ntls = true\njob_folder = "my jobs; $HOME"'
    )
    command = [*COMMAND, "run", "s.toml", "--cluster", "p.toml"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        wait_for(lambda: finished_blocks("outputs/s.zarr") >= 1, process)
        assert listening_addresses() == {"127.0.0.1"}
        first = jobs("--states=RUNNING")
        subprocess.run(["scancel", *first], check=True)
        wait_for(lambda: set(jobs()) - set(first), process)
        errors = process.communicate(timeout=300)[1]
    assert process.returncode == 0, errors
    assert "jobs are queued" in errors
    wait_for(lambda: not jobs())
    assert list(here.rglob("*.pem")) == []
    xr.testing.assert_identical(
        gridrunner.open("outputs/s.zarr"), gridrunner.run("s.toml", "local.zarr", client)
    )


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('queue = "nowhere"', "sbatch rejected .*[Ii]nvalid partition"),
        ('python = "/no/such/python"', "(?s)ended before its workers started.*No such file"),
        ('prologue = ["exit 1"]', "ended without a word"),
        ('prologue = ["export PYTHONPATH=$PWD/other"]', "has gridrunner 0.0.1, but this is"),
    ],
)
def test_slurm_failures_speak(here, line, message):
    (here / "other").mkdir()
    (here / "other" / "sitecustomize.py").write_text(
        "import gridrunner._version as v\nv.__version__ = '0.0.1'"
    )
    (here / "p.toml").write_text(PROFILE + line)
    with pytest.raises(gridrunner.RunError, match=message):
        gridrunner.run("s.toml", cluster="p.toml")
    wait_for(lambda: not jobs())


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_slurm_outlasts_a_refused_submission_and_a_bad_node(here, monkeypatch):
    (here / "s.toml").write_text(STUDY.replace("num = 90", "num = 30"))
    Store.create("outputs/s.zarr", resolve("s.toml"), Layout((2, 30, 3, 4), (1, 1, 3, 4)))
    # The second submission is refused, and the second job to start dies.
    (here / "sbatch").write_text(
        "#!/bin/sh\necho >> calls\n[ $(wc -l < calls) = 2 ] && exit 1\nexec "
        f'{shutil.which("sbatch")} "$@"\n'
    )
    (here / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")
    bad_node = "mkdir first || { mkdir second && echo bad node && exit 1; }"
    (here / "p.toml").write_text(PROFILE + f'max_jobs = 2\nprologue = ["{bad_node}"]')
    result = shell("run", "s.toml", "--cluster", "p.toml")
    assert result.returncode == 0, result.stderr
    assert "Will try again: sbatch rejected" in result.stderr
    assert (here / "second").exists()
    wait_for(lambda: not jobs())


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_ctrl_c_on_slurm_cancels_the_jobs_and_is_no_success(here):
    (here / "p.toml").write_text(PROFILE)
    command = [*COMMAND, "run", "s.toml", "--cluster", "p.toml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(jobs, process)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    wait_for(lambda: not jobs())


@pytest.mark.slow
def test_a_scheduler_that_goes_away(here):
    with local_cluster(workers=1, blocks=1) as cluster:
        command = [*COMMAND, "run", "s.toml", "--cluster", cluster.client.scheduler.address]
        Store.create("outputs/s.zarr", resolve("s.toml"), Layout((2, 90, 3, 4), (1, 1, 3, 4)))
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        wait_for(lambda: finished_blocks("outputs/s.zarr") >= 1, process)
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (1, False), errors
    assert "the scheduler has gone" in errors


@pytest.mark.slow
def test_the_mpi_script(here, client):
    isolate = shared("tools", "loopback-only")
    needs("mpirun", "ip", "openssl")
    cli("init", "mpi")
    launch = (
        "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca oob_tcp_if_include lo "
        "--mca pml ob1 --mca btl "
        "self,vader -np 3"
    )
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    environment = os.environ | {"LAUNCH": launch, "INTERFACE": "lo", "PATH": path}
    command = ["sh", isolate, "bash", "mpi.sh", "s.toml", *SMALL]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert list(here.glob("gridrunner-mpi.*")) == []
    (log,) = here.glob("gridrunner-ranks-*.log")
    assert "Start worker" in log.read_text()
    xr.testing.assert_identical(
        gridrunner.open("outputs/s.zarr"), gridrunner.run("outputs/s.zarr", "local.zarr", client)
    )


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -t 01:00:00", "#SBATCH --cpus-per-task=16", "#SBATCH -A risk"]),
        ("pbs", ["#PBS -l walltime=01:00:00", "ncpus=16", "#PBS -A risk"]),
        ("lsf", ["#BSUB -W 01:00\n", "#BSUB -n 16", '#BSUB -P "risk"']),
        ("sge", ["#$ -l h_rt=01:00:00", "#$ -pe smp 16", "#$ -P risk"]),
    ],
)
def test_plan_prints_a_script_that_uses_tls_off_loopback(here, system, lines):
    assert cli("init", system).returncode == 0
    with (here / f"{system}.toml").open("a") as profile:
        profile.write('host = "192.0.2.1"\naccount = "risk"\n')  # Only ever printed.
    output = cli("plan", "s.toml", "--cluster", f"{system}.toml").stdout
    wanted = [
        *lines,
        "tls://192.0.2.1",
        "--tls-key",
        "--no-dashboard",
        "--lifetime 3000s",
        "--nworkers 16",
    ]
    assert [line for line in wanted if line not in output] == []
    subprocess.run(["bash", "-n"], input=output[output.index("#!") :], text=True, check=True)
    assert not (here / "gridrunner-jobs").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("cores", "core"), "Did you mean 'cores'"),
        (('"00:10:00"', '"10:00"'), "hours, minutes and seconds"),
        (('"1GB"', '"16"'), "Allow 1 GB a core"),
        (("cores = 1", "cores = 0"), "not a whole number from 1"),
        (('"slurm"', '"torque"'), "unknown system"),
        (("host =", 'queue = "a\\nrm -rf x"\nhost ='), "line break"),
        (("host =", 'account = "$(id)"\nhost ='), "shell character"),
    ],
)
def test_a_bad_profile_touches_nothing(here, change, message):
    (here / "p.toml").write_text(PROFILE.replace(*change))
    result = cli("run", "s.toml", "--cluster", "p.toml")
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
    assert not (here / "outputs").exists()


@pytest.mark.slow
def test_a_running_scheduler_by_address_or_file(here, client):
    (here / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    for cluster in (client.scheduler.address.removeprefix("tcp://"), "scheduler.json"):
        assert (
            "Priced 48 cells"
            in cli("run", "s.toml", *SMALL, "--overwrite", "--cluster", cluster).stdout
        )


def test_a_remote_scheduler_without_tls_is_refused_before_any_connection():

    with pytest.raises(gridrunner.InputError, match="has no TLS"):
        checked_address("tcp://192.0.2.1:8786", insecure=False)


@pytest.mark.slow
def test_a_scheduler_that_is_not_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = shell("run", "s.toml", "--cluster", f"127.0.0.1:{unused.getsockname()[1]}")
    assert (result.returncode, "cannot reach a scheduler" in result.stderr) == (1, True)


def test_a_store_that_workers_cannot_reach(client):
    # This path leads to the driver's working directory, but on a worker to the worker's own.
    location = Location("s.zarr", "/proc/self/cwd/s.zarr")
    with pytest.raises(gridrunner.RunError, match="cannot reach /proc/self/cwd"):
        gridrunner.run("s.toml", location, client)


@pytest.mark.slow
def test_object_storage(here, client, monkeypatch):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    keys = {
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    keys |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_EC2_METADATA_DISABLED": "true"}
    for key, value in (keys | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(key, value)

    def python(code):
        subprocess.run(
            [sys.executable, "-c", f"import s3fs, xarray\nfiles = s3fs.S3FileSystem()\n{code}"],
            check=True,
        )

    server = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(server, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: psutil.Process(process.pid).net_connections(), process)
            missing = shell("run", "s.toml", *SMALL, "--out", "s3://results/s.zarr")
            assert missing.returncode == 1
            assert missing.stderr.startswith("Error: cannot read or write s3://results/s.zarr")
            python("files.mkdir('results')")
            result = shell("run", "s.toml", *SMALL, "--out", "s3://results/s.zarr")
            assert result.returncode == 0, result.stderr
            python("files.rm('results/s.zarr/upfront/c.0.0.0.0')")
            assert "damaged" in shell("status", "s3://results/s.zarr").stdout
            assert "Priced 48 cells" in shell("run", "s3://results/s.zarr").stdout
            python(
                "xarray.open_zarr('s3://results/s.zarr').load()\nfiles.get('results/s.zarr', "
                "'copy.zarr', recursive=True)"
            )
        finally:
            process.terminate()
    xr.testing.assert_identical(
        gridrunner.open("copy.zarr"), gridrunner.run("copy.zarr", "local.zarr", client)
    )
