"""Feed tasks to Dask workers through a bounded window.

Results come back as events, over the connections that workers themselves opened. Fetching them
would need a connection to each worker, which many sites' firewalls drop without a word.
"""

import itertools
import math
import pickle
import queue
import socket
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import import_module
from typing import Any, Generic, TypeVar

from distributed import Future, KilledWorker, get_worker

from gridrunner._version import __version__
from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import Cluster, scheduler_gone
from gridrunner.runner.interrupts import DeferredInterrupts
from gridrunner.runner.watchdog import Watchdog
from gridrunner.store.provenance import IDENTITY, require_same_code

Result = TypeVar("Result")

KILLED = "workers kept dying on a block, perhaps for lack of memory. Give each worker more."
_TASKS_A_THREAD = 3
_CHECK_SECONDS = 0.5
_MOST_KILLED_IN_A_ROW = 5


def dispatch(
    cluster: Cluster,
    task: Callable[[int], Result],
    blocks: Sequence[int],
    tell: Callable[[str], None],
    interrupts: DeferredInterrupts,
    stop_at: float = math.inf,
    abandon_at: float = math.inf,
) -> Iterator[tuple[int, Result | KilledWorker]]:
    """Yield each block with its result. The scheduler's load does not grow with the grid.

    No task is sent after `stop_at`, and none is waited for after `abandon_at`.
    """
    waiting, left, killed = iter(blocks), len(blocks), 0
    tasks, watchdog = _Tasks(cluster, task), Watchdog(cluster, tell)
    window, next_check = 0, 0.0
    try:
        while left and time.time() < (abandon_at if tasks.running else stop_at):
            interrupts.check()
            if time.monotonic() >= next_check:
                threads = max(cluster.tend(left, tell), 1)
                window = threads * (_TASKS_A_THREAD if time.time() < stop_at else 0)
                for key in watchdog.stranded() & tasks.running.keys():
                    tasks.send(tasks.release(key))
                next_check = time.monotonic() + _CHECK_SECONDS
            for block in itertools.islice(waiting, max(window - len(tasks.running), 0)):
                tasks.send(block)
            if finished := tasks.next_finished():
                killed = killed + 1 if isinstance(finished[1], KilledWorker) else 0
                if killed >= _MOST_KILLED_IN_A_ROW:
                    raise RunError(f"{KILLED} Finished cells are kept.")
                left -= 1
                watchdog.reset()
                yield finished
    finally:
        tasks.close()


class _Tasks(Generic[Result]):
    def __init__(self, cluster: Cluster, task: Callable[[int], Result]) -> None:
        self._client = cluster.client
        self._topic, self._numbers = f"gridrunner{uuid.uuid4().hex[:8]}", itertools.count()
        self._perform = _performer(pickle.dumps(task), self._topic)
        self.running: dict[str, tuple[int, Future[None]]] = {}
        self._results: dict[str, bytes] = {}
        self._finished: queue.SimpleQueue[Future[None]] = queue.SimpleQueue()
        self._client.subscribe_topic(self._topic, self._receive)

    def _receive(self, event: tuple[float, Any]) -> None:
        key, result = event[1]
        self._results[key] = result

    def send(self, block: int) -> None:
        key = f"{self._topic}-{next(self._numbers)}"
        future = self._client.submit(self._perform, block, key, key=key)
        self.running[key] = block, future
        future.add_done_callback(self._finished.put)

    def release(self, key: str) -> int:
        block, future = self.running.pop(key)
        future.release()
        return block

    def next_finished(self) -> tuple[int, Result | KilledWorker] | None:
        try:
            future = self._finished.get(timeout=_CHECK_SECONDS)
        except queue.Empty:
            return None
        if (key := str(future.key)) not in self.running:
            return None
        if key in self._results:
            host, identity, result = pickle.loads(self._results.pop(key))
            require_same_code(host, identity, IDENTITY)
            return self.release(key), result
        if future.status in ("error", "cancelled"):
            failure = _killed_or_raise(future)
            return self.release(key), failure
        self.send(self.release(key))  # Its result was lost on the way.
        return None

    def close(self) -> None:
        for key in list(self.running):
            self.release(key)
        with suppress(Exception):  # The scheduler may have gone.
            self._client.unsubscribe_topic(self._topic)


def _performer(task: bytes, topic: str) -> Callable[[int, str], None]:
    """Dask sends an inner function by value, so a worker with any other code can still say so."""

    def perform(block: int, key: str) -> None:
        found = (
            import_module("gridrunner._version").__version__,
            getattr(import_module("gridrunner.store.provenance"), "CODE", "unknown"),
        )
        result = pickle.loads(task)(block) if found == IDENTITY else None
        get_worker().log_event(topic, (key, pickle.dumps((socket.gethostname(), found, result))))

    return perform


def _killed_or_raise(future: "Future[None]") -> KilledWorker:
    try:
        future.result()
    except KilledWorker as error:
        return error
    except RunError:
        raise
    except (CancelledError, OSError) as error:
        raise scheduler_gone(f" ({error})") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[-300:]}"
        raise RunError(
            f"the cluster cannot run gridrunner's tasks: {cause}. Finished cells are kept. Check "
            f"that the scheduler and every worker have gridrunner {__version__} and its packages."
        ) from error
    raise scheduler_gone()
