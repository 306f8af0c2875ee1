"""Submit, list and cancel jobs. `systems` holds what differs from one batch system to the next."""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridrunner.errors import RunError

_COMMAND_SECONDS = 60
# These would hide jobs from a command, rename them, or make it wait.
_MEDDLING = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_(JOB_NAME|ARRAY_INX|WAIT)|LSB_BJOBS_.*")


class JobId(NamedTuple):
    number: str  # Of a whole array, for one of its elements.
    cluster: str = ""

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number


class Job(NamedTuple):
    """A job, or one element of an array, that is waiting or running."""

    id: JobId
    name: str
    element: int  # From 1, which is also that of a job that is no array.
    is_running: bool
    reason: str = ""  # Why it waits, in the queue's own words.
    seconds_run: float = 0


@dataclass(frozen=True)
class Queue:
    # The script's header, which dask-jobqueue writes.
    job_class: str
    account_key: str  # dask-jobqueue's name for the account.
    directives: tuple[str, ...]
    name_options: tuple[str, ...]  # The first is the one that we use.
    array: Callable[[str, int], list[str]]  # The directives that name an array of this size.
    element_variable: str
    # Commands. The one that submits reads the script from standard input.
    submit_command: tuple[str, ...]
    submitted: str  # The line that it prints, with the job's `number` and any `cluster`.
    list_command: Callable[[str, list[str]], list[str]]  # From the jobs' name and numbers.
    parse_list: Callable[[str], Iterator[Job]]
    cancel_command: Callable[[str], list[str]]  # From the jobs' name.
    not_found: str = "(?!)"  # An error of the list command that only means that a job is over.
    hopeless: str = "(?!)"  # A reason for waiting that no amount of waiting removes.

    def require(self) -> None:
        if not shutil.which(self.submit_command[0]):
            raise _absent(self.submit_command[0])

    def submit(self, script: Path, name: str, known: Iterable[JobId] = ()) -> JobId:
        """`known` are the earlier jobs of this name."""
        result = _call(self.submit_command, script.read_text("utf-8"))
        lines = (re.fullmatch(self.submitted, line.strip()) for line in result.stdout.splitlines())
        ids = {JobId(x["number"], x.groupdict().get("cluster") or "") for x in lines if x}
        if len(ids) != 1 and not result.returncode:  # A site's wrapper has changed the output.
            ids = {job.id for job in self.jobs(name, [JobId("", x.cluster) for x in ids])}
            ids -= set(known)
        if result.returncode or len(ids) != 1:
            raise RunError(
                f"{self.submit_command[0]} rejected {script}: {_complaint(result)}. "
                "Check the profile."
            )
        return ids.pop()

    def jobs(self, name: str, ids: Iterable[JobId]) -> list[Job]:
        """All that bear this name, in one call a cluster. Raises `RunError` if in doubt."""
        found = []
        for cluster, numbers in (_by_cluster(ids) or {"": []}).items():
            result = _call_on(cluster, self.list_command(name, numbers))
            errors = (result.stderr or result.stdout).strip().splitlines()
            if result.returncode and not (errors and re.search(self.not_found, errors[-1])):
                raise RunError(
                    f"{result.args[0]} failed: {_complaint(result)}. Try again when it answers."
                )
            found += [
                job._replace(id=JobId(job.id.number, cluster))
                for job in self.parse_list(result.stdout)
                if job.name == name
            ]
        return found

    def cancel(self, name: str, ids: Iterable[JobId]) -> list[str]:
        """Numbers get used again, so give only those that were just issued, or just listed.

        Returns any complaints. A job that has ended meanwhile can cause one.
        """
        results = [
            _call_on(cluster, [*self.cancel_command(name), *numbers])
            for cluster, numbers in _by_cluster(ids).items()
        ]
        return [f"{x.args[0]} failed: {_complaint(x)}" for x in results if x.returncode]

    def is_hopeless(self, job: Job) -> bool:
        return not job.is_running and bool(re.search(self.hopeless, job.reason))


def _by_cluster(ids: Iterable[JobId]) -> dict[str, list[str]]:
    numbers: dict[str, list[str]] = defaultdict(list)
    for job in sorted(set(ids)):
        numbers[job.cluster] += [job.number] if job.number else []
    return numbers


def _complaint(result: subprocess.CompletedProcess[str]) -> str:
    return " ".join((result.stderr or result.stdout).split())[-500:]


def _absent(command: str) -> RunError:
    return RunError(f"there is no {command} here. Run this on the cluster's login node.")


def _call_on(cluster: str, command: list[str]) -> subprocess.CompletedProcess[str]:
    """Only Slurm names clusters."""
    option = [f"--clusters={cluster}"] if cluster else []
    return _call([command[0], *option, *command[1:]], without="SLURM_CLUSTERS")


def _call(
    command: Sequence[str], text: str = "", without: str = ""
) -> subprocess.CompletedProcess[str]:
    environment = {
        key: value
        for key, value in os.environ.items()
        if key != without and not _MEDDLING.fullmatch(key)
    }
    try:
        return subprocess.run(
            command,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut off the number of a job that was taken.
        )
    except FileNotFoundError:
        raise _absent(command[0]) from None
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"no answer in {_COMMAND_SECONDS} s")
