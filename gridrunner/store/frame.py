"""A store's frame: its metadata, coordinates and inputs.

A damaged result can be priced again, but a damaged frame would put right numbers on wrong labels.
So a store keeps a spare copy, which readers go by and runs mend from.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from gridrunner.errors import InputError
from gridrunner.store.lease import Lease
from gridrunner.store.location import Location

FORMAT_VERSION = 1
FORMAT_KEY = "gridrunner_format"
ROOT = "zarr.json"
INPUTS = "inputs"
SPARE = "spare"
ARCHIVE = f"{SPARE}/frame.zip"
_SEAL_BYTES = 64
_LARGEST_SPARE_INPUT = 1 << 20  # Compressed bytes. A larger file is stored only once.
_FIXED_ATTRIBUTES = (FORMAT_KEY, "study", "variables", "input_files")


def group_metadata(**attributes: Any) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


def nodes(root: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata of each array and subgroup, by path."""
    return dict((root.get("consolidated_metadata") or {}).get("metadata", {}))


def write_spare(location: Location, files: Mapping[str, bytes]) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, data in sorted(files.items()):
            if not key.startswith(f"{INPUTS}/") or len(data) <= _LARGEST_SPARE_INPUT:
                archive.writestr(zipfile.ZipInfo(key), data, zipfile.ZIP_DEFLATED, compresslevel=1)
        # The archive then ends in a digest, by which a reader can tell that it has been replaced.
        archive.comment = hashlib.sha256(content.getvalue()).hexdigest().encode()
    location.write(f"{SPARE}/{ROOT}", group_metadata())
    location.write(ARCHIVE, content.getvalue(), durable=True)


def _unpacked(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = {key: archive.read(key) for key in archive.namelist()}
            digest = hashlib.sha256(content[: archive.start_dir]).hexdigest().encode()
            if archive.comment not in (digest, b""):  # The entries' checksums leave out headers.
                return {}
    except Exception:  # Damage raises errors of many kinds.
        return {}
    inside = not any(".." in key.replace("\\", "/").split("/") for key in files)
    return files if inside and ROOT in files else {}


def _parsed(content: bytes | None) -> dict[str, Any]:
    try:
        document = dict(json.loads(content or b""))
        return document | {"attributes": dict(document.get("attributes", {}))}
    except (ValueError, TypeError):
        return {}


def _essence(key: str, content: bytes | None) -> object:
    """What must not change in a file. Users may add attributes and arrays of their own."""
    if not key.endswith(ROOT):
        return content
    document = _parsed(content)
    attributes = document.pop("attributes", {})
    document.pop("consolidated_metadata", None)
    return document, [attributes.get(name) for name in _FIXED_ATTRIBUTES]


def _with_additions(original: dict[str, Any], changed: dict[str, Any]) -> dict[str, Any]:
    """xarray drops a root's attributes when it adds a user's array. That array stays listed."""
    with suppress(TypeError, ValueError, AttributeError):
        original["consolidated_metadata"]["metadata"] = nodes(changed) | nodes(original)
    return original


class Frame:
    def __init__(self, location: Location) -> None:
        self._location = location
        content = location.read(ROOT)
        self.root = _parsed(content)
        attributes = self.root.get("attributes", {})
        if isinstance(version := attributes.get(FORMAT_KEY), int) and version > FORMAT_VERSION:
            raise InputError(
                f"{location} has format {version}, and this gridrunner reads up to "
                f"{FORMAT_VERSION}. Upgrade gridrunner."
            )
        being_made = FORMAT_KEY in attributes and not attributes.keys() & _FIXED_ATTRIBUTES[1:]
        archive = b"" if being_made else location.read(ARCHIVE) or b""
        self.spare = _unpacked(archive)
        self.seal = archive[-_SEAL_BYTES:] if self.spare else b""
        self._root_is_damaged = bool(self.spare) and not self._agrees_with_spare(content)
        self._root_on_disk = self.root
        if self._root_is_damaged:
            self.root = _with_additions(_parsed(self.spare[ROOT]), self.root)
        self.attributes: dict[str, Any] = self.root.get("attributes", {})

    def _agrees_with_spare(self, content: bytes | None) -> bool:
        if _essence(ROOT, content) != _essence(ROOT, self.spare[ROOT]):
            return False
        try:
            (
                json.loads(self.root["attributes"]["causes"]),
                json.loads(self.root["attributes"]["versions"]),
            )
            listed = nodes(self.root)
            return all(
                _essence(ROOT, json.dumps(listed[path]).encode())
                == _essence(ROOT, json.dumps(node).encode())
                for path, node in nodes(_parsed(self.spare[ROOT])).items()
            )
        except (ValueError, KeyError, TypeError, AttributeError):
            return False

    @property
    def is_ours(self) -> bool:
        """Whether gridrunner has made a store here, or begun to."""
        return FORMAT_KEY in self.attributes

    @property
    def is_store(self) -> bool:
        return self.is_ours and "study" in self.attributes

    def had_spare(self) -> bool:
        """A slice saved with xarray never had one."""
        return bool(self.spare) or self._location.exists(f"{SPARE}/{ROOT}")

    def damaged_files(self) -> list[str]:
        if not self.spare:
            return [ARCHIVE] if self.had_spare() else []
        return [
            key
            for key, original in self.spare.items()
            if (
                self._root_is_damaged
                if key == ROOT
                else _essence(key, self._location.read(key)) != _essence(key, original)
            )
        ]

    def mend(self) -> None:
        damaged = self.damaged_files()
        if reshaped := next(filter(self._was_rewritten, damaged), None):
            raise InputError(
                f"another program has changed {reshaped.removesuffix(f'/{ROOT}')} in "
                f"{self._location}, so it is left alone. Give a new store with --out."
            )
        originals = self.spare | {ROOT: json.dumps(self.root).encode()}
        for key in damaged:
            self._location.write(key, originals[key], durable=True)
        self._root_is_damaged = False

    def _was_rewritten(self, key: str) -> bool:
        """Damage does not change an array's own metadata and the root's copy of it alike."""
        with suppress(TypeError, ValueError, AttributeError, KeyError):
            listed = json.dumps(nodes(self._root_on_disk)[key.removesuffix(f"/{ROOT}")]).encode()
            return _essence(key, listed) == _essence(key, self._location.read(key))
        return False

    def update(self, changes: Callable[[Mapping[str, Any]], Mapping[str, str]]) -> None:
        """Set the attributes that `changes` makes of the latest ones, which parts share."""

        def latest_changes() -> Mapping[str, str]:
            root = _parsed(self._location.read(ROOT))
            if _essence(ROOT, json.dumps(root).encode()) == _essence(
                ROOT, json.dumps(self.root).encode()
            ):
                self.attributes.update(root["attributes"])
            return {
                k: v for k, v in changes(self.attributes).items() if self.attributes.get(k) != v
            }

        if latest_changes():
            with Lease.turn(self._location, "root"):
                self.attributes.update(latest_changes())
                self._location.write(ROOT, json.dumps(self.root).encode(), durable=True)

    def own_nodes(self) -> list[str]:
        """The arrays and subgroups that gridrunner made, as against any that a user has added."""
        if not self.is_store:
            return list(self.attributes.get("replacing", []))
        listed, results = nodes(self.root), [*json.loads(self.attributes["variables"]), "status"]
        own = [*results, INPUTS, SPARE]
        for node in filter(None, map(listed.get, results)):
            own += node.get("dimension_names") or []
            own += node["attributes"].get("coordinates", "").split()
        return list(dict.fromkeys(own))
