"""Choose a study's blocks. This does no I/O, and depends on the study alone."""

import math
from dataclasses import dataclass

from gridrunner.store.layout import Layout
from gridrunner.study.study import ResolvedStudy

# Long enough to hide the cost of a task and its writes, short enough to lose little in a crash.
_BLOCK_SECONDS = 1.0
_BLOCK_VALUES = 1 << 21  # 16 MB of results.
_SECONDS_A_TASK = 0.005
_SECONDS_A_WRITE = 0.002
# Cutting a block may repeat shared work. That is accepted only up to this share.
_MOST_WASTE = 1.25
_LONGEST_BLOCK_SECONDS = 60.0


@dataclass(frozen=True)
class Plan:
    layout: Layout
    core_seconds: float
    bytes_uncompressed: int


def plan(study: ResolvedStudy) -> Plan:
    """Halve the block along whichever axis shares least work, until it is small enough."""
    grid = study.grid

    def pricing_seconds(block: dict[str, int]) -> float:
        return (
            study.product.cost(grid, block, study.measures).mean
            * grid.size
            / math.prod(block.values())
        )

    block = dict(grid.sizes)
    while halves := [{**block, dim: -(-size // 2)} for dim, size in block.items() if size > 1]:
        cost = study.product.cost(grid, block, study.measures)
        too_big = (
            math.prod(block.values()) * max(study.values_a_cell, 8) > _BLOCK_VALUES
            or cost.worst > _LONGEST_BLOCK_SECONDS
        )
        if not too_big and cost.mean <= _BLOCK_SECONDS:
            break
        now = pricing_seconds(block)
        waste = [round(pricing_seconds(half) / now, 2) for half in halves]
        if not too_big and min(waste) > _MOST_WASTE:
            break
        cheapest = [half for half, lost in zip(halves, waste, strict=True) if lost == min(waste)]
        block = min(cheapest, key=lambda half: study.product.cost(grid, half, study.measures).worst)

    layout = Layout(grid.shape, tuple(block.values()))
    overhead = layout.blocks * (_SECONDS_A_TASK + _SECONDS_A_WRITE * (len(study.measures) + 1))
    return Plan(
        layout, pricing_seconds(block) + overhead, grid.size * (8 * study.values_a_cell + 1)
    )
