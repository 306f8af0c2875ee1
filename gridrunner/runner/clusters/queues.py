"""How to speak to each batch system. dask-jobqueue writes the job scripts."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from gridrunner.errors import RunError

_COMMAND_SECONDS = 60


@dataclass(frozen=True)
class Queue:
    job_class: str
    account_key: str  # dask-jobqueue's name for the account.
    submit_command: tuple[str, ...]  # It reads the script from standard input.
    status_command: tuple[str, ...]
    ended: str  # What the status command prints of a job that is over.
    cancel_command: str
    directives: tuple[str, ...] = ("-o /dev/null", "-e /dev/null")  # Jobs write their own logs.

    def require(self) -> None:
        if not shutil.which(self.submit_command[0]):
            raise _absent(self.submit_command[0])

    def submit(self, script: Path) -> str:
        result = _call(self.submit_command, script.read_text("utf-8"))
        job = re.search(r"\d+[\w.-]*", result.stdout)
        if result.returncode or job is None:
            reason = " ".join((result.stderr or result.stdout).split())
            raise RunError(
                f"{self.submit_command[0]} rejected {script}: {reason}. Check the profile."
            )
        return job[0]

    def has_ended(self, job: str) -> bool:
        """False if in doubt."""
        result = _call((*self.status_command, job))
        output = result.stdout + result.stderr
        return bool(re.search(self.ended, output)) or (
            result.returncode == 0 and not output.strip()
        )

    def cancel(self, jobs: list[str]) -> None:
        if jobs:
            _call((self.cancel_command, *jobs))


def _absent(command: str) -> RunError:
    return RunError(f"there is no {command} here. Run this on the cluster's login node.")


def _call(command: tuple[str, ...], text: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, input=text, capture_output=True, text=True, timeout=_COMMAND_SECONDS
        )
    except FileNotFoundError:
        raise _absent(command[0]) from None
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"no answer in {_COMMAND_SECONDS} s")


QUEUES = {
    "slurm": Queue(
        "slurm.SLURMJob",
        "account",
        ("sbatch", "--parsable"),
        ("squeue", "-h", "-o", "%T", "-j"),
        "Invalid job id|COMPLETED|CANCELLED|FAILED|TIMEOUT|PREEMPTED|NODE_FAIL|OUT_OF_MEMORY",
        "scancel",
    ),
    "pbs": Queue(
        "pbs.PBSJob",
        "account",
        ("qsub",),
        ("qstat", "-f"),
        "Unknown Job|has finished|job_state = [CF]",
        "qdel",
    ),
    "lsf": Queue(
        "lsf.LSFJob",
        "project",
        ("bsub",),
        ("bjobs", "-noheader", "-o", "stat"),
        "not found|DONE|EXIT",
        "bkill",
    ),
    "sge": Queue(
        "sge.SGEJob", "project", ("qsub", "-terse"), ("qstat", "-j"), "do not exist", "qdel"
    ),
}
