"""Price what a store still lacks."""

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.errors import InputError
from gridrunner.runner.clusters import Launcher, local_launcher
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.runner.plan import plan
from gridrunner.runner.progress import show_progress
from gridrunner.runner.reuse import Reuse
from gridrunner.runner.task import Order
from gridrunner.store.frame import Frame
from gridrunner.store.layout import Layout
from gridrunner.store.lease import LEASE, Lease
from gridrunner.store.location import Location
from gridrunner.store.store import Store, storage_errors
from gridrunner.store.survey import Survey, survey_block
from gridrunner.study.study import ResolvedStudy

MAX_BLOCKS = 10**7
_MOST_CAUSES_TRACKED = 1000
_QUIET_SECONDS = 5


@dataclass
class Outcome:
    store: Store
    survey: Survey = field(default_factory=Survey)
    priced: int = 0  # Cells, in this run.
    copied: int = 0


def run_study(
    study: ResolvedStudy,
    out: str | os.PathLike[str] | None = None,
    launcher: Launcher | None = None,
    *,
    reuse: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    notes: Sequence[str] = (),
) -> Outcome:
    """`notes` are shown once the study and the store have been accepted."""
    location = Location.of(out or study.home or Path("outputs", f"{study.name}.zarr"))
    old = None if reuse is None else _reusable(Location.of(reuse), location, study)
    with storage_errors(location):
        _layout_if_new(study, location, overwrite)  # Refuse bad input before touching anything.
        with Lease(location) as lease:
            layout = _layout_if_new(study, location, overwrite)
            outcome = Outcome(Store.create(location, study, layout) if layout else Store(location))
            if damaged := outcome.store.frame.damaged_files():
                notes = [
                    *notes,
                    f"Mended {len(damaged)} of the store's files, such as {damaged[0]}.",
                ]
            outcome.store.mend_frame()
            if study.title:
                outcome.store.frame.update(title=study.title)
            for note in notes:
                print(note, file=sys.stderr)
            if (todo := _take_stock(outcome, progress)).size:
                _price(
                    outcome,
                    todo,
                    Order(location, lease.token, old),
                    launcher or local_launcher(),
                    progress,
                )
    return outcome


def _reusable(old: Location, new: Location, study: ResolvedStudy) -> Location:
    if old.url == new.url:
        raise InputError(f"--reuse {old} is the store to be written. Give a new one with --out.")
    store = Store(old)
    store.check_shape()
    Reuse(store, study)
    return old


def _layout_if_new(study: ResolvedStudy, location: Location, overwrite: bool) -> Layout | None:
    """None if the location already holds this study."""
    frame = Frame(location)
    if frame.is_store and not frame.spare:
        Store(location).check_shape()
    if frame.is_store and not overwrite:
        if changes := Store(location).differences_from(study):
            raise InputError(
                f"{location} holds a different study: {'; '.join(changes[:5])}. "
                f"Give a new store with --out, and --reuse {location} to copy the cells that "
                "match; or replace it with --overwrite."
            )
        return None
    if not frame.is_ours:
        children = location.children()
        if children is None or any(not name.startswith((LEASE, "zarr.json.")) for name in children):
            raise InputError(
                f"{location} exists and is not a gridrunner store, so it is left alone. "
                "Choose another path with --out."
            )
    layout = plan(study).layout
    if layout.blocks > MAX_BLOCKS:
        raise InputError(
            f"the study makes {layout.blocks:,} blocks, more than the limit of {MAX_BLOCKS:,} in "
            "one store. Split it into several studies."
        )
    return layout


def _take_stock(outcome: Outcome, visible: bool) -> Ints:
    """Count the blocks that are finished and whole, and return the others."""
    store = outcome.store
    store.remove_drafts()
    unfinished = np.ones(store.layout.blocks, bool)
    next_word = time.monotonic() + _QUIET_SECONDS
    for block in range(store.layout.blocks):
        if visible and time.monotonic() > next_word:
            print(f"Checking the store: block {block:,} of {unfinished.size:,}", file=sys.stderr)
            next_word = time.monotonic() + _QUIET_SECONDS
        found = survey_block(store, block, verify=True)
        if found.complete:
            outcome.survey.add(found)
            unfinished[block] = False
        elif found.damaged:
            store.clear(block)
    return np.flatnonzero(unfinished)


def _price(outcome: Outcome, todo: Ints, order: Order, launcher: Launcher, visible: bool) -> None:
    from gridrunner.runner.dispatch import dispatch  # A finished store needs no Dask.

    store, cells = outcome.store, outcome.survey.cells
    causes = {cause: status for cause, status in store.causes.items() if status.is_settled}
    store.record_run(causes)
    with (
        DeferredInterrupts() as interrupts,
        launcher(todo.size) as cluster,
        show_progress(store.study.grid.size, cells.total(), visible) as progress,
    ):
        for report in dispatch(cluster, store, order, todo, progress.tell, interrupts):
            cells.update(report.cells)
            outcome.priced += report.priced
            outcome.copied += report.copied
            progress.advance(report.cells.total())
            if report.causes.keys() - causes.keys() and len(causes) < _MOST_CAUSES_TRACKED:
                causes |= report.causes
                store.record_run(causes)
