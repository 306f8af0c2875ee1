"""Let local workers load their libraries once, while the driver loads its own.

They are then forked from that one process. This also spares a shared file system the same imports
from every core of a node. It is for the command line, whose process is ours to configure.
"""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing import forkserver, resource_tracker

_LONGEST_FOLDER = 70  # Characters. The server's socket is in it, and that path takes at most 107.
# What Dask would give a new worker, and which must come before NumPy is loaded.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
_servers: list[int] = []
_server = vars(forkserver)["_forkserver"]  # Python has no public way to end it.


def start_method() -> str:
    return "forkserver" if _servers else "spawn"


@contextmanager
def head_start(wanted: bool = True) -> Iterator[None]:
    # Elsewhere, system libraries do not survive a fork.
    if (
        wanted
        and sys.platform == "linux"
        and len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER
    ):
        with suppress(OSError):
            _start_server()
    try:
        yield
    finally:
        while _servers:  # If it was never needed, it may still be importing.
            with suppress(OSError):
                os.kill(_servers.pop(), signal.SIGKILL)
                _server._stop()


def _start_server() -> None:
    # Without these it would look for modules in the working directory, and not where we do.
    paths = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(x or "." for x in sys.path)}
    forkserver.set_forkserver_preload(["gridrunner.runner.preloaded"])
    with _environment(_ONE_THREAD | paths), interrupts_held():
        forkserver.ensure_running()
    _servers.append(_server._forkserver_pid)


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {key: os.environ[key] for key in values if key in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for key in values:
            del os.environ[key]
        os.environ.update(before)


@contextmanager
def interrupts_held() -> Iterator[None]:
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
