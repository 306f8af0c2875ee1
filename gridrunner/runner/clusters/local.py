"""The default cluster: one process a core, reachable from this machine only."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import DASK_CONFIG, LOOPBACK, Cluster, scheduler_options
from gridrunner.runner.clusters.head_start import interrupts_held, start_method


class _LocalCluster(Cluster):
    def __init__(self, client: Client, processes: LocalCluster) -> None:
        super().__init__(client)
        self._processes = processes

    def tend(self, blocks_left: int, tell: Callable[[str], None]) -> int:
        nannies = list(self._processes.workers.values())
        if all(nanny.status.name in ("closed", "failed") for nanny in nannies):
            raise RunError(
                "every worker has stopped. Finished cells are kept; run again to resume."
            )
        return len(nannies)


@contextmanager
def local_cluster(workers: int | None, blocks: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        method = {"distributed.worker.multiprocessing-method": start_method()}
        stack.enter_context(dask.config.set(DASK_CONFIG | method))
        stack.enter_context(_main_script_hidden())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridrunner-"))
        with interrupts_held():
            cluster = LocalCluster(
                n_workers=min(workers or CPU_COUNT, blocks),
                threads_per_worker=1,
                memory_limit=0,
                local_directory=scratch,
                host=LOOPBACK,
                **scheduler_options(),
            )
            stack.enter_context(cluster)
        yield _LocalCluster(stack.enter_context(Client(cluster, set_as_default=False)), cluster)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Stop new workers from running the user's script again; it may lack a `__main__` guard."""
    namespace = vars(sys.modules["__main__"])
    saved: dict[str, object] = {
        key: namespace[key] for key in ("__file__", "__spec__") if key in namespace
    }
    namespace.update(dict.fromkeys(saved))
    try:
        yield
    finally:
        namespace.update(saved)
