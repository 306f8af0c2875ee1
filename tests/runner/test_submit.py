"""Job arrays: on a real Slurm, and on stand-ins that print what the other systems do."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import xarray as xr
from sites import PROFILE, bystander, calls, jobs
from support import COMMAND, cli, finished_blocks, wait_for

import gridrunner
from gridrunner.load import resolve
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

STUDY = """
[grid]
correlation = { start = 0.02, stop = 0.9, num = 60 }
hazard = 0.01
tranche = "cdx_ig"
"""
STORE = "my $store; it's.zarr"
SUBMIT = ["submit", "s.toml", "--cluster", "p.toml", "--out", STORE]


@pytest.fixture(autouse=True)
def _stores(here):
    (here / "s.toml").write_text(STUDY)
    for path in (STORE, "local.zarr"):
        Store.create(path, resolve("s.toml"), Layout((60, 4), (2, 4), (1, 4)))


def log_of(part):
    return "".join(path.read_text() for path in Path().glob(f"*/*/part-{part}.log"))


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_log_out_lose_two_elements_and_submit_again(here, client, on_start):
    local = gridrunner.run("local.zarr", client=client)
    profile = PROFILE + 'max_jobs = 3\njob_folder = "my jobs; $HOME"\n'
    (here / "p.toml").write_text(profile.replace("00:10:00", "00:01:00"))
    slow_but_for_the_third = on_start(
        "import os, time\n"
        "if os.environ.get('SLURM_ARRAY_TASK_ID') in ('1', '2'):\n"
        "    import gridrunner.runner.task as task\n"
        "    price = task.price_pending\n"
        "    task.price_pending = lambda *arguments: time.sleep(3) or price(*arguments)"
    )
    shell = ["bash", "-c", '"$@" && touch returned; sleep 600', "bash", *COMMAND, *SUBMIT]
    with subprocess.Popen(shell, env=slow_but_for_the_third, start_new_session=True) as login:
        wait_for((here / "returned").exists, login)
        os.killpg(login.pid, signal.SIGKILL)
    wait_for(lambda: finished_blocks(STORE) >= 11)
    first = min(jobs("--states=RUNNING"))
    status = cli("status", STORE).stdout
    assert re.search(rf"{first[:-2]} +1, 2.* s +running\nAbout .* left", status), status
    assert "Nothing was queued" in cli(*SUBMIT).stdout
    subprocess.run(["scancel", first], check=True)
    wait_for(lambda: not jobs())

    assert "Stopped for the time limit" in log_of(2)
    assert jobs("--states=TIMEOUT") == []
    status = cli("status", STORE).stdout
    assert re.findall(r"Part (\d) ended unfinished", status) == ["1", "2"]
    assert "gridrunner submit" in status
    kept = {path: path.stat().st_mtime_ns for path in Path(STORE, "status").glob("c.*[0-9]")}
    (here / "p.toml").write_text(profile)
    assert "2 of 3 parts" in cli(*SUBMIT).stdout
    wait_for(lambda: not jobs())
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    xr.testing.assert_identical(gridrunner.open(STORE), local)
    assert re.search(r"(?s)The store is complete.*Next:  gridrunner show", cli(*SUBMIT).stdout)
    assert chunks(STORE) == chunks("local.zarr")


def chunks(store):
    return {x.relative_to(store): x.read_bytes() for x in Path(store).glob("*/c*")}


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_only_missing_parts_are_queued_and_only_the_stores_jobs_cancelled(here):
    other = bystander()
    (here / "p.toml").write_text(PROFILE + 'max_jobs = 4\ndirectives = ["--hold", "-J mine"]')
    assert cli("submit", "s.toml", "--cluster", "p.toml").returncode == 0
    others = jobs()
    assert other in others
    array = re.search(r"Queued job (\d+): 4 of 4 parts", cli(*SUBMIT).stdout)[1]
    subprocess.run(["scancel", f"{array}_3"], check=True)
    assert "1 of 4 parts" in cli(*SUBMIT, "--workers", "9").stdout
    status = cli("status", STORE).stdout
    assert re.findall(r"\d+ +([\d, ]*\d) +10.0 min +waiting: JobHeldUser", status) == [
        "1, 2, 4",
        "3",
    ]
    for command in (["run", STORE], [*SUBMIT, "--overwrite"]):
        assert "gridrunner cancel" in cli(*command).stderr
    shutil.copytree(STORE, "copy.zarr")
    assert cli("cancel", "copy.zarr").stdout == "copy.zarr has no jobs.\n"
    assert cli("cancel", STORE).stdout == "Cancelled 4 jobs.\n"
    assert sorted(jobs()) == sorted(others)
    assert cli("cancel", "absent.zarr").returncode == 2


@pytest.mark.slow
@pytest.mark.usefixtures("slurm")
def test_submit_replaces_a_store_and_reuses_another(here, client):
    gridrunner.run("local.zarr", client=client)
    (here / "p.toml").write_text(PROFILE)
    options = ["--overwrite", "--reuse", "local.zarr", "--set", "hazard=0.01,0.02"]
    assert cli(*SUBMIT, *options).returncode == 0
    wait_for(lambda: not jobs())
    assert "Priced 240 cells and copied 240" in log_of(1)
    assert cli("status", STORE).returncode == 0


def test_an_element_with_other_code_is_refused():
    result = cli("run", STORE, "--part=1/2", f"--submitted-by={gridrunner.__version__} 0123")
    assert (result.returncode, "but this is code 0123" in result.stderr) == (1, True)


PBS_LIST = """Job Id: 41[].srv1
    Job_Name = NAME
    job_state = B
    comment = Not Running: Insufficient amount of resource: ncpus (R: 16 A: 0 T
\t: 64)

Job Id: 41[1].srv1
    Job_Name = NAME
    job_state = X

Job Id: 41[2].srv1
    Job_Name = NAME
    resources_used.walltime = 00:04:00
    job_state = R

Job Id: 41[3].srv1
    Job_Name = NAME
    job_state = Q

Job Id: 9.srv1
    Job_Name = other
    job_state = Q
"""
LSF_LIST = """41|2|RUN|NAME[2]|240 second(s)|-
41|3|PEND|NAME[3]|0 second(s)|Job slot limit reached;
9|0|PEND|other|0 second(s)|New job is waiting for scheduling;
"""
SGE_JOB = """<job_list state="{}"><JB_job_number>{}</JB_job_number><JB_name>{}</JB_name>
<state>{}</state>{}<slots>1</slots><tasks>{}</tasks></job_list>"""
SGE_START = "<JAT_start_time>$(date -d '-4 min' +%FT%T)</JAT_start_time>"
SGE_LIST = f"""<?xml version='1.0'?>
<job_info><queue_info>{SGE_JOB.format("running", 41, "NAME", "r", SGE_START, 2)}</queue_info>
<job_info>{SGE_JOB.format("pending", 41, "NAME", "qw", "", "3-3:1")}
{SGE_JOB.format("pending", 9, "other", "qw", "", "1-5:1")}</job_info></job_info>
"""
SYSTEMS = {
    "pbs": ("qsub qstat qdel", "41[].srv1", PBS_LIST, "#PBS -J 1-3", "PBS_ARRAY_INDEX"),
    "lsf": (
        *("bsub bjobs bkill", "Job <41> is submitted to default queue <normal>."),
        *(LSF_LIST, '[1-3]"', "LSB_JOBINDEX"),
    ),
    "sge": ("qsub qstat qdel", "41.1-3:1", SGE_LIST, "#$ -t 1-3", "SGE_TASK_ID"),
}


@pytest.fixture
def site(here, stand_in):
    def install(system, change=("", "")):
        commands, submitted, listed = SYSTEMS[system][:3]
        submit, list_, cancel = commands.split()
        stand_in(submit, f"cat > script; echo 'Cluster 9 is back'; echo '{submitted}'")
        listed = listed.replace(*change).replace("NAME", "$(grep -om1 'gr-[0-9a-f]*' script)")
        stand_in(list_, f"cat <<END\n{listed}END")
        stand_in(cancel, "")
        (here / "p.toml").write_text(PROFILE.replace("slurm", system) + "max_jobs = 3")
        return list_, cancel

    return install


@pytest.mark.parametrize(
    ("system", "number", "reason"),
    [
        (
            "pbs",
            "41[].srv1",
            "Not Running: Insufficient amount of resource: ncpus (R: 16 A: 0 T: 64)",
        ),
        ("lsf", "41", "Job slot limit reached"),
        ("sge", "41", "state qw"),
    ],
)
def test_other_systems_list_and_cancel(here, site, system, number, reason):
    _, cancel = site(system)
    assert f"Queued job {number}: 3 of 3 parts" in cli(*SUBMIT).stdout
    assert SYSTEMS[system][3] in (here / "script").read_text()
    status = " ".join(cli("status", STORE).stdout.split())
    assert re.search(r" 2 (6\.0|5\.\d) min running", status), status
    assert f"{number} 3 10.0 min waiting: {reason}" in status
    assert "Part 1 is unfinished" in status
    assert cli("cancel", STORE).stdout == "Cancelled 2 jobs.\n"
    assert calls(cancel) == [number]


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_other_systems_scripts_price_their_part(site, system):
    site(system)
    cli(*SUBMIT)
    subprocess.run(["bash", "script"], env=os.environ | {SYSTEMS[system][4]: "2"}, check=True)
    assert "Part 2/3" in log_of(2)
    assert finished_blocks(STORE) == 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "change"), [("pbs", ("Not Running", "Can Never Run")), ("sge", (">qw<", ">Eqw<"))]
)
def test_other_systems_say_when_a_job_can_never_start(site, system, change):
    _, cancel = site(system, change)
    assert "can never start" in cli(*SUBMIT).stderr
    assert len(calls(cancel)) == 1


def test_a_number_that_has_passed_to_another_job_is_not_cancelled(site):
    _, cancel = site("lsf")
    cli(*SUBMIT)
    site("lsf", ("NAME", "theirs"))
    assert "has no jobs" in cli("cancel", STORE).stdout
    assert calls(cancel) == []


def test_a_queue_that_does_not_answer_is_not_taken_for_empty(site, stand_in):
    site("pbs")
    cli(*SUBMIT)
    stand_in("qstat", "echo 'qstat: cannot connect to server srv1 (errno=15010)' >&2; exit 1")
    for command in (SUBMIT, ["cancel", STORE]):
        assert "cannot connect to server" in cli(*command).stderr
    assert "cannot be listed" in cli("status", STORE).stdout
    assert len(calls("qsub")) == 1
    stand_in("qstat", "echo 'qstat: Unknown Job Id 41[].srv1' >&2; exit 153")
    assert "3 of 3 parts" in cli(*SUBMIT).stdout


def test_pbs_gets_a_plain_job_for_one_part(here, site):
    site("pbs")
    assert "1 of 1 part," in cli(*SUBMIT, "--workers", "1").stdout
    assert "#PBS -J" not in (here / "script").read_text()
