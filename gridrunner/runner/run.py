"""Price what a store, or one part's share of it, still lacks."""

import math
import re
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.errors import InputError, RunError, quoted
from gridrunner.runner import prepare
from gridrunner.runner.clusters import Launcher, local_launcher
from gridrunner.runner.clusters.submissions import clear_for_a_run
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.runner.prepare import Where, say
from gridrunner.runner.progress import show_progress
from gridrunner.runner.task import Order, Report, price_and_write, rehearse
from gridrunner.status import Status
from gridrunner.store.frame import Frame
from gridrunner.store.layout import Layout
from gridrunner.store.lease import Lease, require_no_parts, wait_until_free
from gridrunner.store.location import Location
from gridrunner.store.store import Store, storage_errors
from gridrunner.store.survey import Survey, survey, survey_blocks
from gridrunner.study.study import ResolvedStudy

if TYPE_CHECKING:
    from gridrunner.runner.clusters.base import Cluster

_MOST_CAUSES_TRACKED = 1000
_LONGEST_MARGIN_SECONDS = 300


class Part(NamedTuple):
    number: int  # From 1.
    of: int

    @classmethod
    def parse(cls, text: str) -> "Part":
        match = re.fullmatch(r"\s*(\d{1,7})\s*/\s*(\d{1,7})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(
                f"--part {quoted(text)} is not I/N with I from 1 to N. The first of eight is 1/8."
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"


@dataclass
class Outcome:
    store: Store
    survey: Survey  # Of a part's own share.
    priced: int = 0  # Cells, in this run.
    copied: int = 0
    out_of_time: bool = False


def run_study(
    study: ResolvedStudy,
    out: Where = None,
    launcher: Launcher | None = None,
    *,
    reuse: Where = None,
    overwrite: bool = False,
    part: Part | None = None,
    seconds: float = math.inf,
    progress: bool = True,
    notes: Sequence[str] = (),
) -> Outcome:
    """It ends in order within `seconds`. `notes` are shown once the store has been accepted."""
    if part and overwrite:
        raise InputError(
            "--overwrite would make each part delete the others' work. Leave it out, and give a "
            "new store with --out."
        )
    location = prepare.destination(study, out)
    old = prepare.reusable(reuse, location, study)
    with storage_errors(location), ExitStack() as stack:
        lease, found = (
            _join(stack, study, location, part)
            if part
            else _take_over(stack, study, location, overwrite)
        )
        say(notes)
        order = Order(location, lease.key, lease.token, old)
        run = _Run(stack, launcher or local_launcher(), order, seconds, progress)
        if isinstance(found, Layout) and overwrite and Frame(location).is_store:
            run.rehearse(study, found.blocks)
        if isinstance(found, Store) and part:
            return run.price_share(found, part)
        store = prepare.made_whole(study, location, found)
        store.remove_drafts()
        store.forget_failures()
        return run.price(store, np.arange(store.layout.blocks))


def _take_over(
    stack: ExitStack, study: ResolvedStudy, location: Location, overwrite: bool
) -> tuple[Lease, Store | Layout]:
    """Become the store's only writer."""
    # Refuse bad input before touching anything.
    prepare.store_or_layout(study, location, overwrite)
    lease = stack.enter_context(Lease(location))
    say(clear_for_a_run(location))
    require_no_parts(location)
    return lease, prepare.store_or_layout(study, location, overwrite)


def _join(
    stack: ExitStack, study: ResolvedStudy, location: Location, part: Part
) -> tuple[Lease, Store]:
    """Become one of the store's writers. Whichever comes first makes or mends it."""
    frame = Frame(location)
    if not frame.spare or frame.damaged_files():
        prepare.refuse_if_foreign(location)
        with Lease(location, brief=True):
            prepare.made_whole(study, location, prepare.store_or_layout(study, location, False))
    lease = stack.enter_context(Lease.of_part(location, part.of))
    wait_until_free(location)
    if isinstance(found := prepare.store_or_layout(study, location, False), Layout):
        raise RunError(f"{location} was removed as this part began. Run it again.")
    return lease, found


class _Run:
    """Workers, which start when they are first needed and last as long as `stack`."""

    def __init__(
        self, stack: ExitStack, launcher: Launcher, order: Order, seconds: float, visible: bool
    ) -> None:
        self._stack, self._launcher, self._visible = stack, launcher, visible
        # One margin for the batches under way, and one for closing down.
        margin = min(seconds / 10, _LONGEST_MARGIN_SECONDS)
        self._abandon_at = time.time() + seconds - margin
        self._order = order._replace(stop_at=self._abandon_at - margin)
        self._started: Cluster | None = None

    @cached_property
    def _interrupts(self) -> DeferredInterrupts:
        return self._stack.enter_context(DeferredInterrupts())

    def _cluster(self, blocks: int) -> "Cluster":
        if self._started is None:
            self._interrupts.check()
            self._started = self._stack.enter_context(self._launcher(self._order.store, blocks))
        return self._started

    def rehearse(self, study: ResolvedStudy, blocks: int) -> None:
        """Return only once a worker has shown that it could price the study."""
        from gridrunner.runner.dispatch import dispatch

        task = partial(rehearse, self._order, study.document(), study.inputs.files)
        cluster, stop_at = self._cluster(blocks), self._order.stop_at
        with show_progress(study.grid.size, 0, self._visible) as progress:
            results = dispatch(
                cluster, task, [0], progress.tell, self._interrupts, stop_at, stop_at
            )
            if list(results) != [(0, None)]:
                raise RunError(
                    f"no worker could start on the study, so {self._order.store} is unchanged. "
                    "Give them more memory or time."
                )

    def price_share(self, store: Store, part: Part) -> Outcome:
        outcome = self.price(store, np.flatnonzero(store.layout.shares(part.of) == part.number))
        has_failed = not all(kind.is_settled for kind in store.causes.values())
        if has_failed and outcome.survey.complete and not survey(store).failed_at:
            store.forget_failures()
        return outcome

    def price(self, store: Store, blocks: Ints) -> Outcome:
        outcome = Outcome(store, prepare.take_stock(store, blocks, self._visible))
        if outcome.survey.unfinished:
            cells = sum(map(store.layout.cells, blocks.tolist()))
            self._price_unfinished(outcome, cells)
        if outcome.survey.unfinished:
            outcome.survey = survey_blocks(store, blocks, verify=False)
            outcome.out_of_time = time.time() >= self._order.stop_at
        return outcome

    def _price_unfinished(self, outcome: Outcome, cells: int) -> None:
        from gridrunner.runner.dispatch import KILLED, dispatch  # A finished store needs no Dask.

        store, todo = outcome.store, outcome.survey.unfinished
        cluster, left, known = self._cluster(len(todo)), set(todo), set[str]()
        counts = outcome.survey.finished
        task, limits = (
            partial(price_and_write, self._order),
            (self._order.stop_at, self._abandon_at),
        )
        with show_progress(cells, counts.total(), self._visible) as progress:
            for block, result in dispatch(
                cluster, task, todo, progress.tell, self._interrupts, *limits
            ):
                killed = Report(Counter([Status.PENDING]), {KILLED: Status.FAILED})
                report = result if isinstance(result, Report) else killed
                outcome.priced += report.priced
                outcome.copied += report.copied
                counts.update(report.cells)
                if not report.cells[Status.PENDING]:
                    progress.advance(report.cells.total())
                if all(kind.is_settled for kind in report.cells):
                    left.remove(block)
                news = {*report.causes, str(report.priced_by)}
                if news - known and len(known) < _MOST_CAUSES_TRACKED:
                    known |= news
                    store.record_run(report.causes, report.priced_by)
        outcome.survey = Survey(counts, unfinished=sorted(left))
