"""Commands that start, watch and stop the pricing of a store."""

import math
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gridrunner.cli.common import (
    INCOMPLETE,
    INTERRUPTED,
    ClusterChoice,
    Overrides,
    StorePath,
    StudyFile,
    load,
    tell,
)
from gridrunner.errors import InputError
from gridrunner.runner.clusters.head_start import head_start
from gridrunner.runner.interrupts import endings_as_interrupts

Out = Annotated[
    str | None,
    typer.Option(metavar="STORE", help="Where results go. The default is outputs/<study>.zarr."),
]
Reuse = Annotated[
    str | None, typer.Option(metavar="STORE", help="Copy the cells that match from this store.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the store.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="How many workers. The default is one a core."),
]


@contextmanager
def _interruptible(overwrite: bool) -> Iterator[None]:
    try:
        with endings_as_interrupts():
            yield
    except KeyboardInterrupt:
        again = "the same command"
        if overwrite:
            again = "again, without --overwrite if the store has already been replaced,"
        tell(f"Interrupted. Finished cells are kept; run {again} to resume.")
        raise typer.Exit(INTERRUPTED) from None


def run(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    workers: Workers = None,
    cluster: ClusterChoice = None,
    reuse: Reuse = None,
    overwrite: Overwrite = False,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a remote scheduler without TLS.")
    ] = False,
    part: Annotated[
        str | None, typer.Option(metavar="I/N", help="Price only the Ith of N shares, from 1.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop in order within this time.")
    ] = None,
    submitted_by: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Price what is not yet priced. Running again resumes."""
    start = time.monotonic()
    with _interruptible(overwrite), head_start(wanted=cluster is None):
        from gridrunner.cli.describe import describe_outcome, describe_part
        from gridrunner.runner.clusters import choose_launcher
        from gridrunner.runner.plan_summary import input_notes
        from gridrunner.runner.prepare import wait_until_made
        from gridrunner.runner.run import Part, run_study
        from gridrunner.store.provenance import IDENTITY, require_same_code

        share = None if part is None else Part.parse(part)
        if share and cluster:
            raise InputError("a part runs on this node's own workers. Leave out --cluster.")
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"--time-limit {time_limit:g} leaves no time. Give more seconds.")
        if submitted_by:
            require_same_code(socket.gethostname(), IDENTITY, submitted_by.partition(" ")[::2])
        if share:
            wait_until_made(study)
        resolved = load(study, overrides)
        outcome = run_study(
            resolved,
            out,
            choose_launcher(cluster, workers, insecure),
            reuse=reuse,
            overwrite=overwrite,
            part=share,
            seconds=(time_limit or math.inf) - (time.monotonic() - start),
            notes=input_notes(resolved),
        )
    seconds = time.monotonic() - start
    print(describe_part(outcome, share, seconds) if share else describe_outcome(outcome, seconds))
    if not outcome.survey.complete:
        raise typer.Exit(INCOMPLETE)


def submit(
    study: StudyFile,
    cluster: Annotated[
        str, typer.Option(metavar="PROFILE", help="A file such as `gridrunner init slurm` writes.")
    ],
    out: Out = None,
    overrides: Overrides = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="How many workers in all jobs, in place of max_jobs."
        ),
    ] = None,
    reuse: Reuse = None,
    overwrite: Overwrite = False,
) -> None:
    """Queue a job array for what is missing, and return."""
    with _interruptible(overwrite):
        from gridrunner.cli.describe_jobs import describe_submitted
        from gridrunner.runner.clusters import is_profile
        from gridrunner.runner.clusters.profile import read_profile
        from gridrunner.runner.plan_summary import input_notes
        from gridrunner.runner.submit import submit_study

        if not is_profile(cluster):
            raise InputError(
                f"{cluster} is not a profile, whose name ends in .toml. Write one with "
                "`gridrunner init slurm`, or give a running scheduler to `gridrunner run`."
            )
        profile, resolved = read_profile(Path(cluster), workers), load(study, overrides)
        submitted = submit_study(
            resolved, profile, out, reuse=reuse, overwrite=overwrite, notes=input_notes(resolved)
        )
    print(describe_submitted(submitted))


def status(
    store: StorePath,
    verify: Annotated[bool, typer.Option("--verify", help="Read every chunk.")] = False,
) -> None:
    """Count done, pending and failed cells, with causes, and list the store's jobs."""
    from gridrunner.cli.describe import describe_status
    from gridrunner.store.store import Store
    from gridrunner.store.survey import survey

    opened = Store(store)
    found = survey(opened, verify)
    print(describe_status(opened, found))
    if not found.complete:
        raise typer.Exit(INCOMPLETE)


def cancel(store: StorePath) -> None:
    """Cancel a store's jobs, and no others. Finished cells are kept."""
    from gridrunner.runner.clusters.submissions import submissions
    from gridrunner.runner.progress import counted
    from gridrunner.store.location import Location
    from gridrunner.store.store import Store, storage_errors

    location = Location.of(store)
    with storage_errors(location):
        if not (records := submissions(location)):
            Store(location)  # A mistyped path must not pass for a store without jobs.
        count = sum(record.cancel() for record in records)
    print(f"Cancelled {counted(count, 'job')}." if count else f"{location} has no jobs.")
