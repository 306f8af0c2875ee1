"""A cluster profile."""

import dataclasses
import math
import re
import socket
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_origin, get_type_hints

from dask.utils import parse_bytes
from distributed.utils import get_ip_interface

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.inputs import read_file
from gridrunner.runner.clusters.base import is_loopback
from gridrunner.runner.clusters.queues import Queue
from gridrunner.runner.clusters.systems import QUEUES
from gridrunner.study.file import parse_toml

_WALLTIME = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")
_WORD = re.compile(r"[\w@%+=:,./-]*")
_HOST_AND_PORT = re.compile(r"(\[.*\]|[^:]*):([^:]*)")
_LEAST_MEMORY_A_CORE = 400e6


@dataclass(frozen=True)
class Profile:
    system: str
    cores: int
    memory: str
    walltime: str
    max_jobs: int = 1
    queue: str = ""
    account: str = ""
    resources: str = ""
    directives: list[str] = dataclasses.field(default_factory=list)
    prologue: list[str] = dataclasses.field(default_factory=list)
    python: str = sys.executable
    interface: str = ""
    host: str = ""
    tls: bool = False
    dashboard: str = ""
    job_folder: str = "gridrunner-jobs"
    path: str = ""  # Of the file; not a key.

    @property
    def batch_system(self) -> Queue:
        return QUEUES[self.system]

    @property
    def seconds(self) -> int:
        match = _WALLTIME.fullmatch(self.walltime)
        if match is None:
            raise InputError(
                f"walltime: cannot read {quoted(self.walltime)}. "
                'Write hours, minutes and seconds, as "02:00:00".'
            )
        return sum(
            int(part or 0) * unit
            for part, unit in zip(match.groups(), (86_400, 3600, 60, 1), strict=True)
        )

    @property
    def scheduler_port(self) -> int:
        """0 for any that is free."""
        port = match[2] if (match := _HOST_AND_PORT.fullmatch(self.host)) else "0"
        if not port.isdecimal() or int(port) >= 2**16:
            raise InputError(f'host: {quoted(port)} is not a port. Write, say, "login1:8786".')
        return int(port)

    @property
    def scheduler_host(self) -> str:
        match = _HOST_AND_PORT.fullmatch(self.host)
        try:
            return (match[1] if match else self.host) or (
                get_ip_interface(self.interface) if self.interface else socket.gethostname()
            )
        except ValueError as error:
            raise InputError(f"interface: {error}. Correct it, or give host.") from None

    @property
    def uses_tls(self) -> bool:
        return self.tls or not is_loopback(self.scheduler_host)


def read_profile(path: Path, workers: int | None = None) -> Profile:
    content = read_file(path)
    with located(str(path)):
        settings, types = parse_toml(content), get_type_hints(Profile)
        del types["path"]
        for key, value in settings.items():
            if key not in types:
                raise unknown("key", key, types)
            with located(key):
                _check_value(key, value, get_origin(types[key]) or types[key])
        if missing := [
            key for key in ("system", "cores", "memory", "walltime") if key not in settings
        ]:
            raise InputError(
                f"{missing[0]} is missing. `gridrunner init slurm` writes a profile to start from."
            )
        profile = Profile(**settings, path=str(path.resolve()))
        _check_profile(profile)
    return (
        profile
        if workers is None
        else dataclasses.replace(profile, max_jobs=math.ceil(workers / profile.cores))
    )


def _check_value(key: str, value: Any, kind: Any) -> None:
    wanted = {
        int: "a whole number from 1",
        str: "text in quotation marks",
        list: "a list of lines",
        bool: "true or false",
    }
    lines = value if kind is list and isinstance(value, list) else [value] * (kind is str)
    if (
        type(value) is not kind
        or (kind is int and value < 1)
        or not all(isinstance(x, str) for x in lines)
    ):
        raise InputError(f"{quoted(value)} is not {wanted[kind]}. Correct it.")
    if not all(line.isprintable() for line in lines):
        raise InputError(
            f"{quoted(value)} has a line break, which would change the job script. Remove it."
        )
    if key in ("queue", "account", "resources") and not _WORD.fullmatch(value):
        raise InputError(
            f"{quoted(value)} has a space or a shell character. Remove it, or use directives."
        )


def _check_profile(profile: Profile) -> None:
    if profile.system not in QUEUES:
        raise unknown("system", profile.system, QUEUES)
    if profile.resources and profile.system not in ("pbs", "sge"):
        raise InputError("resources is for PBS and SGE. Use directives instead.")
    if profile.seconds < 30:
        raise InputError(
            f"walltime: {profile.walltime} is too short for a worker to start. Lengthen it."
        )
    try:
        enough = parse_bytes(profile.memory) >= _LEAST_MEMORY_A_CORE * profile.cores
    except ValueError:
        enough = False
    if not enough:
        raise InputError(
            f"memory: {quoted(profile.memory)} is not enough for the whole job. "
            f'Allow 1 GB a core: "{profile.cores}GB".'
        )
    _ = profile.scheduler_host, profile.scheduler_port
