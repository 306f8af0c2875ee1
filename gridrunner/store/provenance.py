"""What priced a store, and whether a study is the one that it holds."""

import hashlib
import os
import platform
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gridrunner._version import __version__
from gridrunner.errors import RunError, quoted
from gridrunner.study.uncertainty import DRAWS_FILE

_LIBRARIES = ("numpy", "scipy", "numba", "distributed", "zarr")


def _code_digest() -> str:
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*.py")}
    for name in sorted(files):
        digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken on import, since the files may change under a process that lives long.
CODE = _code_digest()
IDENTITY = __version__, CODE


def require_same_code(host: str, found: Sequence[str], wanted: Sequence[str]) -> None:
    """Of a worker's `IDENTITY`, and that of the process that gave it work."""
    if tuple(found) != tuple(wanted):
        has, needs = found[0], wanted[0]
        if has == needs:
            has, needs = f"{has} with code {found[1]}", f"code {wanted[1]}"
        raise RunError(
            f"a worker on {host} has gridrunner {has}, but this is {needs}. Install the same code "
            "everywhere, and restart workers that are older than it."
        )


@cache
def code_versions() -> dict[str, str]:
    """Of this process. The processor is named because results can differ in their last bits."""
    from llvmlite.binding import get_host_cpu_name

    processor = f"{platform.machine()} {os.environ.get('NUMBA_CPU_NAME') or get_host_cpu_name()}"
    ours = {"gridrunner": __version__, "code": CODE, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES} | {"processor": processor}


def differences(
    old: Mapping[str, Any],
    new: Mapping[str, Any],
    old_files: Mapping[str, bytes],
    new_files: Mapping[str, bytes],
) -> list[str]:
    """How two resolved studies differ in what they price. Titles and the order of keys do not."""
    before, after = _flattened(old), _flattened(new)
    changes = [
        f"{key} {_change(before.get(key), after.get(key))}"
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]
    changed = [
        name
        for name, content in new_files.items()
        # A store keeps its own draws, even if another SciPy would draw differently.
        if old_files.get(name, content) != content
        and not re.fullmatch(f"{DRAWS_FILE}[0-9a-f]+", name)
    ]
    return changes + [f"the content of {name} has changed" for name in changed]


def _flattened(document: Mapping[str, Any]) -> dict[str, Any]:
    scenarios, file = document["scenarios"], None
    if isinstance(scenarios, str):
        scenarios, file = {}, scenarios
    return {
        "product": document["product"],
        "measures": sorted(document["measures"]),
        **document["grid"],
        "positions": document.get("positions"),
        "scenarios": file or list(scenarios),
        **{f"uncertainty.{key}": str(value) for key, value in document["uncertainty"].items()},
        "uncertainty": list(document["uncertainty"]),
        **{
            f"scenarios.{name}.{key}": value
            for name, table in scenarios.items()
            for key, value in table.items()
        },
    }


def _change(old: object, new: object) -> str:
    if isinstance(old, list) and isinstance(new, list):
        gained, lost = set(new) - set(old), set(old) - set(new)
        parts = [
            f"{verb} {quoted([value for value in values if value in chosen], 60)}"
            for verb, values, chosen in (("adds", new, gained), ("drops", old, lost))
            if chosen
        ]
        return " and ".join(parts) or "is in another order"
    was, now = ("not set" if value is None else quoted(value, 60) for value in (old, new))
    return f"was {was} and is now {now}"
