"""What Zarr reads a store through, so that damage never passes for a value."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any, Self

from zarr.abc.store import ByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from gridrunner.errors import RunError
from gridrunner.store.frame import ARCHIVE
from gridrunner.store.location import Location
from gridrunner.store.schema import STATUS


def damaged(location: Location) -> RunError:
    return RunError(f"{location} is damaged. Mend it with: gridrunner run {location}")


class Guard(WrapperStore[Store]):
    """Serves the frame from its spare. A finished block of `watched` may not lack a chunk.

    `watched` gives the dimensions of `status` and of those arrays. With a `seal`, chunks are
    served only while the spare still ends in it.
    """

    def __init__(
        self,
        store: Store,
        location: Location,
        spare: Mapping[str, bytes],
        watched: Mapping[str, Sequence[str]],
        seal: bytes,
    ) -> None:
        super().__init__(store)
        self._location, self._spare, self._watched, self._seal = location, spare, watched, seal
        self._opening = uuid.uuid4()  # Dask must not take this for an earlier state of the store.

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._location, self._spare, self._watched, self._seal)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key in self._spare and byte_range is None:
            return prototype.buffer.from_bytes(self._spare[key])
        found = await self._store.get(key, prototype, byte_range)
        if lost := found is None and await self._is_finished(key):
            # A worker may have written the block between the two reads.
            found = await self._store.get(key, prototype, byte_range)
        await self._check_seal(prototype)
        if lost and found is None:
            raise damaged(self._location)
        return found

    async def _check_seal(self, prototype: BufferPrototype) -> None:
        """A lazy dataset keeps its labels, which another study's numbers must not take."""
        if not self._seal:
            return
        found = await self._store.get(ARCHIVE, prototype, SuffixByteRequest(len(self._seal)))
        if found is None or found.to_bytes() != self._seal:
            raise RunError(
                f"{self._location} has been moved, deleted or replaced since it was opened. "
                "Open it again. To keep a result through that, call `.load()` on it first."
            )

    async def _is_finished(self, key: str) -> bool:
        name, _, chunk = key.rpartition("/")
        prefix, *steps = chunk.split(".")
        if name == STATUS or name not in self._watched or prefix != "c":
            return False
        step = dict(zip(self._watched[name], steps, strict=True))
        block = [step.get(dim, "0") for dim in self._watched[STATUS]]
        return await self._store.exists(".".join([f"{STATUS}/c", *block]))
