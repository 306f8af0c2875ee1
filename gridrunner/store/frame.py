"""A store's frame: its metadata, coordinates and inputs.

A damaged result can be priced again, but a damaged frame would put right numbers on wrong labels.
So a store keeps a spare copy, which readers go by and runs mend from.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

from gridrunner.errors import InputError
from gridrunner.store.location import Location

FORMAT_VERSION = 1
FORMAT_KEY = "gridrunner_format"
ROOT = "zarr.json"
INPUTS = "inputs"
SPARE = "spare"
_ARCHIVE = f"{SPARE}/frame.zip"
_FIXED_ATTRIBUTES = (FORMAT_KEY, "study", "variables", "input_files")


def group_metadata(**attributes: Any) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


def nodes(root: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata of each array and subgroup, by path."""
    return dict((root.get("consolidated_metadata") or {}).get("metadata", {}))


def write_spare(location: Location, files: Mapping[str, bytes]) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, data in files.items():
            archive.writestr(zipfile.ZipInfo(key), data, zipfile.ZIP_DEFLATED, compresslevel=1)
    location.write(f"{SPARE}/{ROOT}", group_metadata())
    location.write(_ARCHIVE, content.getvalue(), durable=True)


def _read_spare(location: Location) -> dict[str, bytes]:
    content = location.read(_ARCHIVE) or b""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = {key: archive.read(key) for key in archive.namelist()}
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
        self.spare = {} if being_made else _read_spare(location)
        self._root_is_damaged = bool(self.spare) and not self._agrees_with_spare(content)
        if self._root_is_damaged:
            self.root = _parsed(self.spare[ROOT])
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

    def damaged_files(self) -> list[str]:
        if not self.spare:
            return [_ARCHIVE] if self._location.exists(f"{SPARE}/{ROOT}") else []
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
        for key in self.damaged_files():
            self._location.write(key, self.spare[key], durable=True)
        self._root_is_damaged = False

    def update(self, **attributes: str) -> None:
        if attributes.items() - self.attributes.items():
            self.attributes.update(attributes)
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
