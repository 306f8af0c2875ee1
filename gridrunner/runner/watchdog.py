"""Say why no block is finishing, and then recover or stop."""

import math
import time
from collections.abc import Callable

from rich.filesize import decimal

from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import Cluster
from gridrunner.runner.progress import duration

_LOOK_SECONDS = 5.0
_LONGEST_PAUSE_SECONDS = 20.0  # Dask resumes a worker within a second of its memory falling.
_LONG_SILENCE_SECONDS = 600.0


class Watchdog:
    def __init__(self, cluster: Cluster, tell: Callable[[str], None]) -> None:
        self._cluster, self._tell = cluster, tell
        self.reset()

    def reset(self) -> None:
        """A block has finished."""
        self._quiet_since = self._looked_at = time.monotonic()
        self._all_paused_since, self._long_silence = math.inf, _LONG_SILENCE_SECONDS

    def stranded(self) -> set[str]:
        """The keys of tasks that should be sent again. Raises `RunError` if none can ever run."""
        now = time.monotonic()
        if now - self._looked_at < _LOOK_SECONDS:
            return set()
        self._looked_at = now
        workers = self._cluster.ask("identity", n_workers=-1)["workers"]
        paused = {address: x for address, x in workers.items() if x["status"] == "paused"}
        all_paused = bool(paused) and len(paused) == len(workers)
        self._all_paused_since = min(self._all_paused_since, now) if all_paused else math.inf
        if not workers:  # The cluster says what it is waiting for.
            self._quiet_since = now
        elif now - self._quiet_since > self._long_silence:
            self._long_silence *= 2
            self._tell(
                f"No block has finished for {duration(now - self._quiet_since)}, though "
                f"{len(workers):,} workers answer. If `plan` gives far less for a block, check "
                "that their storage responds; stopping and running again loses no finished block."
            )
        if not paused:
            return set()
        limit = min(worker["memory_limit"] for worker in paused.values())
        news = (
            f"Dask has paused {len(paused):,} of {len(workers):,} workers, which are near their "
            f"memory limit of {decimal(limit)}. Start workers with 1 GB or more each, or with "
            "--memory-limit 0."
        )
        if now - self._all_paused_since >= _LONGEST_PAUSE_SECONDS:
            raise RunError(f"{news} Finished cells are kept.")
        self._tell(news)
        if all_paused:
            return set()
        held = self._cluster.ask("processing", workers=list(paused))
        return {key for keys in held.values() for key in keys}
