"""What a worker does. A task names only a store and a block; the study comes from the store."""

import atexit
import gc
import socket
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridrunner._version import __version__
from gridrunner.errors import InputError, RunError
from gridrunner.products.base import Priced
from gridrunner.runner import heap
from gridrunner.runner.fill import price_at_mean, price_pending
from gridrunner.runner.reuse import Reuse
from gridrunner.status import FAILURES, Status
from gridrunner.store.lease import is_held
from gridrunner.store.location import Location
from gridrunner.store.store import DamagedError, Store, storage_errors
from gridrunner.store.survey import tally


class Order(NamedTuple):
    """What all tasks of a run share."""

    store: Location
    lease: str
    reuse: Location | None


class Report(NamedTuple):
    cells: Counter[Status]
    causes: dict[str, Status]
    priced: int = 0
    copied: int = 0


def price_and_write(version: str, order: Order, block: int) -> Report:
    if version != __version__:
        raise RunError(
            f"a worker on {socket.gethostname()} has gridrunner {__version__}, but this is "
            f"{version}. Install the same version everywhere."
        )
    with storage_errors(order.store):
        store, reuse = _open(order)
        region = store.layout.region(block)
        priced = _settled_cells(store, block)
        copied = reuse.copy_into(priced, region) if reuse else 0
        pending = int((priced.status == Status.PENDING).sum())
        price_pending(store.study, store.study.grid.block(region), priced)
        price_at_mean(store.study, region, priced)
        # A worker may outlive its driver, and the store may have been replaced since.
        if not is_held(order.store, order.lease):
            raise RunError(f"another run has taken over {order.store}. Let that one finish.")
        store.write(block, priced)
    return Report(tally(priced.status), priced.causes, pending, copied)


@lru_cache(maxsize=2)
def _open(order: Order) -> tuple[Store, Reuse | None]:
    heap.force_reuse()
    atexit.register(gc.freeze)  # Collecting our libraries' objects would slow the worker's exit.
    where = f"a worker on {socket.gethostname()}"
    if not is_held(order.store, order.lease):
        raise RunError(
            f"{where} cannot reach {order.store.url}. Put the store on storage that every worker "
            "shares."
        )
    try:
        store = Store(order.store)
        _ = store.study
        return store, Reuse(Store(order.reuse), store.study) if order.reuse else None
    except InputError as error:
        raise RunError(
            f"{where} cannot load the study: {error} Give workers the same packages and storage."
        ) from None


def _settled_cells(store: Store, block: int) -> Priced:
    """What an earlier run left of a block, with its failures pending again."""
    try:
        priced = store.read(block)
    except DamagedError:
        store.clear(block)
        return store.read(block)
    priced.status[np.isin(priced.status, FAILURES)] = Status.PENDING
    return priced
