"""Who may write a store: one whole run, or any number of parts.

File locks are unreliable on cluster file systems and absent from object storage. So a writer holds
a lease: a small file that it keeps rewriting, and that is void once it has stopped changing.
"""

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from gridrunner.errors import RunError
from gridrunner.store.location import Location

LEASE = ".gridrunner-lease"
TURN = f"{LEASE}.turn-"
_PART = f"{LEASE}.part-"
_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 10.0
_SILENT_SECONDS_IF_GONE = 2.5  # Process ids can mislead, so they only shorten the watch.
_POLL_SECONDS = 0.1
_LONGEST_TURN_SECONDS = 600
_MOST_BEATS_A_SECOND = 50  # Of all parts together, to spare a shared file system.
_PAUSES = (0, 0.05, 0.25, 0.5)

Holder = dict[str, Any]


class BusyError(RunError):
    """Another process is writing the store."""


class Lease:
    """A `brief` one is waited for. Any other makes a second writer give up."""

    def __init__(
        self, location: Location, key: str = LEASE, *, brief: bool = False, slowness: float = 1
    ) -> None:
        self.key, self.token = key, uuid.uuid4().hex
        self._location, self._brief, self._slowness = location, brief, slowness
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    @classmethod
    def of_part(cls, location: Location, parts: int) -> Self:
        slowness = max(parts * _BEAT_SECONDS / _MOST_BEATS_A_SECOND, 1)
        return cls(location, _PART + uuid.uuid4().hex, slowness=slowness)

    @classmethod
    def turn(cls, location: Location, subject: str) -> Self:
        """For a moment's change to something that several writers share."""
        return cls(location, TURN + subject, brief=True)

    def __enter__(self) -> Self:
        while not self._create():
            wait_until_free(self._location, self.key)
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if is_held(self._location, self.token, self.key):
                self._location.remove(self.key)

    def _content(self) -> bytes:
        holder = {
            "host": socket.gethostname(),
            "process_table": _process_table(),
            "pid": os.getpid(),
            "started": _start_of(os.getpid()),
            "brief": self._brief,
            "slowness": self._slowness,
        }
        return json.dumps({**holder, "token": self.token, "beat": time.time()}).encode()

    def _create(self) -> bool:
        if self._location.is_local:
            self._location.files.makedirs(self._location.url, exist_ok=True)
        content = self._content()
        try:
            with self._location.files.open(self._location / self.key, "xb") as file:
                file.write(content)
        except FileExistsError:
            return False
        except OSError:
            if _holder(self._location, self.key) == {}:  # A full disk has left it empty.
                self._location.remove(self.key)
            raise
        return True

    def _beat(self) -> None:
        while not self._released.wait(_BEAT_SECONDS * self._slowness):
            with suppress(OSError):  # The run itself will report a storage failure.
                if not is_held(self._location, self.token, self.key):
                    return
                self._location.write(self.key, self._content())


def is_held(location: Location, token: str, key: str = LEASE) -> bool:
    # On a network file system, a file that is being replaced can vanish for a moment.
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(OSError):
            if holder := _holder(location, key):
                return holder.get("token") == token
    return (_holder(location, key) or {}).get("token") == token


def wait_until_free(location: Location, key: str = LEASE) -> None:
    """Raises `BusyError` unless the lease is absent, void or brief."""
    deadline = time.monotonic() + _LONGEST_TURN_SECONDS
    while (holder := _live_holder(location, [key])) is not None:
        if holder and (not holder.get("brief") or time.monotonic() > deadline):
            raise _busy(location, holder)
        time.sleep(random.uniform(0, _POLL_SECONDS))


def require_no_parts(location: Location) -> None:
    """Call it with the store's lease held. A part takes its own lease before it looks for that."""
    names = location.children() or ()
    parts = [name for name in names if name.startswith(_PART) and not name.endswith(".partial")]
    if (holder := _live_holder(location, parts)) is not None:
        raise _busy(location, holder)


def _busy(location: Location, holder: Holder) -> BusyError:
    return BusyError(
        f"another run is writing {location}: process {holder.get('pid')} on {holder.get('host')}. "
        "Wait for it or stop it, or choose another store with --out."
    )


def _holder(location: Location, key: str) -> Holder | None:
    content = location.read(key)
    try:
        return None if content is None else dict(json.loads(content))
    except ValueError:  # Its writer died, or is still writing it.
        return {}


def _live_holder(location: Location, keys: Iterable[str]) -> Holder | None:
    """Watch these leases until one shows life, or all are gone. Void ones are removed."""
    seen = {key: holder for key in keys if (holder := _holder(location, key)) is not None}
    start = time.monotonic()
    while seen:
        silence = time.monotonic() - start
        for key, holder in list(seen.items()):
            now, runs = _holder(location, key), _runs_here(holder)
            patience = _SILENT_SECONDS_IF_GONE if runs is False else _SILENT_SECONDS
            if now is None:
                del seen[key]
            elif runs or now != holder:
                return now
            elif silence > patience * holder.get("slowness", 1):
                # Of several that find it void, a late one must not remove its successor.
                with Lease.turn(location, f"void{key.removeprefix(LEASE)}"):
                    if _holder(location, key) != holder:
                        return _live_holder(location, seen)
                    location.remove(key)
                del seen[key]
        time.sleep(_POLL_SECONDS * bool(seen))
    return None


def _runs_here(holder: Holder) -> bool | None:
    """None if its process cannot be seen from this one."""
    if (holder.get("host"), holder.get("process_table")) != (
        socket.gethostname(),
        _process_table(),
    ):
        return None
    started = _start_of(holder["pid"])
    return bool(started) and abs(started - holder["started"]) <= 2


def _start_of(pid: int) -> float:
    """0 if there is no such process."""
    with suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return process.create_time()
    return 0


def _process_table() -> str:
    """Containers may share a host name and still number their processes apart."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""
