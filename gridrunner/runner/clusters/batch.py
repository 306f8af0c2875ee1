"""Workers from a batch queue. The scheduler runs in this process.

Jobs are watched here, since dask-jobqueue waits for ever on one that is rejected or dies on start.
"""

import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from gridrunner.errors import RunError, writing
from gridrunner.parameters.inputs import user_path
from gridrunner.runner.clusters.base import DASK_CONFIG, Cluster, scheduler_options
from gridrunner.runner.clusters.profile import Profile, tls_files

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 1.0, 30.0
_POLLS_A_ROUND = 3
_SUBMISSIONS_A_ROUND = 10
_MOST_LOST_JOBS = 3
_MOST_SETBACKS, _LONGEST_PAUSE_SECONDS = 10, 120
_LOG_LINES = 6


@dataclass
class _Job:
    id: str
    has_joined: bool = False
    absent_since: float = 0.0
    next_poll: float = 0.0


class _BatchCluster(Cluster):
    """Keeps as many jobs as the work that is left can use, and replaces those that end."""

    def __init__(self, client: Client, scheduler: Any, profile: Profile, folder: Path) -> None:
        super().__init__(client)
        self._scheduler, self._profile, self._folder = scheduler, profile, folder
        self._jobs: dict[str, _Job] = {}
        self._submitted = self._rejected = 0
        self._lost = self._refusals = 0  # In a row.
        self._next_submission = 0.0
        self._has_worked = False  # Once workers have joined, a fault is not the profile's.

    def tend(self, blocks_left: int, tell: Callable[[str], None]) -> int:
        names = [str(worker.name) for worker in list(self._scheduler.workers.values())]
        present = {"-".join(name.split("-")[:2]) for name in names}
        self._forget_ended(present)
        wanted = min(self._profile.max_jobs, math.ceil(blocks_left / self._profile.cores))
        queued = [name for name in self._jobs if name not in present]
        surplus = queued[max(wanted - (len(self._jobs) - len(queued)), 0) :]
        self._profile.batch_system.cancel([self._jobs.pop(name).id for name in surplus])
        for _ in range(min(wanted - len(self._jobs), _SUBMISSIONS_A_ROUND)):
            if time.monotonic() >= self._next_submission:
                self._submit(tell)
        if not names and self._jobs:
            jobs = ", ".join(job.id for job in list(self._jobs.values())[:5])
            tell(f"Waiting for workers: {len(self._jobs)} jobs are queued or starting ({jobs}).")
        return len(names)

    def close(self) -> None:
        self._profile.batch_system.cancel([job.id for job in self._jobs.values()])

    def _submit(self, tell: Callable[[str], None]) -> None:
        """A queue that has taken one job may refuse the next for a while, as at a user's limit."""
        # A submission that timed out may yet run, so its name is never used again.
        name = f"job-{self._submitted + self._rejected + 1}"
        script = self._folder / f"{name}.sh"
        script.write_text(
            self._profile.job_script(self._scheduler.address, name, self._folder),
            "utf-8",
        )
        try:
            job = self._profile.batch_system.submit(script)
        except RunError as error:
            self._rejected += 1
            self._refusals += 1
            if not self._submitted or (not self._jobs and self._refusals > _MOST_SETBACKS):
                raise
            tell(f"Will try again: {error}")
            self._pause(self._refusals)
            return
        self._submitted, self._refusals = self._submitted + 1, 0
        self._jobs[name] = _Job(job, absent_since=time.monotonic())

    def _pause(self, setbacks: int) -> None:
        self._next_submission = time.monotonic() + min(
            2 ** min(setbacks, 10), _LONGEST_PAUSE_SECONDS
        )

    def _forget_ended(self, present: set[str]) -> None:
        now = time.monotonic()
        for name in present & self._jobs.keys():
            self._jobs[name] = _Job(self._jobs[name].id, True, now)
            self._lost, self._has_worked = 0, True
        due = [
            name for name, job in self._jobs.items() if name not in present and job.next_poll <= now
        ]
        for name in sorted(due, key=lambda name: self._jobs[name].next_poll)[:_POLLS_A_ROUND]:
            job = self._jobs[name]
            # Ask the queue less often the longer a job waits, unless its log shows that it runs.
            gap = min(_FIRST_POLL_SECONDS + (now - job.absent_since) / 10, _LONGEST_POLL_SECONDS)
            job.next_poll = now + (_FIRST_POLL_SECONDS if self._log(name).exists() else gap)
            if self._profile.batch_system.has_ended(job.id):
                del self._jobs[name]
                if not job.has_joined:
                    self._explain_loss(name, job)

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def _explain_loss(self, name: str, job: _Job) -> None:
        """A job may have been cancelled, or have met a bad node, so a few losses are forgiven."""
        self._lost += 1
        if self._has_worked and self._lost <= _MOST_SETBACKS:
            self._pause(self._lost)
            return
        log = self._log(name)
        lines = log.read_text("utf-8", "replace").strip().splitlines() if log.exists() else []
        was_stopped = any(
            word in line for line in lines for word in ("CANCELLED", "SIGTERM", "Start Nanny")
        )
        others_may_start = bool(self._jobs) and self._lost == 1
        if lines and (not (was_stopped or others_may_start) or self._lost >= _MOST_LOST_JOBS):
            ending = "".join(f"\n  {line}" for line in lines[-_LOG_LINES:])
            raise RunError(
                f"job {job.id} ended before its workers started. Check the profile's python, "
                f"prologue and interface. Its log, {log}, ends:{ending}"
            )
        if self._lost >= _MOST_LOST_JOBS:
            raise RunError(
                f"{self._lost} jobs ended without a word in their logs. Check the profile's "
                f"prologue, and that compute nodes can write to {self._folder}."
            )


def _security(folder: Path) -> Security:
    """A key for this run alone, in a folder that only its owner can read."""
    security: Security = Security.temporary()
    keys = security.get_tls_config_for_role("worker")
    for path, content in zip(tls_files(folder), (keys["cert"], keys["key"]), strict=True):
        path.touch(mode=0o600)
        path.write_text(content)
    return security


@contextmanager
def batch_cluster(profile: Profile) -> Iterator[Cluster]:
    parent = user_path(profile.job_folder).resolve()
    with writing(parent / "logs"):
        folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=parent))
    with ExitStack() as stack:
        for path in tls_files(folder):
            stack.callback(path.unlink, missing_ok=True)
        stack.enter_context(dask.config.set(DASK_CONFIG))
        security = _security(folder) if profile.uses_tls else None
        options = scheduler_options(profile.dashboard or None)
        try:
            scheduler = LocalCluster(
                n_workers=0, host=profile.scheduler_host, security=security, **options
            )
        except RuntimeError as error:
            raise RunError(
                f"cannot start a scheduler on {profile.scheduler_host}: {error}. "
                "Check the profile's host."
            ) from None
        stack.enter_context(scheduler)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        cluster = _BatchCluster(client, scheduler.scheduler, profile, folder)
        stack.callback(cluster.close)
        yield cluster
    # Scripts and logs are kept only after a failure.
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        parent.rmdir()
