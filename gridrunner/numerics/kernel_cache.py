"""Machine code on disk, shared by any number of processes and kinds of processor.

Numba's own cache writes an index and numbered data files apart, so that processes which compile at
once can pair one's entry with another's code. It also notices edits to a kernel's own file only.
Here an entry is one file, named after all that its code depends on, and checked when it is read.
"""

import hashlib
import itertools
import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import bytecode, caching, serialize, sigutils

_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_LONGEST_WAIT_SECONDS = 300  # Far longer than any kernel takes: its compiler must be suspended.
_POLL_SECONDS = 0.05

# Numba tells functions of one name apart by a count, which every process starts at 1. Code from
# two processes could then use one symbol for different things, and the linker would keep either.
bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


class KernelCache:
    """Raises `RuntimeError` if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._codec = caching.CompileResultCacheImpl(function)
        # NUMBA_CACHE_DIR, or else beside the source, or else the user's own cache folder.
        self.cache_path = self._codec.locator.get_cache_path()
        self._sources = _source_digest(Path(function.__code__.co_filename), function.__module__)
        self._locks = ExitStack()

    def serve(self, dispatcher: Any) -> None:
        compile_or_load = dispatcher.compile

        def compile_and_unlock(signature: Any) -> Any:
            with numba.core.compiler_lock.global_compiler_lock, self._locks:
                return compile_or_load(signature)

        dispatcher._cache, dispatcher.compile = self, compile_and_unlock

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None makes Numba compile. Other processes that need the same entry wait until it has."""
        context.refresh()
        path = self._path(signature, context.codegen())
        if (entry := _read(path)) is None:
            self._locks.enter_context(_turn_to_compile(path))
            entry = _read(path)
        return None if entry is None else self._codec.rebuild(context, pickle.loads(entry))

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._codec.check_cachable(result):
            entry = serialize.dumps(self._codec.reduce(result))
            _write(self._path(signature, result.codegen), entry)

    def flush(self) -> None:
        """Numba asks for this before it recompiles. No entry can be out of date."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = (
            self._sources,
            list(map(_described, sigutils.normalize_signature(signature)[0])),
            codegen.magic_tuple(),  # The system, the processor and its features.
            [library.__version__ for library in (numba, llvmlite, np)],
            (numba.config.BOUNDSCHECK, repr(numba.config.OPT)),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return Path(self.cache_path, f"{self._codec.filename_base}.{digest}.nbi")


def _described(kind: Any) -> object:
    """A named tuple's type prints without its fields, whose order is compiled in."""
    parts = kind.types if isinstance(kind, numba.types.BaseTuple) else ()
    return str(kind), getattr(kind, "fields", ()), list(map(_described, parts))


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    entry = content[_CHECKSUM_BYTES:]
    return entry if content[:_CHECKSUM_BYTES] == _checksum(path, entry) else None


def _write(path: Path, entry: bytes) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(8)}.partial")
    with suppress(OSError):  # A full quota costs only a later compilation.
        try:
            draft.write_bytes(_checksum(path, entry) + entry)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _checksum(path: Path, entry: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + entry).digest()


@contextmanager
def _turn_to_compile(entry: Path) -> Iterator[None]:
    """This only saves work, so on a file system without locks each process just goes ahead."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            path = entry.with_suffix(".lock")
            file = stack.enter_context(path.open("ab"))
            deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
            while time.monotonic() < deadline and _read(entry) is None:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(_POLL_SECONDS)
            stack.callback(_remove, path)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@cache
def _source_digest(file: Path, module: str) -> str:
    """Of a kernel's file, and of every file of its package that it imports, directly or not."""
    top = sys.modules[module.partition(".")[0]]
    root = Path(top.__path__[0]).parent if hasattr(top, "__path__") else file.parent
    digests, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _scan(path, root, top.__name__)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@cache
def _scan(file: Path, root: Path, package: str) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of the package that it imports. Parsing would be slower."""
    source = file.read_bytes()
    imported: list[Path] = []
    for origin, names in _IMPORT.findall(source.decode()):
        dots = len(origin) - len(origin.lstrip("."))
        for name in ["", *re.findall(r"\w[\w.]*", names)]:
            parts = f"{origin}.{name}".replace(".", " ").split()
            if dots or parts[:1] == [package]:
                path = (file.parents[dots - 1] if dots else root).joinpath(*parts)
                imported += filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))
    return hashlib.sha256(source).digest(), imported
