"""Keep as many jobs of workers as the work that is left can use, and replace those that end.

Jobs are watched here, since dask-jobqueue waits for ever on one that is rejected or dies on start.
A thread does it, so that a slow queue never holds up the blocks.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import Cluster
from gridrunner.runner.clusters.profile import Profile
from gridrunner.runner.clusters.queues import JobId
from gridrunner.runner.clusters.scripts import ORPHAN_SECONDS, worker_script
from gridrunner.runner.clusters.submissions import Submission

_ROUND_SECONDS = 0.5
_FIRST_POLL_SECONDS, _POLL_SECONDS = 3.0, 30.0
_SUBMISSIONS_A_ROUND = 10
_MOST_LOST_JOBS = 3
_MOST_SETBACKS, _LONGEST_PAUSE_SECONDS = 10, 120
_SLOW_JOIN_SECONDS = ORPHAN_SECONDS / 2
_LOG_LINES = 6


@dataclass
class _Job:
    id: JobId
    has_joined: bool = False
    started: float = math.inf  # When its log was first seen.


class Fleet(Cluster):
    def __init__(
        self, client: Client, scheduler: Any, profile: Profile, record: Submission
    ) -> None:
        super().__init__(client)
        self._scheduler, self._profile, self._record = scheduler, profile, record
        self._queue, self._folder = profile.batch_system, Path(record.folder)
        self._jobs: dict[str, _Job] = {}  # By the label that their workers and files bear.
        self._attempts = self._wanted = 0
        self._lost = self._refusals = 0  # In a row.
        self._blocks_left = self._fruitless = 0  # Jobs that have ended since the last block.
        self._next_submission, self._next_poll = 0.0, math.inf
        self._has_worked = False  # Once workers have joined, a fault is not the profile's.
        self._may_have_strays = (
            False  # One that timed out may be taken, or one that ended requeued.
        )
        self._reasons = self._waiting_for = ""
        self._news: deque[str] = deque()
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._keeper.start()

    def tend(self, blocks_left: int, tell: Callable[[str], None]) -> int:
        self._wanted = min(self._profile.max_jobs, math.ceil(blocks_left / self._profile.cores))
        if blocks_left != self._blocks_left:
            self._blocks_left, self._fruitless = blocks_left, 0
        while self._news:
            tell(self._news.popleft())
        if self._failure:
            raise self._failure
        if not (workers := len(self._scheduler.workers)) and self._waiting_for:
            tell(self._waiting_for)
        return workers

    def close(self) -> None:
        """If any job might be left, so is the record by which the next run finds it."""
        self._closing.set()
        self._keeper.join()
        ours = [job.id for job in self._jobs.values()]
        with suppress(RunError, OSError):
            if self._queue.cancel(self._record.name, ours) or self._may_have_strays:
                self._record.cancel()
            self._record.forget()

    def _keep(self) -> None:
        try:
            while not self._closing.wait(_ROUND_SECONDS):
                names = [str(worker.name) for worker in list(self._scheduler.workers.values())]
                present = {"-".join(name.split("-")[:2]) for name in names}
                self._forget_ended(present)
                self._resize(present)
                self._waiting_for = self._describe_wait()
        except Exception as error:
            self._failure = error

    def _resize(self, present: set[str]) -> None:
        queued = [label for label in self._jobs if label not in present]
        surplus = queued[max(self._wanted - (len(self._jobs) - len(queued)), 0) :]
        if self._queue.cancel(self._record.name, [self._jobs.pop(label).id for label in surplus]):
            self._may_have_strays = True
        for _ in range(min(self._wanted - len(self._jobs), _SUBMISSIONS_A_ROUND)):
            if time.monotonic() >= self._next_submission and not self._closing.is_set():
                self._submit()

    def _submit(self) -> None:
        """A queue that has taken one job may refuse the next for a while, as at a user's limit."""
        self._stop_if_cancelled()
        self._attempts += 1
        label, record = f"job-{self._attempts}", self._record
        script = self._folder / f"{label}.sh"
        text = worker_script(self._profile, self._scheduler.address, record, label)
        script.write_text(text, "utf-8")
        try:
            job = self._queue.submit(script, record.name, record.ids)
        except RunError as error:
            self._refusals, self._may_have_strays = self._refusals + 1, True
            is_first = self._attempts == 1
            if is_first or (not self._jobs and self._refusals > _MOST_SETBACKS):
                raise
            self._news.append(f"Will try again: {error}")
            self._pause(self._refusals)
            return
        self._jobs[label], self._refusals = _Job(job), 0
        record.ids.append(job)
        self._stop_if_cancelled()
        record.save()
        if self._next_poll == math.inf:
            self._next_poll = time.monotonic() + _FIRST_POLL_SECONDS

    def _stop_if_cancelled(self) -> None:
        if not self._record.is_recorded():
            raise RunError("the jobs were cancelled. Finished cells are kept; run again to resume.")

    def _pause(self, setbacks: int) -> None:
        self._next_submission = time.monotonic() + min(2**setbacks, _LONGEST_PAUSE_SECONDS)

    def _forget_ended(self, present: set[str]) -> None:
        for label in present & self._jobs.keys():
            if not self._jobs[label].has_joined:
                self._jobs[label].has_joined, self._lost, self._has_worked = True, 0, True
        absent = {label: job for label, job in self._jobs.items() if label not in present}
        if not absent:
            return
        files, listed = {path.name for path in self._folder.iterdir()}, self._poll(bool(present))
        for label, job in absent.items():
            if f"{label}.log" in files:
                job.started = min(job.started, time.monotonic())
            if f"{label}.ended" in files or (listed is not None and job.id not in listed):
                del self._jobs[label]
                self._may_have_strays = True
                self._stop_if_cancelled()
                if job.has_joined:
                    self._count_fruitless(label)
                else:
                    self._explain_loss(label, job)

    def _count_fruitless(self, label: str) -> None:
        """All jobs may be pre-empted at once, but their successors must get somewhere."""
        self._fruitless += 1
        if self._fruitless > self._profile.max_jobs + _MOST_SETBACKS:
            raise RunError(
                f"{self._fruitless} jobs in a row ended without finishing a block. Give them more "
                f"walltime or memory, or see the last one's log: {self._folder / label}.log"
            )

    def _poll(self, has_workers: bool) -> set[JobId] | None:
        """The jobs in the queue; None if it is too soon to ask, or there is no answer."""
        if time.monotonic() < self._next_poll:
            return None
        try:
            jobs = self._record.jobs()
        except RunError as error:
            self._reasons = f" The queue does not answer: {error}"
            return None
        finally:
            self._next_poll = time.monotonic() + _POLL_SECONDS
        if not has_workers:
            self._record.refuse_hopeless(jobs)
        reasons = sorted({job.reason for job in jobs if job.reason and not job.is_running})
        self._reasons = f" The queue's reason: {', '.join(reasons[:3])}." if reasons else ""
        return {job.id for job in jobs}

    def _describe_wait(self) -> str:
        jobs = list(self._jobs.values())
        for job in jobs:
            if not job.has_joined and time.monotonic() - job.started > _SLOW_JOIN_SECONDS:
                return (
                    f"Job {job.id} runs, but its workers have not joined. {self._how_to_connect()}"
                )
        ids = ", ".join(str(job.id) for job in jobs[:5])
        waiting = f"Waiting for workers: {len(jobs)} jobs are queued or starting ({ids})."
        return waiting + self._reasons if jobs else ""

    def _how_to_connect(self) -> str:
        return (
            f"If compute nodes cannot reach {self._scheduler.address}, set the profile's "
            'interface, or host = "NAME:PORT" with an open port; or use `gridrunner submit`, '
            "which needs no network."
        )

    def _explain_loss(self, label: str, job: _Job) -> None:
        """A job may have been cancelled, or have met a bad node, so a few losses are forgiven."""
        self._lost += 1
        if self._has_worked and self._lost <= _MOST_SETBACKS:
            self._pause(self._lost)
            return
        log = self._folder / f"{label}.log"
        text = log.read_text("utf-8", "replace").strip() if log.exists() else ""
        timed_out = bool(text) and time.monotonic() - job.started > ORPHAN_SECONDS
        was_stopped = any(word in text for word in ("CANCELLED", "SIGTERM", "Start Nanny"))
        may_pass = (was_stopped and not timed_out) or (bool(self._jobs) and self._lost == 1)
        if text and (not may_pass or self._lost >= _MOST_LOST_JOBS):
            ending = "".join(f"\n  {line}" for line in text.splitlines()[-_LOG_LINES:])
            advice = (
                self._how_to_connect()
                if timed_out
                else "Check the profile's python, prologue and interface."
            )
            raise RunError(
                f"job {job.id} ended before its workers started. {advice} "
                f"Its log, {log}, ends:{ending}"
            )
        if self._lost >= _MOST_LOST_JOBS:
            raise RunError(
                f"{self._lost} jobs ended without a word in their logs. Check the profile's "
                f"prologue, and that compute nodes can write to {self._folder}."
            )
