"""What `plan`, `submit` and `status` say of a batch system."""

import shlex
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridrunner.errors import RunError
from gridrunner.parameters.inputs import user_path
from gridrunner.report.summary import first_few, listing
from gridrunner.report.tables import aligned
from gridrunner.runner.clusters import is_profile
from gridrunner.runner.clusters.queues import Job
from gridrunner.runner.clusters.submissions import Submission, submissions
from gridrunner.runner.plan import plan
from gridrunner.runner.prepare import destination
from gridrunner.runner.progress import counted, duration
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey
from gridrunner.study.study import ResolvedStudy

if TYPE_CHECKING:
    from gridrunner.runner.submit import Submitted

_USABLE_WALLTIME = 0.8


def describe_cluster(cluster: str, study: ResolvedStudy) -> str:
    if not is_profile(cluster):
        from gridrunner.runner.clusters.existing import checked_address

        return f"Scheduler: {checked_address(cluster, insecure=True)}"
    from gridrunner.runner.clusters.base import is_loopback
    from gridrunner.runner.clusters.profile import read_profile
    from gridrunner.runner.clusters.scripts import array_script, worker_script
    from gridrunner.runner.submit import part_count

    profile, planned = read_profile(Path(cluster)), plan(study)
    count, folder = part_count(profile, planned.layout), user_path(profile.job_folder).resolve()
    record = Submission(
        *(destination(study, None).url, profile.system, str(folder / "RUN")),
        *(profile.cores, profile.seconds, "gr-NAME"),
        parts=list(range(1, count + 1)),
        part_count=count,
    )
    host, workers = profile.scheduler_host, counted(profile.cores, "worker")
    scheduler = (
        f"{'tls' if profile.uses_tls else 'tcp'}://{host}:{profile.scheduler_port or 'PORT'}"
    )
    parts = [
        f"# `submit` queues {counted(count, 'job')} of {workers}, from this script. "
        + _time_needed(planned.core_seconds / (count * profile.cores), profile.seconds),
        array_script(profile, record).strip(),
        f"# `run` keeps up to {counted(profile.max_jobs, 'job')} of {workers}, from this script:",
        worker_script(profile, scheduler, record, "job-1").strip(),
    ]
    if is_loopback(host) and not (profile.host or profile.interface):
        parts.append(
            f"# The name {host} stands for loopback here, which other nodes cannot reach. For "
            f"`run`, set interface or host in {cluster}."
        )
    return "\n\n".join(parts)


def _time_needed(seconds: float, walltime: int) -> str:
    needed = f"about {duration(seconds)}" if seconds >= 1 else "under a second"
    text = f"A job needs {needed}, plus start-up."
    if seconds > _USABLE_WALLTIME * walltime:
        text += " That is more than its wall time allows, so expect to submit again."
    return text


def describe_submitted(submitted: "Submitted") -> str:
    array, where = submitted.array, shlex.quote(str(submitted.location))
    lines = [f"Already in the queue: {counted(submitted.earlier_jobs, 'job')}."]
    lines *= bool(submitted.earlier_jobs)
    if array:
        lines += [
            f"Queued job {array.ids[0]}: {len(array.parts):,} of "
            f"{counted(array.part_count, 'part')}, each on {counted(array.cores, 'core')}. "
            + _time_needed(submitted.seconds_a_job, array.seconds),
            f"Logs:  {array.folder}",
        ]
    else:
        lines.append(
            "Nothing was queued." if lines else "The store is complete. Nothing was queued."
        )
    command = "status" if array or submitted.earlier_jobs else "show"
    lines += [f"Store: {submitted.location}", f"Next:  gridrunner {command} {where}"]
    return "\n".join(lines)


def describe_jobs(store: Store, found: Survey) -> tuple[str, str]:
    """The store's jobs, and what to do next if that is not to `run` it."""
    records, jobs, notes = submissions(store.location), [], []
    for record in records:
        try:
            jobs += [(record, job) for job in record.jobs()]
        except RunError as error:
            return f"Its jobs, named {record.name}, cannot be listed: {error}", ""
    where, next_step = shlex.quote(str(store.location)), ""
    if arrays := [record for record in records if record.parts]:
        latest = arrays[-1]
        lacking = set(store.layout.shares(latest.part_count)[found.unfinished].tolist())
        lacking -= {record.part_of(job) for record, job in jobs if record.parts}
        notes = first_few([_ending(arrays, part) for part in sorted(lacking)])
        if cores := sum(record.cores for record, job in jobs if job.is_running):
            seconds = latest.core_seconds * len(found.unfinished) / store.layout.blocks / cores
            notes.append(
                f"About {duration(seconds)} left, as planned, on {counted(cores, 'core')}."
            )
        if lacking:
            next_step = f"To finish or mend it: gridrunner submit {where} {latest.again}"
    if jobs and not next_step:
        next_step = f"To stop its jobs: gridrunner cancel {where}"
    return "\n".join([*_table(jobs), *notes]), next_step


def _table(jobs: list[tuple[Submission, Job]]) -> list[str]:
    """Elements of an array that are in one state share a row."""
    groups: dict[tuple[str, str], list[tuple[Submission, Job]]] = defaultdict(list)
    for record, job in jobs:
        state = "running" if job.is_running else f"waiting: {job.reason or 'no reason given'}"
        if record.queue.is_hopeless(job):
            state += " (it can never start)"
        groups[str(job.id), state].append((record, job))
    rows = [["Job", "Parts", "Wall time left", "State"]]
    for (name, state), group in groups.items():
        parts = sorted(record.part_of(job) for record, job in group if record.parts)
        left = max(max(record.seconds - job.seconds_run for record, job in group), 0)
        rows.append([name, listing([*parts]) or "-", duration(left), state])
    return [aligned(rows, 4)] if jobs else []


def _ending(arrays: list[Submission], part: int) -> str:
    for log in (array.log(part) for array in reversed(arrays)):
        with suppress(OSError, IndexError):
            last = log.read_text("utf-8", "replace").strip().splitlines()[-1]
            return f"Part {part} ended unfinished. {log} ends: {last[-300:]}"
    return f"Part {part} is unfinished, and has no job and no log."
