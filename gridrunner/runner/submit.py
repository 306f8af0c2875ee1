"""Queue a job array whose elements each price one part of a store, with no driver."""

import math
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridrunner.errors import RunError
from gridrunner.runner import prepare
from gridrunner.runner.clusters.profile import Profile
from gridrunner.runner.clusters.queues import Job
from gridrunner.runner.clusters.scripts import array_script
from gridrunner.runner.clusters.submissions import (
    Submission,
    cancel_orphans,
    clear_for_a_run,
    new_folder,
    submissions,
)
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.runner.plan import plan
from gridrunner.runner.prepare import Where, say
from gridrunner.store.layout import Layout
from gridrunner.store.lease import BusyError, Lease, require_no_parts
from gridrunner.store.location import Location
from gridrunner.store.store import Store, storage_errors
from gridrunner.study.study import ResolvedStudy


@dataclass
class Submitted:
    location: Location
    array: Submission | None  # None if nothing was missing.
    earlier_jobs: int  # Still in the queue.
    seconds_a_job: float = 0  # Planned.


def part_count(profile: Profile, layout: Layout) -> int:
    return min(profile.max_jobs, math.ceil(layout.blocks / profile.cores))


def submit_study(
    study: ResolvedStudy,
    profile: Profile,
    out: Where = None,
    *,
    reuse: Where = None,
    overwrite: bool = False,
    notes: Sequence[str] = (),
) -> Submitted:
    profile.batch_system.require()
    location = prepare.destination(study, out)
    old = prepare.reusable(reuse, location, study)
    with storage_errors(location):
        # Elements that start wait for the lease, so the slow reading is done before it is taken.
        seen = prepare.store_or_layout(study, location, overwrite)
        say(notes)
        unfinished = _unfinished(seen)
        with Lease(location, brief=True), DeferredInterrupts():
            found = prepare.store_or_layout(study, location, overwrite)
            if _seal(found) != _seal(seen):
                unfinished = _unfinished(found)
            queued = _still_queued(location, found)
            layout = found if isinstance(found, Layout) else found.layout
            count = queued[0][0].part_count if queued else part_count(profile, layout)
            covered = {array.part_of(job) for array, job in queued}
            blocks = np.bincount(layout.shares(count)[unfinished])
            parts = [part for part in np.flatnonzero(blocks).tolist() if part not in covered]
            result = Submitted(location, None, len(queued))
            if parts:
                result.array = array = _record(study, profile, location, old, parts, count)
                share = blocks[parts].max() / layout.blocks
                result.seconds_a_job = array.core_seconds * share / profile.cores
                _queue(array, array_script(profile, array, old))
            # Only now that the queue has taken the jobs is any earlier study replaced.
            prepare.made_whole(study, location, found)
    return result


def _seal(found: Store | Layout) -> bytes | None:
    return found.frame.seal if isinstance(found, Store) else None


def _unfinished(found: Store | Layout) -> list[int]:
    if isinstance(found, Layout):
        return list(range(found.blocks))
    return prepare.take_stock(found, np.arange(found.layout.blocks), visible=True).unfinished


def _still_queued(location: Location, found: Store | Layout) -> list[tuple[Submission, Job]]:
    """The jobs of earlier arrays. What is left of those that are over is cleared away."""
    if isinstance(found, Layout):
        say(clear_for_a_run(location))
        require_no_parts(location)
        return []
    say(cancel_orphans(location))
    queued = []
    for array in (record for record in submissions(location) if record.parts):
        if not (jobs := array.jobs()):
            array.forget()
        queued += [(array, job) for job in jobs]
    if not queued:
        with suppress(BusyError):
            require_no_parts(location)
            found.remove_drafts()
    return queued


def _record(
    study: ResolvedStudy,
    profile: Profile,
    location: Location,
    reuse: Location | None,
    parts: list[int],
    count: int,
) -> Submission:
    return Submission(
        location.url,
        profile.system,
        str(new_folder(profile.job_folder)),
        profile.cores,
        profile.seconds,
        parts=parts,
        part_count=count,
        core_seconds=plan(study).core_seconds,
        again=shlex.join(["--cluster", profile.path, *(["--reuse", reuse.url] if reuse else [])]),
    )


def _queue(array: Submission, text: str) -> None:
    script = Path(array.folder, "array.sh")
    script.write_text(text, "utf-8")
    array.save()
    try:
        array.ids = [array.queue.submit(script, array.name)]
        array.save()
        jobs = []
        with suppress(RunError):  # The jobs are queued, whether or not the queue will say so.
            jobs = array.jobs()
        array.refuse_hopeless(jobs)
    except RunError:
        with suppress(RunError):
            array.cancel()
        raise
