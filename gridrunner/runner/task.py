"""What a worker does. A task names only a store and a block; the study comes from the store."""

import atexit
import gc
import math
import socket
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrunner.errors import InputError, RunError
from gridrunner.parameters.inputs import Inputs
from gridrunner.products.base import Priced
from gridrunner.runner import heap
from gridrunner.runner.fill import price_at_mean, price_pending
from gridrunner.runner.reuse import Reuse
from gridrunner.status import FAILURES, UNSETTLED, Status
from gridrunner.store.checkpoint import Checkpoint
from gridrunner.store.lease import Lease, is_held
from gridrunner.store.location import Location
from gridrunner.store.provenance import code_versions
from gridrunner.store.store import DamagedError, Store, storage_errors
from gridrunner.store.survey import tally
from gridrunner.study.study import ResolvedStudy

_CHECKPOINT_SECONDS = 5.0


class Order(NamedTuple):
    """What all tasks of a run share."""

    store: Location
    lease_key: str
    lease_token: str
    reuse: Location | None = None
    stop_at: float = math.inf  # No batch starts after this time.

    def holds(self) -> bool:
        return is_held(self.store, self.lease_token, self.lease_key)


class Report(NamedTuple):
    cells: Counter[Status]
    causes: dict[str, Status]
    priced: int = 0
    copied: int = 0
    priced_by: dict[str, str] | None = None


def rehearse(order: Order, document: Mapping[str, Any], files: Mapping[str, bytes], _: int) -> None:
    """Raise what `price_and_write` would at its start, before the study has a store."""
    with _setting_up(order):
        study = ResolvedStudy(document, Inputs(files=files), check=False)
        if order.reuse:
            Reuse(Store(order.reuse), study)


def price_and_write(order: Order, block: int) -> Report:
    with storage_errors(order.store):
        store, reuse = _open(order)
        study, region = store.study, store.layout.region(block)
        priced = _stored(store, block)
        if not np.isin(found := priced.status.copy(), UNSETTLED).any():
            return Report(tally(found), {})  # Another part has got there first.
        priced.status[np.isin(found, FAILURES)] = Status.PENDING
        copied = reuse.copy_into(priced, region) if reuse else 0
        checkpoint = Checkpoint(order.store, store.frame.seal, block)
        if store.layout.batch_shape:
            checkpoint.restore_into(priced)
        pending = int((priced.status == Status.PENDING).sum())
        if not _price_batches(order, store, block, priced, checkpoint):
            return Report(tally(found), {})
        price_at_mean(study, region, priced)
        status = _commit(order, store, block, priced, found)
        if store.layout.batch_shape:
            checkpoint.remove()
    return Report(tally(status), priced.causes, pending, copied, code_versions())


def _price_batches(
    order: Order, store: Store, block: int, priced: Priced, checkpoint: Checkpoint
) -> bool:
    """False if time ran out first."""
    grid, saved_at = store.study.grid.block(store.layout.region(block)), time.monotonic()
    for done, batch in enumerate(store.layout.batches(block)):
        is_late = time.time() >= order.stop_at
        if done and (is_late or time.monotonic() - saved_at >= _CHECKPOINT_SECONDS):
            _require_lease(order)
            checkpoint.save(priced)
            saved_at = time.monotonic()
        if is_late:
            return False
        price_pending(store.study, grid, priced, batch)
    return True


def _commit(
    order: Order, store: Store, block: int, priced: Priced, found: NDArray[np.int8]
) -> NDArray[np.int8]:
    """Write a block, unless another worker has since it was `found`. Returns its status."""
    _require_lease(order)
    with Lease.turn(order.store, f"block-{block}"):
        try:
            now = store.status(block, verify=True)
        except DamagedError:
            store.clear(block)
            now = None
        if now is not None and not np.array_equal(now, found):
            return now
        store.write(block, priced)
    return priced.status


def _require_lease(order: Order) -> None:
    """A worker may outlive its driver, and the store may have been replaced since."""
    if not order.holds():
        raise RunError(f"another run has taken over {order.store}. Let that one finish.")


def _stored(store: Store, block: int) -> Priced:
    try:
        return store.read(block)
    except DamagedError:
        return Priced.blank(
            store.study.grid.block(store.layout.region(block)), store.study.measures
        )


@lru_cache(maxsize=2)
def _open(order: Order) -> tuple[Store, Reuse | None]:
    """Once for each worker, however large the study's files."""
    heap.force_reuse()
    atexit.register(gc.freeze)  # Collecting our libraries' objects would slow the worker's exit.
    with _setting_up(order):
        store = Store(order.store)
        _ = store.study
        return store, Reuse(Store(order.reuse), store.study) if order.reuse else None


@contextmanager
def _setting_up(order: Order) -> Iterator[None]:
    if not order.holds():
        raise RunError(
            f"{_this_worker()} cannot reach {order.store.url}. Put the store on storage that "
            "every worker shares."
        )
    try:
        yield
    except InputError as error:
        raise RunError(
            f"{_this_worker()} cannot load the study: {error} Give workers the same packages and "
            "storage."
        ) from None


def _this_worker() -> str:
    return f"a worker on {socket.gethostname()}"
