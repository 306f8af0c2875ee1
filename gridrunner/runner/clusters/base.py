"""What the runner needs of a cluster."""

import ipaddress
import logging
import socket
from collections.abc import Callable
from typing import Any

from distributed import Client

from gridrunner.errors import RunError

LOOPBACK = "127.0.0.1"
_ANSWER_SECONDS = 120
DASK_CONFIG = {
    # Otherwise a task that kills its worker also fails the one queued behind it.
    "distributed.scheduler.worker-saturation": 1.0,
    # Pre-emption kills workers through no fault of their tasks.
    "distributed.scheduler.allowed-failures": 8,
    # Compiling holds the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
    # Dask's self-monitoring takes time from workers that share the driver's cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


def scheduler_options(dashboard: str | None = None) -> dict[str, Any]:
    """Dask serves HTTP on every interface unless it is given all of these."""
    http = {"dashboard": dashboard is not None, "dashboard_address": dashboard or f"{LOOPBACK}:0"}
    return {"dashboard_address": None, "scheduler_kwargs": http, "silence_logs": logging.CRITICAL}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        pass
    try:
        return ipaddress.ip_address(socket.gethostbyname(host)).is_loopback
    except (OSError, UnicodeError):
        return False


def scheduler_gone(how: str = "") -> RunError:
    return RunError(f"the scheduler has gone{how}. Finished cells are kept; run again to resume.")


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client

    def tend(self, blocks_left: int, tell: Callable[[str], None]) -> int:
        """Called twice a second. Returns the number of threads, or raises `RunError`."""
        threads = sum(map(int, self.ask("ncores").values()))
        if not threads:
            tell("Waiting for workers to join the scheduler.")
        return threads

    def ask(self, question: str, **arguments: Any) -> Any:
        """Call one of the scheduler's handlers. The client's own methods would wait for ever."""
        if self.client.status != "running":
            raise scheduler_gone()
        try:
            handler = getattr(self.client.scheduler, question)
            return self.client.sync(handler, callback_timeout=_ANSWER_SECONDS, **arguments)
        except OSError as error:
            raise scheduler_gone(f" ({error or 'it does not answer'})") from None
