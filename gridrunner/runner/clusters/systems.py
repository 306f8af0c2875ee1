"""The words of Slurm, PBS, LSF and SGE. Other lines, such as banners, are passed over."""

import getpass
import re
import time
from collections.abc import Iterator
from datetime import datetime

from gridrunner.runner.clusters.queues import Job, JobId, Queue

_NO_LOGS = ("-o /dev/null", "-e /dev/null")  # Jobs write their own.
_BASH = "-S /bin/bash"  # Otherwise the queue's shell, which may be csh, reads the script.
_SLURM_OVER = (
    "BOOT_FAIL|CANCELLED|COMPLETED|COMPLETING|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
    "|REVOKED|TIMEOUT"
)


def _seconds(clock: str) -> int:
    """Of [days-][hours:]minutes:seconds."""
    parts = map(int, reversed(re.findall(r"\d+", clock)))
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def _slurm_jobs(output: str) -> Iterator[Job]:
    rows = re.findall(r"^(\d+)\|(\S+?)\|(\w+)\|(.*?)\|(.*?)\|(.*)$", output, re.MULTILINE)
    for number, index, state, name, clock, reason in rows:
        if not re.fullmatch(_SLURM_OVER, state):
            why = reason if state == "PENDING" else state.lower()
            element = int(index) if index.isdigit() else 1
            yield Job(JobId(number), name, element, state == "RUNNING", why, _seconds(clock))


def _pbs_jobs(output: str) -> Iterator[Job]:
    # A long value goes on after a line break and a tab.
    for entry in re.split(r"^Job Id: *", output.replace("\n\t", ""), flags=re.MULTILINE)[1:]:
        number, fields = entry.split()[0], dict(re.findall(r"^ +(\S+) = (.*)", entry, re.MULTILINE))
        state, index = fields.get("job_state", ""), re.search(r"\[(\d*)\]", number)
        if state not in ("C", "E", "F", "X") and (index is None or index[1]):
            yield Job(
                JobId(re.sub(r"\[\d+\]", "[]", number)),
                fields.get("Job_Name", ""),
                int(index[1]) if index else 1,
                state == "R",
                fields.get("comment") or _pbs_array_comment(output, number),
                _seconds(fields.get("resources_used.walltime", "")),
            )


def _pbs_array_comment(output: str, element: str) -> str:
    """The scheduler explains itself on the array, and not on the elements that wait."""
    array = re.escape(re.sub(r"\[\d+\]", "[]", element))
    found = re.search(rf"Job Id: *{array}\n(?: .*\n)*? +comment = (.*)", output.replace("\n\t", ""))
    return found[1] if found else ""


def _lsf_jobs(output: str) -> Iterator[Job]:
    rows = re.findall(r"^(\d+)\|(\d+)\|(\w+)\|([^[|]*).*?\|(\d*).*?\|(.*)$", output, re.MULTILINE)
    for number, index, state, name, seconds, reason in rows:
        if state not in ("DONE", "EXIT"):
            why = reason if state == "PEND" else state
            yield Job(JobId(number), name, int(index) or 1, state == "RUN", why, int(seconds or 0))


def _sge_jobs(output: str) -> Iterator[Job]:
    for entry in re.findall(r"<job_list.*?</job_list>", output, re.DOTALL):
        fields = dict(re.findall(r"<(\w+)>([^<]*)</", entry))
        number, state = fields["JB_job_number"], fields["state"]
        start = fields.get("JAT_start_time")
        seconds = time.time() - datetime.fromisoformat(start).timestamp() if start else 0
        reason = f"state {state}; see qstat -j {number}"
        for first, last in re.findall(r"(\d+)(?:-(\d+):\d+)?", fields.get("tasks", "1")):
            for element in range(int(first), int(last or first) + 1) if "d" not in state else ():
                yield Job(JobId(number), fields["JB_name"], element, "r" in state, reason, seconds)


QUEUES = {
    "slurm": Queue(
        job_class="slurm.SLURMJob",
        account_key="account",
        directives=_NO_LOGS,
        name_options=("-J", "--job-name"),
        array=lambda name, size: [f"-J {name}", f"--array=1-{size}"],
        element_variable="SLURM_ARRAY_TASK_ID",
        submit_command=("sbatch", "--parsable"),
        submitted=r"(Submitted batch job )?(?P<number>\d+)((;| on cluster )(?P<cluster>\S+))?",
        list_command=lambda name, _: [
            *("squeue", "--noheader", "--all", "--array", "--states=all", f"--name={name}"),
            "--format=%F|%K|%T|%j|%M|%r",
        ],
        parse_list=_slurm_jobs,
        cancel_command=lambda name: ["scancel", f"--name={name}"],
        # Not PartitionNodeLimit, which also stands for nodes that are down.
        hopeless=r"^(Partition(TimeLimit|Config)|BadConstraints|DependencyNeverSatisfied"
        r"|(Account|QOS)NotAllowed|MaxMemPerLimit|QOSMin\w+|(QOS|Assoc)Max\w+Per(Job|Node)\w*)$",
    ),
    "pbs": Queue(
        job_class="pbs.PBSJob",
        account_key="account",
        directives=(*_NO_LOGS, _BASH),
        name_options=("-N",),
        # An array must be rerunnable, and have two elements or more.
        array=lambda name, size: [f"-N {name}", *([f"-J 1-{size}", "-r y"] if size > 1 else [])],
        element_variable="PBS_ARRAY_INDEX",
        submit_command=("qsub",),
        submitted=r"(?P<number>\d+(\[\])?(\.[\w.-]+)?)",
        list_command=lambda _, numbers: ["qstat", "-f", "-t", *numbers],
        parse_list=_pbs_jobs,
        cancel_command=lambda _: ["qdel"],
        not_found="Unknown Job|has finished",
        hopeless="Can Never Run",
    ),
    "lsf": Queue(
        job_class="lsf.LSFJob",
        account_key="project",
        directives=_NO_LOGS,
        name_options=("-J",),
        array=lambda name, size: [f'-J "{name}[1-{size}]"'],
        element_variable="LSB_JOBINDEX",
        submit_command=("bsub",),
        submitted=r"Job <(?P<number>\d+)> is submitted to .*",
        list_command=lambda *_: [
            *("bjobs", "-noheader", "-o"),
            "jobid jobindex stat job_name run_time pend_reason delimiter='|'",
        ],
        parse_list=_lsf_jobs,
        cancel_command=lambda _: ["bkill"],
        not_found="No (unfinished )?job found|is not found",
    ),
    "sge": Queue(
        job_class="sge.SGEJob",
        account_key="project",
        directives=(*_NO_LOGS, _BASH),
        name_options=("-N",),
        array=lambda name, size: [f"-N {name}", f"-t 1-{size}"],
        element_variable="SGE_TASK_ID",
        submit_command=("qsub", "-terse"),
        submitted=r"(?P<number>\d+)(\.\d+-\d+:\d+)?",
        list_command=lambda *_: ["qstat", "-xml", "-u", getpass.getuser(), "-s", "prs"],
        parse_list=_sge_jobs,
        cancel_command=lambda _: ["qdel"],
        hopeless=r"^state \w*E",
    ),
}
