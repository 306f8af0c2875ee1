"""A Zarr store of results.

Only drivers touch metadata. Workers write whole chunks, and a block's `status` last, so that
a block counts as done only once all its numbers are there.
"""

import hashlib
import json
import os
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from gridrunner.errors import InputError, RunError, nearest
from gridrunner.parameters.inputs import Inputs
from gridrunner.products.base import Priced
from gridrunner.status import Status, one_for_each_reason
from gridrunner.store import provenance
from gridrunner.store.checkpoint import CHECKPOINTS
from gridrunner.store.create import create_store
from gridrunner.store.frame import INPUTS, ROOT, Frame, nodes, write_spare
from gridrunner.store.guard import Guard, damaged
from gridrunner.store.layout import Layout
from gridrunner.store.lease import LEASE, TURN
from gridrunner.store.location import Location
from gridrunner.store.schema import AT_MEAN, STATUS, STORE
from gridrunner.study.study import ResolvedStudy

if TYPE_CHECKING:
    import xarray

_MOST_CAUSES_KEPT = 50


class _Chunk(NamedTuple):
    key: str
    region: tuple[slice, ...]


class DamagedError(Exception):
    """A chunk is missing, or fails its checksum."""


@contextmanager
def storage_errors(location: Location) -> Iterator[None]:
    """Explain a failure of the disk or the object store."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, OSError) and not type(error).__module__.startswith("botocore"):
            raise
        raise RunError(
            f"cannot read or write {location}: {error}. Finished cells are kept; mend the cause, "
            "and run the command again."
        ) from None


class Store:
    def __init__(self, where: str | os.PathLike[str] | Location) -> None:
        """Open an existing store."""
        self.location = Location.of(where)
        with storage_errors(self.location):
            self.frame = Frame(self.location)
        if not self.frame.is_store:
            raise _not_a_store(self.location)
        self._attributes = self.frame.attributes
        self._arrays: dict[str, Any] = {}

    @classmethod
    def create(
        cls, where: str | os.PathLike[str] | Location, study: ResolvedStudy, layout: Layout
    ) -> "Store":
        create_store(Location.of(where), study, layout)
        store = cls(where)
        store.study = study  # Reading a large input again would take seconds.
        return store

    @cached_property
    def layout(self) -> Layout:
        status = self._array(STATUS)
        batch = json.loads(self._attributes.get("batch_shape", "[]"))
        return Layout(status.shape, status.chunks, tuple(batch) or None)

    def check_shape(self) -> None:
        """A slice saved with xarray keeps the study, whose blocks would land on wrong labels."""
        status = nodes(self.frame.root).get(STATUS, {})
        stored = list(
            zip(status.get("dimension_names") or (), status.get("shape", ()), strict=False)
        )
        if stored != list(self.study.grid.sizes.items()):
            raise InputError(
                f"the axes of {self.location} are not those of its study, so it may be a saved "
                "slice. Use the store that it came from, or a new one."
            )

    @cached_property
    def document(self) -> dict[str, Any]:
        return dict(json.loads(self._attributes["study"]), title=self._attributes.get("title", ""))

    @cached_property
    def variables(self) -> list[str]:
        """The names of the measures' arrays."""
        return list(json.loads(self._attributes["variables"]))

    @property
    def input_names(self) -> list[str]:
        return list(json.loads(self._attributes["input_files"]))

    @cached_property
    def files(self) -> dict[str, bytes]:
        files = {}
        for number, name in enumerate(self.input_names):
            try:
                files[name] = self._input(number)
            except DamagedError:
                raise RunError(
                    f"the copy of {name} in {self.location} is damaged. "
                    "Run the study from its own file, with the original beside it, to mend it."
                ) from None
        return files

    def _input(self, number: int) -> bytes:
        return self._read(*_input_chunk(number)).tobytes()

    def damaged_inputs(self) -> dict[int, str]:
        """By number, the key of each input file that is damaged and too large to have a spare."""
        found = {}
        for number in range(len(self.input_names)):
            try:
                self._input(number)
            except DamagedError:
                found[number] = _input_chunk(number)[1].key
        return found

    def mend_inputs(self, files: Mapping[str, bytes]) -> None:
        for number in self.damaged_inputs():
            array = self._array(f"{INPUTS}/{number}", "r+")
            content = files.get(self.input_names[number], b"")
            if hashlib.sha256(content).hexdigest() == array.attrs.get("sha256"):
                array[:] = np.frombuffer(content, np.uint8)

    @cached_property
    def study(self) -> ResolvedStudy:
        """The study, from the store alone."""
        study = ResolvedStudy(
            self.document, Inputs(files=self.files), self.location.name, check=False
        )
        # An older store lacks the standard errors that have been added since.
        study.measures = tuple(
            x for x in study.measures if x.name in self.variables or x.if_absent is None
        )
        return study

    @property
    def versions(self) -> list[dict[str, str]]:
        """Of all the code that has priced cells."""
        return list(json.loads(self._attributes["versions"]))

    @property
    def causes(self) -> dict[str, Status]:
        """Why cells are not done, as far as runs have reported it."""
        return {
            cause: Status(code) for cause, code in json.loads(self._attributes["causes"]).items()
        }

    def differences_from(self, study: ResolvedStudy) -> list[str]:
        untitled = (json.dumps(x | {"title": ""}) for x in (self.document, study.document()))
        if len(set(untitled)) == 1 and self.files == study.inputs.files:
            self.study = study  # That saves parsing large inputs again.
            return []
        # Resolving the stored study again gives it the defaults of any newer parameters.
        return provenance.differences(
            self.study.document(), study.document(), self.files, study.inputs.files
        )

    def write(self, block: int, priced: Priced) -> None:
        values = (
            priced.values
            | {name + AT_MEAN: x for name, x in priced.at_mean.items()}
            | {STATUS: priced.status}
        )
        for name, chunk in self._chunks(block).items():
            self._array(name, "r+")[chunk.region] = values[name]

    def read(self, block: int) -> Priced:
        """Raises `DamagedError` if the block was written, but is not whole."""
        chunks = self._chunks(block)
        if not self.location.exists(chunks[STATUS].key):
            return Priced.blank(
                self.study.grid.block(self.layout.region(block)), self.study.measures
            )
        values = {name: self._read(name, chunk) for name, chunk in chunks.items()}
        return Priced(
            {measure.name: values[measure.name] for measure in self.study.measures}, values[STATUS]
        )

    def list_chunks(self) -> set[str]:
        """Status goes first, so that a block which is written meanwhile does not look damaged."""
        names = (STATUS, *self.variables)
        return {f"{name}/{key}" for name in names for key in self.location.children(name) or ()}

    def status(
        self, block: int, verify: bool = False, listed: Container[str] | None = None
    ) -> NDArray[np.int8] | None:
        """None if the block is pending. Raises `DamagedError` if it is not whole.

        `listed`, from `list_chunks`, saves asking whether each chunk exists.
        """
        chunks = self._chunks(block)
        if not self._has((status := chunks.pop(STATUS)).key, listed):
            return None
        for name, chunk in chunks.items():
            (self._read if verify else self._require)(name, chunk, listed)
        return self._read(STATUS, status, listed)

    def clear(self, block: int) -> None:
        """Make a block pending again."""
        for chunk in reversed(self._chunks(block).values()):
            self.location.remove(chunk.key)

    def mend_frame(self) -> None:
        """From its spare; or, if that is what is lost, the other way round."""
        if self.frame.spare:
            self.frame.mend()
            return
        files, own = {ROOT: json.dumps(self.frame.root).encode()}, self.frame.own_nodes()
        for path, node in nodes(self.frame.root).items():
            if path.partition("/")[0] not in own:
                continue
            files[f"{path}/{ROOT}"] = json.dumps(node).encode()
            if node["node_type"] == "array" and path not in (*self.variables, STATUS):
                key = ".".join([f"{path}/c", *("0" for _ in node["shape"])])
                try:
                    self._read(path, _Chunk(key, ()))
                except DamagedError as error:
                    raise RunError(
                        f"{self.location} cannot be mended: {error}, and there is no spare. "
                        "Run the study with --overwrite."
                    ) from None
                files[key] = self.location.read(key) or b""
        write_spare(self.location, files)
        self.frame = Frame(self.location)
        self._attributes = self.frame.attributes

    def remove_drafts(self) -> None:
        """Delete what writers that were killed have left half written. None may be at work."""
        patterns = [f"{name}/*.partial" for name in (STATUS, CHECKPOINTS, *self.variables)]
        patterns += [f"{ROOT}*.partial", f"{LEASE}*.partial", f"{TURN}*"]
        for pattern in patterns if self.location.is_local else ():
            for draft in Path(self.location.url).glob(pattern):
                draft.unlink(missing_ok=True)

    def record_run(
        self, causes: Mapping[str, Status], priced_by: Mapping[str, str] | None = None
    ) -> None:
        """Add to the causes of cells that are not done, and to the code that has priced cells."""

        def changes(now: Mapping[str, Any]) -> dict[str, str]:
            versions = json.loads(now["versions"])
            versions += [priced_by] if priced_by and priced_by not in versions else []
            known = {x: Status(y) for x, y in (json.loads(now["causes"]) | dict(causes)).items()}
            failures_first = sorted(
                one_for_each_reason(known).items(), key=lambda x: x[1].is_settled
            )
            kept = dict(sorted(failures_first[:_MOST_CAUSES_KEPT]))
            return {"versions": json.dumps(versions), "causes": json.dumps(kept)}

        self.frame.update(changes)

    def forget_failures(self) -> None:
        def changes(now: Mapping[str, Any]) -> dict[str, str]:
            causes = json.loads(now["causes"]).items()
            return {"causes": json.dumps({k: v for k, v in causes if Status(v).is_settled})}

        self.frame.update(changes)

    def dataset(self, with_dask: bool = True) -> "xarray.Dataset":
        import xarray  # Workers never need it.

        # A slice saved with xarray has no spare, and leaves out chunks that hold only NaN.
        watched = (*self.variables, STATUS) if self.frame.had_spare() else ()
        guard = self._guard(read_only=True, watched=watched)
        dataset: xarray.Dataset = xarray.open_zarr(guard, chunks={} if with_dask else None)
        dataset = dataset[[*self.variables, STATUS]]
        # NumPy's variable-width strings break xarray's idxmax and where; Python's do not.
        labels = {
            name: coordinate.variable.astype(object)
            for name, coordinate in dataset.coords.items()
            if coordinate.dtype.kind == "T"
        }
        dataset = dataset.assign_coords(labels)
        dataset.encoding[STORE] = self.location.url
        return dataset

    @contextmanager
    def reading(self) -> Iterator["xarray.Dataset"]:
        """The dataset, for reading a slice of it here and now."""
        try:
            yield self.dataset(with_dask=False)
        except ValueError as error:
            if "checksum" not in str(error):
                raise
            raise damaged(self.location) from None

    def _guard(self, read_only: bool, watched: Sequence[str] = ()) -> Guard:
        spare = self.frame.spare | {ROOT: json.dumps(self.frame.root).encode()}
        dims = {name: self._array(name).metadata.dimension_names or () for name in watched}
        seal = self.frame.seal if watched else b""
        return Guard(self.location.for_zarr(read_only), self.location, spare, dims, seal)

    def _array(self, name: str, mode: Any = "r") -> Any:
        if (key := f"{mode} {name}") not in self._arrays:
            array = zarr.open_array(self._guard(mode == "r"), path=name, mode=mode, zarr_format=3)
            self._arrays[key] = array.with_config({"write_empty_chunks": True})
        return self._arrays[key]

    def _chunks(self, block: int) -> dict[str, _Chunk]:
        """Status comes last. An array that lacks an axis goes with the first block along it."""
        places = zip(self.layout.position(block), self.layout.region(block), strict=True)
        axes = self._array(STATUS).metadata.dimension_names or ()
        by_dim = dict(zip(axes, places, strict=True))
        chunks = {}
        for name in (*self.variables, STATUS):
            dims = self._array(name).metadata.dimension_names or ()
            if not any(step for dim, (step, _) in by_dim.items() if dim not in dims):
                own = [by_dim.get(dim, (0, slice(None))) for dim in dims]
                chunks[name] = _Chunk(
                    ".".join([f"{name}/c", *(str(step) for step, _ in own)]),
                    tuple(part for _, part in own),
                )
        return chunks

    def _has(self, key: str, listed: Container[str] | None) -> bool:
        return self.location.exists(key) if listed is None else key in listed

    def _require(self, name: str, chunk: _Chunk, listed: Container[str] | None) -> None:
        if chunk.key not in self.frame.spare and not self._has(chunk.key, listed):
            raise DamagedError(f"a chunk of {name} is missing")

    def _read(self, name: str, chunk: _Chunk, listed: Container[str] | None = None) -> NDArray[Any]:
        self._require(name, chunk, listed)
        try:
            return np.array(self._array(name)[chunk.region])
        except (ValueError, RuntimeError) as error:
            raise DamagedError(f"a chunk of {name} fails its checksum") from error


def _input_chunk(number: int) -> tuple[str, _Chunk]:
    return f"{INPUTS}/{number}", _Chunk(f"{INPUTS}/{number}/c.0", (slice(None),))


def _not_a_store(location: Location) -> InputError:
    with storage_errors(location):
        if location.children() != []:
            return InputError(
                f"{location} is not a gridrunner store. Give one that `run` has made."
            )
    path = Path(location.shown)
    guess = nearest(path.name, (x.name for x in path.parent.glob("*.zarr") if x.name != path.name))
    remedy = (
        f"Did you mean {path.with_name(guess)}?" if guess else "Make one with `gridrunner run`."
    )
    return InputError(f"there is no store at {location}. {remedy}")
