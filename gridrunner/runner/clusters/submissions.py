"""A store's record of the jobs that were queued for it.

All jobs of a submission bear one random name, which is recorded before any is queued. A job is
provably the store's if the queue lists it under that name, whatever has become of its number.
"""

import json
import secrets
import shlex
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from gridrunner.errors import RunError, writing
from gridrunner.parameters.inputs import user_path
from gridrunner.runner.clusters.queues import Job, JobId, Queue
from gridrunner.runner.clusters.systems import QUEUES
from gridrunner.runner.progress import counted
from gridrunner.store.location import Location

_RECORDS = ".gridrunner-jobs"
_SECOND_LOOK_SECONDS = 4  # Slurm's first reason is vague, until its scheduler has seen the job.


@dataclass
class Submission:
    store: str  # Its URL, since a copy of the store has no claim on these jobs.
    system: str
    folder: str  # Of scripts, logs and any key.
    cores: int
    seconds: int  # The wall time.
    name: str = field(default_factory=lambda: f"gr-{secrets.token_hex(6)}")  # PBS allows 15.
    made: float = field(default_factory=time.time)
    ids: list[JobId] = field(default_factory=list)
    # Of an array. A driver's workers have no parts.
    parts: list[int] = field(default_factory=list)  # One for each element.
    part_count: int = 0
    core_seconds: float = 0  # Planned, for the whole study.
    again: str = ""  # The options with which to submit again.

    @property
    def queue(self) -> Queue:
        return QUEUES[self.system]

    @property
    def _key(self) -> str:
        return f"{_RECORDS}/{self.name}.json"

    def save(self) -> None:
        Location.of(self.store).write(self._key, json.dumps(asdict(self)).encode(), durable=True)

    def is_recorded(self) -> bool:
        return Location.of(self.store).exists(self._key)

    def forget(self) -> None:
        for path in tls_files(Path(self.folder)):
            path.unlink(missing_ok=True)
        Location.of(self.store).remove(self._key)
        with suppress(OSError):
            Path(self.store, _RECORDS).rmdir()

    def jobs(self) -> list[Job]:
        return self.queue.jobs(self.name, self.ids)

    def refuse_hopeless(self, jobs: list[Job]) -> None:
        """Raise if one of these, which were just listed, can never start."""
        if not any(map(self.queue.is_hopeless, jobs)):
            return
        time.sleep(_SECOND_LOOK_SECONDS)
        with suppress(RunError):
            jobs = self.jobs()
        if job := next(filter(self.queue.is_hopeless, jobs), None):
            raise RunError(
                f"job {job.id} can never start. The queue's reason is: {job.reason}. Check the "
                "profile's walltime, cores, memory, queue and account against the site's limits."
            )

    def part_of(self, job: Job) -> int:
        return self.parts[job.element - 1]

    def log(self, part: int) -> Path:
        return Path(self.folder, f"part-{part}.log")

    def cancel(self) -> int:
        """Returns how many jobs there were. The record stays if any of them might."""
        jobs = self.jobs()
        if (complaints := self.queue.cancel(self.name, [job.id for job in jobs])) and self.jobs():
            raise RunError(f"{complaints[0]}. Some jobs are still queued; try again.")
        self.forget()
        return len(jobs)


def tls_files(folder: Path) -> tuple[Path, Path]:
    return folder / "certificate.pem", folder / "key.pem"


def new_folder(job_folder: str) -> Path:
    """Only its owner can read it."""
    parent = user_path(job_folder).resolve()
    with writing(parent / "logs"):
        return Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=parent))


def submissions(location: Location) -> list[Submission]:
    """Oldest first."""
    found = []
    for name in location.children(_RECORDS) or ():
        with suppress(ValueError, TypeError):  # A draft, or one that has just gone.
            record = Submission(**json.loads(location.read(f"{_RECORDS}/{name}") or b""))
            record.ids = [JobId(*pair) for pair in record.ids]
            if record.store == location.url and name == f"{record.name}.json":
                found.append(record)
    return sorted(found, key=lambda record: record.made)


def cancel_orphans(location: Location) -> list[str]:
    """The jobs and key that a killed driver has left. Call it with the store's lease held."""
    notes = []
    for record in (record for record in submissions(location) if not record.parts):
        try:
            if count := record.cancel():
                notes.append(f"Cancelled {counted(count, 'job')} that an earlier run had left.")
        except RunError as error:
            notes.append(f"An earlier run may have left jobs named {record.name}: {error}")
            for path in tls_files(Path(record.folder)):
                path.unlink(missing_ok=True)
    return notes


def clear_for_a_run(location: Location) -> list[str]:
    """Refuse to be the store's only writer while an array is queued for it. Returns notes."""
    notes = cancel_orphans(location)
    for record in (record for record in submissions(location) if record.parts):
        try:
            jobs = record.jobs()
        except RunError as error:
            notes.append(f"Jobs named {record.name} may still be queued for this store: {error}")
            continue
        if jobs:
            raise RunError(
                f"{location} has {counted(len(jobs), 'job')} in the queue. Wait, or stop "
                f"them with: gridrunner cancel {shlex.quote(str(location))}"
            )
        record.forget()
    return notes
