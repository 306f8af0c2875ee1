"""How a grid is cut into blocks. A block is one chunk of every array, and one task."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.parameters.grid import Region

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # Its fractional part, times 2⁶⁴.


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    block_shape: tuple[int, ...]
    batch_shape: tuple[int, ...] | None = None  # What is priced at a time, if not a whole block.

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

    def batches(self, block: int) -> list[Region]:
        """Within the block. They are the same in every run, and so are the results' last bits."""
        shape = tuple(part.stop - part.start for part in self.region(block))
        inner = Layout(shape, self.batch_shape or self.block_shape)
        return list(map(inner.region, range(inner.blocks)))

    def shares(self, parts: int) -> Ints:
        """Which of so many parts, counted from 1, each block belongs to.

        Dealing blocks in turn could give one part every block of the dearest model. Fibonacci
        hashing spreads them along every axis.
        """
        order = np.argsort(np.arange(self.blocks, dtype=np.uint64) * _GOLDEN_RATIO)
        shares = np.empty(self.blocks, np.intp)
        shares[order] = np.arange(self.blocks) * parts // self.blocks + 1
        return shares
