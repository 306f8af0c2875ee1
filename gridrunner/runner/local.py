"""The default cluster: one process a core, reachable from this machine only."""

import logging
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"
_CONFIG = {
    # Otherwise a task that kills its worker also fails the one queued behind it.
    "distributed.scheduler.worker-saturation": 1.0,
    # Compiling holds the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.worker.profile.enabled": False,
    # Dask makes glibc hand freed memory straight back, which costs kernels a third of their time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
}


@contextmanager
def local_client(workers: int | None, blocks: int) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        stack.enter_context(_main_script_hidden())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridrunner-"))
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=min(workers or CPU_COUNT, blocks),
                threads_per_worker=1,
                memory_limit=0,
                local_directory=scratch,
                silence_logs=logging.CRITICAL,
                # Dask serves HTTP on every interface unless it is given all three of these.
                host=LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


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


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start in here never see Ctrl-C, so the driver alone can end them in order."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows.
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
