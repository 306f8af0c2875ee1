"""Where a store is: a folder, or a prefix in object storage."""

import os
import uuid
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import fsspec
from zarr.storage import FsspecStore, LocalStore

from gridrunner.errors import InputError
from gridrunner.parameters.inputs import user_path

# Listings would go stale, since other processes write the store.
_REMOTE_OPTIONS = {"use_listings_cache": False}


@dataclass(frozen=True)
class Location:
    shown: str  # As the user gave it.
    url: str  # Absolute, so that workers agree.

    @classmethod
    def of(cls, where: "str | os.PathLike[str] | Location") -> "Location":
        if isinstance(where, Location):
            return where
        text = os.fspath(where).removeprefix("file://")
        if "://" in text:
            return cls(text.rstrip("/"), text.rstrip("/"))
        return cls(str(Path(text)), str(user_path(text).resolve()))

    def __str__(self) -> str:
        return self.shown

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def name(self) -> str:
        return Path(self.url).stem

    def for_zarr(self, read_only: bool) -> LocalStore | FsspecStore:
        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        return FsspecStore.from_url(self.url, read_only=read_only)

    @cached_property
    def files(self) -> Any:
        """The fsspec file system."""
        if self.is_local:
            return fsspec.filesystem("file", auto_mkdir=True)
        protocol = self.url.partition("://")[0]
        try:
            return fsspec.filesystem(protocol, **_REMOTE_OPTIONS)
        except (ImportError, ValueError) as error:
            remedy = 'Run pip install ".[s3]" in a clone.' if protocol == "s3" else "Check the URL."
            raise InputError(f"cannot use {self}: {error}. {remedy}") from None

    def __getstate__(self) -> dict[str, str]:
        return {"shown": self.shown, "url": self.url}

    def __truediv__(self, key: str) -> str:
        return f"{self.url}/{key}"

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self.files.cat_file(self / key))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, content: bytes, durable: bool = False) -> None:
        """All at once, or not at all; if `durable`, even through a power cut."""
        if not self.is_local:
            self.files.pipe_file(self / key, content)
            return
        draft = Path(self / f"{key}.{uuid.uuid4().hex}.partial")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(self / key)
        finally:
            draft.unlink(missing_ok=True)

    def exists(self, key: str) -> bool:
        return bool(self.files.isfile(self / key))

    def remove(self, key: str) -> None:
        try:
            self.files.rm_file(self / key)
        except FileNotFoundError:
            return

    def children(self, folder: str = "") -> list[str] | None:
        """None if this is a file."""
        path = self / folder if folder else self.url
        if self.files.isfile(path):
            return None
        try:
            # fsspec would also look at each local entry, and fail on one that has just gone.
            found = os.listdir(path) if self.is_local else self.files.ls(path, detail=False)  # noqa: PTH208
        except FileNotFoundError:
            return []
        return [name.rpartition("/")[2] for name in found]
