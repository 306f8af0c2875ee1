"""Feed blocks to Dask workers through a bounded window."""

import itertools
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError

from distributed import Future, KilledWorker

from gridrunner._version import __version__
from gridrunner.arrays import Ints
from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import Cluster
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.runner.task import Order, Report, price_and_write
from gridrunner.status import Status
from gridrunner.store.store import Store

_TASKS_A_THREAD = 3
_CHECK_SECONDS = 0.5
_FETCH_SECONDS = 3
_KILLED = "workers kept dying on a block, perhaps for lack of memory. Give each worker more."


def dispatch(
    cluster: Cluster,
    store: Store,
    order: Order,
    blocks: Ints,
    tell: Callable[[str], None],
    interrupts: DeferredInterrupts,
) -> Iterator[Report]:
    """Yield each block's report. The scheduler's load does not grow with the grid."""
    waiting, left = map(int, blocks), blocks.size
    running: dict[Future[Report], int] = {}
    finished: queue.SimpleQueue[Future[Report]] = queue.SimpleQueue()
    window, next_check = 0, 0.0
    try:
        while left:
            interrupts.check()
            if time.monotonic() >= next_check:
                window = _TASKS_A_THREAD * max(cluster.tend(left, tell), 1)
                next_check = time.monotonic() + _CHECK_SECONDS
            for block in itertools.islice(waiting, max(window - len(running), 0)):
                key = f"price-{order.lease[:8]}-{block}"
                future = cluster.client.submit(price_and_write, __version__, order, block, key=key)
                running[future] = block
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_CHECK_SECONDS)
                report = _report(future, store, running[future])
            except queue.Empty:
                continue
            except TimeoutError:
                # Its worker died holding the report. Waiting here would stop jobs being replaced.
                future.add_done_callback(finished.put)
                continue
            left -= 1
            del running[future]
            future.release()
            yield report
    finally:
        for future in running:
            future.release()


def _report(future: "Future[Report]", store: Store, block: int) -> Report:
    try:
        report = _fetch(future)
    except KilledWorker:
        return Report(
            Counter({Status.PENDING: store.layout.cells(block)}), {_KILLED: Status.FAILED}
        )
    except (RunError, TimeoutError):
        raise
    except (CancelledError, OSError) as error:
        raise RunError(
            f"the scheduler has gone ({error}). Finished cells are kept; run again to resume."
        ) from None
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[-300:]}"
        raise RunError(
            f"the cluster cannot run gridrunner's tasks: {cause}. Finished cells are kept. Check "
            f"that the scheduler and every worker have gridrunner {__version__} and its packages."
        ) from error
    return report


def _fetch(future: "Future[Report]") -> Report:
    """`future.result`, which after a timeout leaves a coroutine that logs a traceback later."""
    client = future.client
    reports: list[Report] = client.sync(
        lambda: client.gather([future], errors="skip", asynchronous=True),
        callback_timeout=_FETCH_SECONDS,
    )
    return reports[0] if reports else future.result(timeout=_FETCH_SECONDS)
