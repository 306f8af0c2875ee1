"""A run with a driver never hangs, spares the queue, and touches no job but its own."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from sites import PROFILE, bystander, calls, jobs
from support import COMMAND, cli, finished_blocks, wait_for

import gridrunner
from gridrunner.load import resolve
from gridrunner.runner.clusters.base import scheduler_options
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

STUDY = """
[grid]
correlation = { start = 0.1, stop = 0.8, num = 8 }
hazard = 0.01
tranche = "0-3%"
"""
HELD = 'directives = ["--hold"]\n'
RUN = ["run", "s.zarr", "--cluster", "p.toml"]


@pytest.fixture(autouse=True)
def _store(here):
    (here / "s.toml").write_text(STUDY)
    (here / "p.toml").write_text(PROFILE)
    Store.create("s.zarr", resolve("s.toml"), Layout((8, 1), (1, 1)))


@contextmanager
def started(*command, **options):
    with (
        Path("log").open("a") as log,
        subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **options) as job,
    ):
        try:
            yield job
        finally:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)


def said():
    return Path("log").read_text()


def ended(*arguments, **options):
    """The limit only stops a run that hangs."""
    with started(*COMMAND, *arguments, **options) as process:
        return process.wait(90)


def interrupted_once(condition, number=signal.SIGINT):
    with started(*COMMAND, *RUN) as process:
        wait_for(condition, process, 60)
        process.send_signal(number)
        return process.wait(60)


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
@pytest.mark.parametrize("banner", ["Welcome to Stampede$other", "$other"])
def test_a_number_in_a_banner_is_not_the_job(here, stand_in, banner):
    other = bystander()
    stand_in("sbatch", f'other={other}; echo "{banner}"; "$real" "$@"; echo "Quota: 80% used"')
    (here / "p.toml").write_text(PROFILE + HELD)
    interrupted_once(lambda: "jobs are queued" in said())
    assert jobs() == [other]


@pytest.mark.slow
def test_a_job_on_another_cluster_is_listed_and_cancelled_there(stand_in):
    stand_in("sbatch", "grep -oP -m1 '(?<=-J ).*' > name; echo '77;beta'")
    stand_in("squeue", 'echo "CLUSTER: beta"; echo "77|N/A|PENDING|$(cat name)|0:00|Priority"')
    stand_in("scancel", "")
    interrupted_once(lambda: calls("squeue"))
    assert "--clusters=beta" in calls("squeue")[0].split()
    assert {"--clusters=beta", "77"} <= set(calls("scancel")[0].split())


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_a_job_that_can_never_start_ends_the_run_with_the_reason(here):
    (here / "p.toml").write_text(PROFILE + 'queue = "short"')
    assert ended(*RUN) == 1
    assert "can never start. The queue's reason is: PartitionTimeLimit" in said()
    assert jobs() == []


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_one_call_lists_all_jobs_whatever_the_users_filters(here, stand_in, monkeypatch):
    stand_in("squeue")
    stand_in("sbatch")
    monkeypatch.setenv("SQUEUE_PARTITION", "short")
    monkeypatch.setenv("SCANCEL_PARTITION", "short")
    (here / "p.toml").write_text(PROFILE + HELD + "max_jobs = 6")
    with started(*COMMAND, *RUN) as process:
        wait_for(lambda: calls("squeue"), process)
        start = time.monotonic()
        time.sleep(5)
        assert len(calls("squeue")) <= 1 + (time.monotonic() - start) // 29
        assert len(calls("sbatch")) == len(jobs()) == 6
        wait_for(lambda: "The queue's reason: JobHeldUser" in said(), process)
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert jobs() == []


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_blocks_are_priced_while_the_queue_does_not_answer(here, stand_in):
    stand_in("squeue", "until [ -e answer ]; do sleep 0.1; done")
    wait = "until [ -e squeue.calls ]; do sleep 0.1; done"
    (here / "p.toml").write_text(PROFILE + f'prologue = ["{wait}"]')
    with started(*COMMAND, *RUN) as process:
        try:
            wait_for(lambda: finished_blocks("s.zarr") == 8, process, 55)  # It gives up at 60.
        finally:
            (here / "answer").touch()
        assert process.wait(60) == 0


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_logging_out_cancels_the_jobs_and_removes_the_key(here):
    (here / "p.toml").write_text(PROFILE + HELD + "tls = true")
    code = interrupted_once(lambda: jobs() and list(here.rglob("key.pem")), signal.SIGHUP)
    assert (code, jobs(), list(here.rglob("*.pem"))) == (130, [], [])


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_the_next_run_clears_up_after_a_killed_driver(here, client):
    other = bystander()
    (here / "p.toml").write_text(PROFILE + HELD + "tls = true")
    interrupted_once(lambda: len(jobs()) == 2, signal.SIGKILL)
    gridrunner.run("s.zarr", client=client)
    assert (jobs(), list(here.rglob("*.pem"))) == ([other], [])


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_cancel_stops_a_driver_from_replacing_its_jobs(here):
    (here / "p.toml").write_text(PROFILE + 'prologue = ["touch began; sleep 600"]')
    with started(*COMMAND, *RUN) as process:
        wait_for((here / "began").exists, process)
        assert cli("cancel", "s.zarr").stdout == "Cancelled 1 job.\n"
        assert process.wait(90) == 1
    assert "the jobs were cancelled" in said()
    wait_for(lambda: not jobs())


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_workers_that_cannot_reach_the_driver_are_explained(here, monkeypatch, capsys):
    from gridrunner.runner.clusters import fleet

    monkeypatch.setattr(fleet, "_SLOW_JOIN_SECONDS", 1)
    monkeypatch.setattr(fleet, "ORPHAN_SECONDS", 2)
    (here / "p.toml").write_text(PROFILE + 'prologue = ["echo Start Nanny; sleep 5; exit 1"]')
    with pytest.raises(gridrunner.RunError, match="If compute nodes cannot reach tcp://127"):
        gridrunner.run("s.zarr", cluster="p.toml")
    assert "runs, but its workers have not joined" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_jobs_that_join_and_finish_nothing_are_not_replaced_for_ever(here, monkeypatch, on_start):
    monkeypatch.setattr("gridrunner.runner.clusters.fleet._MOST_SETBACKS", 0)
    dying = (
        "import os, gridrunner.runner.task as task\n"
        "task.price_pending = lambda *_: os.system('sleep 2; scancel $SLURM_JOB_ID; sleep 9')"
    )
    monkeypatch.setenv("PYTHONPATH", on_start(dying)["PYTHONPATH"])
    with pytest.raises(gridrunner.RunError, match="2 jobs in a row ended without finishing"):
        gridrunner.run("s.zarr", cluster="p.toml")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_host_may_name_the_port_that_a_firewall_leaves_open(here):
    address = f"127.0.0.1:{free_port()}"
    (here / "p.toml").write_text(PROFILE.replace("127.0.0.1", address))
    assert f"tcp://{address} " in cli("plan", "s.toml", "--cluster", "p.toml").stdout
    with (here / "p.toml").open("a") as profile:
        profile.write('prologue = ["cp $0 script"]')
    assert ended(*RUN) == 0
    assert f"tcp://{address} " in (here / "script").read_text()


@pytest.fixture
def scheduler():
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", **scheduler_options()) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def worker(client, *options, **process_options):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    if "--listen-address" not in options:
        command.append("--host=127.0.0.1")
    return started(*command, *options, **process_options)


@pytest.mark.slow
def test_the_driver_need_not_be_able_to_reach_workers(scheduler):
    with socket.create_server(("127.0.0.1", 0)) as firewall:  # It never answers.
        addresses = ["--listen-address", f"tcp://127.0.0.1:{free_port()}", "--contact-address"]
        with worker(scheduler, *addresses, f"tcp://127.0.0.1:{firewall.getsockname()[1]}"):
            assert ended("run", "s.zarr", "--cluster", scheduler.scheduler.address) == 0
    assert "Priced 8 cells" in said()


@pytest.mark.slow
def test_paused_workers_end_the_run_with_the_remedy(scheduler):
    with worker(scheduler, "--memory-limit=50MB"):
        assert ended("run", "s.zarr", "--cluster", scheduler.scheduler.address) == 1
    assert "Error: Dask has paused 1 of 1 workers" in said()
    assert "limit of 50.0 MB. Start workers with 1 GB or more" in said()


@pytest.mark.slow
def test_blocks_that_wait_on_a_paused_worker_go_to_another(scheduler, on_start):
    # It pauses as its first block begins, with a second one already handed to it.
    bloat = (
        "import time, gridrunner.runner.task as task\n"
        "price = task.price_pending\n"
        "def bloated(*arguments):\n"
        "    task.ballast = b'x' * 900_000_000\n"
        "    time.sleep(1)\n"
        "    price(*arguments)\n"
        "task.price_pending = bloated"
    )
    scheduler.cluster.scheduler.WORKER_SATURATION = float("inf")
    scheduler.sync(scheduler.cluster.scheduler.extensions["stealing"].stop)
    with (
        worker(scheduler, "--memory-limit=1GB", env=on_start(bloat)),
        started(*COMMAND, "run", "s.zarr", "--cluster", scheduler.scheduler.address) as process,
    ):
        wait_for(lambda: finished_blocks("s.zarr"), process)
        with worker(scheduler, "--memory-limit=0"):
            assert process.wait(90) == 0
    assert "Dask has paused 1 of" in said()


def test_a_queues_workers_are_never_paused():
    assert "--memory-limit 0 " in cli("plan", "s.toml", "--cluster", "p.toml").stdout


@pytest.mark.slow
def test_a_worker_with_other_code_of_the_same_version_is_refused(here, scheduler):
    package = shutil.copytree(Path(gridrunner.__file__).parent, here / "other" / "gridrunner")
    with (package / "units.py").open("a") as source:
        source.write("EDITED = True\n")
    with worker(scheduler, env=os.environ | {"PYTHONPATH": str(package.parent)}):
        assert ended("run", "s.zarr", "--cluster", scheduler.scheduler.address) == 1
    assert "Install the same code everywhere" in said()
    assert finished_blocks("s.zarr") == 0


@pytest.mark.parametrize(
    ("setting", "limit"),
    [("LSF_UNIT_FOR_LIMITS=GB", 16), ('LSF_UNIT_FOR_LIMITS="MB" # Site', 16_000), ("", 16_000_000)],
)
def test_lsf_memory_is_in_the_sites_unit(here, monkeypatch, setting, limit):
    (here / "lsf.conf").write_text(f"#LSF_UNIT_FOR_LIMITS=TB\n{setting}\n")
    monkeypatch.setenv("LSF_ENVDIR", str(here))
    cli("init", "lsf")
    assert f"#BSUB -M {limit}\n" in cli("plan", "s.toml", "--cluster", "lsf.toml").stdout


@pytest.mark.parametrize(("system", "prefix"), [("sge", "#$"), ("pbs", "#PBS")])
def test_scripts_ask_for_bash(system, prefix):
    cli("init", system)
    output = cli("plan", "s.toml", "--cluster", f"{system}.toml").stdout
    assert output.count(f"{prefix} -S /bin/bash\n") == output.count("#!")
