"""A Zarr store of results.

Only the driver touches metadata. Workers write whole chunks, and a block's `status` last, so that
a block counts as done only once all its numbers are there.
"""

import json
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from gridrunner.errors import InputError, RunError, nearest
from gridrunner.parameters.inputs import Inputs
from gridrunner.products.base import Priced
from gridrunner.status import Status
from gridrunner.store import provenance, schema
from gridrunner.store.layout import Layout
from gridrunner.store.schema import STATUS
from gridrunner.study.study import ResolvedStudy

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_FORMAT_KEY = "gridrunner_format"
_INPUTS = "inputs"
_MOST_CAUSES = 50


class DamagedError(Exception):
    """A chunk is missing, or fails its checksum."""


class Store:
    def __init__(self, path: Path) -> None:
        """Open an existing store."""
        self.path = path
        version = format_version(path)
        if version is None:
            raise _not_a_store(path)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this gridrunner reads up to {FORMAT_VERSION}. "
                "Upgrade gridrunner."
            )
        self._group = zarr.open_group(path, mode="r")
        self._attributes: dict[str, Any] = dict(self._group.attrs)
        self._arrays: dict[str, Any] = {}

    @classmethod
    def create(cls, path: Path, study: ResolvedStudy, layout: Layout) -> "Store":
        """Make an empty store, in place of any that is there. A crash leaves the old or the new."""
        identity = uuid.uuid4().hex
        draft, old = (
            path.with_name(f".{path.name}.{identity[:8]}.{end}") for end in ("new", "old")
        )
        try:
            _write_empty(draft, study, layout, identity)
            if path.exists():
                path.rename(old)
            draft.rename(path)
        except OSError as error:
            raise RunError(
                f"cannot create {path}: {error}. Choose another place with --out."
            ) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
        return cls(path)

    @property
    def identity(self) -> str:
        """Differs between any two stores, even at one path."""
        return str(self._attributes["store_id"])

    @cached_property
    def layout(self) -> Layout:
        status = self._array(STATUS)
        return Layout(status.shape, status.chunks)

    @cached_property
    def document(self) -> dict[str, Any]:
        return dict(json.loads(self._attributes["study"]))

    @cached_property
    def variables(self) -> list[str]:
        """The names of the measures' arrays."""
        return list(json.loads(self._attributes["variables"]))

    @cached_property
    def files(self) -> dict[str, bytes]:
        names = json.loads(self._attributes["input_files"])
        return {name: self._array(f"{_INPUTS}/{i}")[...].tobytes() for i, name in enumerate(names)}

    @cached_property
    def study(self) -> ResolvedStudy:
        """The study, from the store alone."""
        return ResolvedStudy(self.document, Inputs(files=self.files), check=False)

    @property
    def causes(self) -> dict[str, Status]:
        """Why cells are not done, as far as runs have reported it."""
        return {
            cause: Status(code) for cause, code in json.loads(self._attributes["causes"]).items()
        }

    def differences_from(self, study: ResolvedStudy) -> list[str]:
        return provenance.differences(
            self.document, study.document(), self.files, study.inputs.files
        )

    def write(self, block: int, priced: Priced) -> None:
        region = self.layout.region(block)
        for name, values in {**priced.values, STATUS: priced.status}.items():
            self._array(name)[region] = values

    def status(self, block: int, verify: bool = False) -> NDArray[np.int8]:
        """A block's statuses. Raises `DamagedError` if they, or its numbers, are not whole."""
        if not self._has_chunk(STATUS, block):
            shape = [part.stop - part.start for part in self.layout.region(block)]
            return np.full(shape, Status.PENDING, np.int8)
        for name in self.variables:
            if not self._has_chunk(name, block):
                raise DamagedError(f"a chunk of {name} is missing")
            if verify:
                self._read(name, block)
        return self._read(STATUS, block)

    def clear(self, block: int) -> None:
        """Make a block pending again."""
        for name in (STATUS, *self.variables):
            self._chunk_path(name, block).unlink(missing_ok=True)

    def record_run(self, causes: Mapping[str, Status]) -> None:
        """Note the code that priced cells, and the causes of those that are not done."""
        versions = json.loads(self._attributes["versions"])
        if (current := provenance.code_versions()) not in versions:
            versions.append(current)
        worst_first = sorted(causes.items(), key=lambda item: -item[1])[:_MOST_CAUSES]
        changes = {"versions": json.dumps(versions), "causes": json.dumps(dict(worst_first))}
        if changes.items() - self._attributes.items():
            self._attributes |= changes
            with _consolidated_metadata_allowed():
                zarr.open_group(self.path, mode="r+").update_attributes(changes)

    def dataset(self, with_dask: bool = True) -> "xarray.Dataset":
        import xarray  # Workers never need it.

        dataset: xarray.Dataset = xarray.open_zarr(self.path, chunks={} if with_dask else None)
        return dataset[[*self.variables, STATUS]]

    @contextmanager
    def reading(self) -> Iterator["xarray.Dataset"]:
        """The dataset, for reading a slice of it here and now."""
        try:
            yield self.dataset(with_dask=False)
        except ValueError as error:
            if "checksum" not in str(error):
                raise
            raise RunError(f"{self.path} is damaged. Run its study again to mend it.") from None

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            array = zarr.open_array(self.path, path=name, mode="a")
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def _chunk_path(self, name: str, block: int) -> Path:
        return self.path / name / ".".join(["c", *map(str, self.layout.position(block))])

    def _has_chunk(self, name: str, block: int) -> bool:
        return self._chunk_path(name, block).exists()

    def _read(self, name: str, block: int) -> NDArray[Any]:
        try:
            return np.asarray(self._array(name)[self.layout.region(block)])
        except (ValueError, RuntimeError) as error:
            raise DamagedError(f"a chunk of {name} fails its checksum") from error


def format_version(path: Path) -> int | None:
    """None if there is no gridrunner store at the path."""
    try:
        return int(json.loads((path / "zarr.json").read_bytes())["attributes"][_FORMAT_KEY])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _not_a_store(path: Path) -> InputError:
    if path.exists():
        return InputError(f"{path} is not a gridrunner store. Give a folder that `run` has made.")
    guess = nearest(path.name, (other.name for other in path.parent.glob("*.zarr")))
    remedy = (
        f"Did you mean {path.with_name(guess)}?" if guess else "Make one with `gridrunner run`."
    )
    return InputError(f"there is no store at {path}. {remedy}")


@contextmanager
def _consolidated_metadata_allowed() -> Iterator[None]:
    """Zarr warns that it is not yet in the standard, but xarray warns if it is missing."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield


def _write_empty(path: Path, study: ResolvedStudy, layout: Layout, identity: str) -> None:
    attributes = schema.study_attributes(study) | {
        _FORMAT_KEY: FORMAT_VERSION,
        "store_id": identity,
        "variables": json.dumps([measure.name for measure in study.measures]),
        "input_files": json.dumps(list(study.inputs.files)),
        "versions": json.dumps([]),
        "causes": json.dumps({}),
    }
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)

    def add(name: str, dims: tuple[str, ...], attrs: dict[str, Any], **options: Any) -> Any:
        return group.create_array(
            name,
            dimension_names=dims,
            attributes=attrs,
            # Without the checksum, a flipped bit reads as a wrong number.
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            # Flat names, because HPC quotas count folders.
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": True},
            **options,
        )

    def add_whole(name: str, variable: schema.Variable) -> None:
        dims, data, attrs = variable
        dtype = str if data.dtype == object else data.dtype
        add(name, dims, attrs, shape=data.shape, chunks=data.shape, dtype=dtype)[...] = data

    coordinates = schema.coordinates(study)
    for name, variable in coordinates.items():
        add_whole(name, variable)
    for number, (name, content) in enumerate(study.inputs.files.items()):
        data = np.frombuffer(content, np.uint8)
        add_whole(f"{_INPUTS}/{number}", schema.Variable((f"byte_{number}",), data, {"name": name}))

    dims = tuple(study.grid.sizes)
    linked = {"coordinates": " ".join(name for name in coordinates if name not in dims)}
    cells = {"shape": layout.shape, "chunks": layout.block_shape}
    for measure in study.measures:
        attrs = schema.measure_attributes(measure) | linked
        add(measure.name, dims, attrs, dtype="float64", fill_value=np.nan, **cells)
    add(STATUS, dims, schema.STATUS_ATTRIBUTES | linked, dtype="int8", fill_value=0, **cells)
    with _consolidated_metadata_allowed():
        zarr.consolidate_metadata(path)
