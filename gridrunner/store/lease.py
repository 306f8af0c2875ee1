"""One writer to a store at a time.

File locks are unreliable on cluster file systems and absent from object storage. So the writer
holds a lease: a small file that it keeps rewriting. A lease is void once its process is gone, or,
seen from another machine, once it has stopped changing.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import psutil

from gridrunner.errors import RunError
from gridrunner.store.location import Location

LEASE = ".gridrunner-lease"
_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 10.0
_PAUSES = (0, 0.05, 0.25, 0.5)


def _holder(location: Location) -> dict[str, Any] | None:
    content = location.read(LEASE)
    try:
        return None if content is None else dict(json.loads(content))
    except ValueError:  # Its writer died, or is still writing it.
        return {}


def is_held(location: Location, token: str) -> bool:
    # On a network file system, a file that is being replaced can vanish for a moment.
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(OSError):
            if holder := _holder(location):
                return holder.get("token") == token
    return (_holder(location) or {}).get("token") == token


def _is_dead_here(holder: dict[str, Any]) -> bool:
    if holder.get("host") != socket.gethostname():
        return False
    try:
        process = psutil.Process(holder["pid"])
        return (
            process.status() == psutil.STATUS_ZOMBIE
            or abs(process.create_time() - holder["started"]) > 2
        )
    except psutil.Error:
        return True


class Lease:
    def __init__(self, location: Location) -> None:
        self.token = uuid.uuid4().hex
        self._location = location
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "Lease":
        while not self._create():
            self._clear_if_void()
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if is_held(self._location, self.token):
                self._location.remove(LEASE)

    def _content(self) -> bytes:
        holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
        }
        return json.dumps({**holder, "token": self.token, "beat": time.time()}).encode()

    def _create(self) -> bool:
        if self._location.is_local:
            self._location.files.makedirs(self._location.url, exist_ok=True)
        try:
            with self._location.files.open(self._location / LEASE, "xb") as file:
                file.write(self._content())
        except FileExistsError:
            return False
        except OSError:
            if _holder(self._location) == {}:  # A full disk has left it empty.
                self._location.remove(LEASE)
            raise
        return True

    def _clear_if_void(self) -> None:
        seen, deadline = _holder(self._location), time.monotonic() + _SILENT_SECONDS
        while seen is not None and not _is_dead_here(seen) and time.monotonic() < deadline:
            time.sleep(_BEAT_SECONDS / 5)
            if (now := _holder(self._location)) is None:
                return
            if now != seen or seen.get("host") == socket.gethostname():
                raise RunError(
                    f"another run is writing {self._location}: process {now.get('pid')} on "
                    f"{now.get('host')}. Wait for it or stop it, or choose another store with "
                    "--out."
                )
        if _holder(self._location) == seen:
            self._location.remove(LEASE)

    def _beat(self) -> None:
        while not self._released.wait(_BEAT_SECONDS):
            with suppress(OSError):  # The run itself will report a storage failure.
                if not is_held(self._location, self.token):
                    return
                self._location.write(LEASE, self._content())
