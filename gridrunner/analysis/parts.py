"""Walk a large array in parts of bounded size."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

VALUES_AT_ONCE = 1 << 22


def parts(
    sizes: Mapping[Any, int], whole: Collection[Any] = (), limit: int = VALUES_AT_ONCE
) -> Iterator[dict[Any, slice]]:
    """Slices for every dimension, in row-major order. Those in `whole` are never cut."""
    total = math.prod(sizes.values())
    dim = next((dim for dim, size in sizes.items() if size > 1 and dim not in whole), None)
    if total <= limit or dim is None:
        yield {dim: slice(0, size) for dim, size in sizes.items()}
        return
    step = max(limit * sizes[dim] // total, 1)
    for start in range(0, sizes[dim], step):
        stop = min(start + step, sizes[dim])
        for part in parts({**sizes, dim: stop - start}, {*whole, dim}, limit):
            yield {**part, dim: slice(start, stop)}
