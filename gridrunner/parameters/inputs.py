"""The files that a study names, each read once and kept for the store."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from gridrunner.errors import InputError, nearest

MAX_FILE_BYTES = 256 * 2**20


def user_path(text: str) -> Path:
    """With `~` expanded. A name such as `~old.csv`, which is no user's home, stays as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def read_file(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB. "
                "Remove the rows and columns that are not needed."
            )
        return path.read_bytes()
    except FileNotFoundError:
        guess = nearest(path.name, (other.name for other in path.parent.glob("*")))
        remedy = f"Did you mean {guess!r}?" if guess else "Check the path."
        raise InputError(f"there is no file {path}. {remedy}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {error}. Check the path and its rights.") from None


class Inputs:
    """Files by the name that the study gives them, found relative to `folder`."""

    def __init__(self, folder: Path = Path(), files: Mapping[str, bytes] | None = None) -> None:
        self._folder = folder
        self.files = dict(files or {})
        self.stored = frozenset(self.files)  # Those that came from a store.
        self.left_out: dict[str, list[str]] = {}  # By file: the rows or names that were not used.

    def report(self, name: str, left_out: str) -> None:
        if name not in self.stored and left_out not in self.left_out.setdefault(name, []):
            self.left_out[name].append(left_out)

    def read(self, name: str) -> bytes:
        if name not in self.files:
            path = self._folder / user_path(name)
            if "\\" in name and not path.exists():  # The study was written on Windows.
                path = self._folder / name.replace("\\", "/")
            self.files[name] = read_file(path)
        return self.files[name]

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    def add(self, content: bytes) -> str:
        """Keep a table that came from memory, and return the name that it now has."""
        number = 1
        while self.files.setdefault(name := f"table_{number}", content) != content:
            number += 1
        return name
