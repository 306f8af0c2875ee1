"""Price what a store still lacks, on Dask."""

import itertools
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.errors import InputError, RunError
from gridrunner.runner.plan import plan
from gridrunner.runner.progress import show_progress
from gridrunner.runner.task import Report, price_and_write
from gridrunner.status import SETTLED
from gridrunner.store.store import Store, format_version
from gridrunner.store.survey import Survey, survey_block
from gridrunner.study.study import ResolvedStudy

if TYPE_CHECKING:
    from distributed import Client

MAX_BLOCKS = 10**7
_TASKS_A_THREAD = 3
_MOST_CAUSES = 1000


@dataclass(frozen=True)
class Outcome:
    store: Store
    survey: Survey
    priced: int  # Cells, in this run.


def default_path(study: ResolvedStudy) -> Path:
    return Path("outputs", f"{study.name}.zarr")


def run_study(
    study: ResolvedStudy,
    path: Path,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    notes: Sequence[str] = (),
) -> Outcome:
    """`notes` are shown once the study and the store have been accepted."""
    store = _store_for(study, path, overwrite)
    for note in notes:
        print(note, file=sys.stderr)
    totals, todo = _take_stock(store)
    settled = totals.cells.total()
    if not todo.size:
        return Outcome(store, totals, 0)

    from gridrunner.runner.local import local_client  # A finished store needs no Dask.

    causes = {cause: status for cause, status in store.causes.items() if status in SETTLED}
    try:
        store.record_run(causes)
        with (
            show_progress(study.grid.size, settled, progress) as advance,
            nullcontext(client) if client else local_client(workers, todo.size) as dask_client,
        ):
            for report in _reports(dask_client, store, todo):
                totals.cells += report.cells
                advance(report.cells.total())
                if report.causes.keys() - causes.keys() and len(causes) < _MOST_CAUSES:
                    causes |= report.causes
                    store.record_run(causes)
    except OSError as error:
        raise RunError(
            f"the run on {path} stopped: {error}. Finished cells are kept; "
            "mend the cause, and run again to resume."
        ) from error
    return Outcome(store, totals, study.grid.size - settled)


def _store_for(study: ResolvedStudy, path: Path, overwrite: bool) -> Store:
    if "://" in str(path) or ":/" in str(path)[2:]:
        raise InputError(f"{path} looks like a URL. Give a folder on a file system.")
    if format_version(path) is None:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"{path} exists and is not a gridrunner store, so it is left alone. "
                "Choose another path with --out."
            )
    elif not overwrite:
        store = Store(path)
        if changes := store.differences_from(study):
            raise InputError(
                f"{path} holds a different study: {'; '.join(changes[:5])}. "
                "Choose a new store with --out, or replace this one with --overwrite."
            )
        return store
    layout = plan(study).layout
    if layout.blocks > MAX_BLOCKS:
        raise InputError(
            f"the study makes {layout.blocks:,} blocks, more than the limit of {MAX_BLOCKS:,} in "
            "one store. Split it into several studies."
        )
    return Store.create(path, study, layout)


def _take_stock(store: Store) -> tuple[Survey, Ints]:
    """The cells of the blocks that are finished and whole, and the other blocks."""
    totals, unfinished = Survey(), np.ones(store.layout.blocks, bool)
    for block in range(store.layout.blocks):
        found = survey_block(store, block, verify=True)
        if found.complete:
            totals.cells += found.cells
            unfinished[block] = False
        elif found.damaged:
            store.clear(block)
    return totals, np.flatnonzero(unfinished)


def _reports(client: "Client", store: Store, blocks: Ints) -> Iterator[Report]:
    """Submit through a bounded window, so that the scheduler's load does not grow with the grid."""
    from distributed import KilledWorker, as_completed

    path, run = store.path.resolve(), uuid.uuid4().hex[:8]
    waiting = map(int, blocks)
    running = as_completed(loop=client.loop)
    try:
        while True:
            window = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 1)
            for block in itertools.islice(waiting, max(window - running.count(), 0)):
                key = f"price-{run}-{block}"
                running.add(client.submit(price_and_write, path, store.identity, block, key=key))
            if running.is_empty():
                return
            for future in running.next_batch():
                yield future.result()
    except KilledWorker as error:
        raise RunError(
            "workers keep dying on one block, perhaps for lack of memory. Finished cells are "
            "kept; run again with fewer --workers to resume."
        ) from error
    finally:
        running.clear()
