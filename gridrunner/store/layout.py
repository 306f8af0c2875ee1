"""How a grid is cut into blocks. A block is one chunk of every array, and has one writer."""

import math
from dataclasses import dataclass
from functools import cached_property

from gridrunner.parameters.grid import Region


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    block_shape: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(
            -(-size // step) for size, step in zip(self.shape, self.block_shape, strict=True)
        )

    @property
    def blocks(self) -> int:
        return math.prod(self.counts)

    def position(self, block: int) -> tuple[int, ...]:
        position = []
        for count in reversed(self.counts):
            block, step = divmod(block, count)
            position.append(step)
        return tuple(reversed(position))

    def region(self, block: int) -> Region:
        steps = zip(self.position(block), self.block_shape, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in steps)

    def cells(self, block: int) -> int:
        return math.prod(part.stop - part.start for part in self.region(block))
