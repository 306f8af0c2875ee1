"""Choose a study's batches and blocks. This does no I/O, and depends on the study alone."""

import math
from dataclasses import dataclass

from gridrunner.products.base import Cost
from gridrunner.store.layout import Layout
from gridrunner.study.study import ResolvedStudy

# Long enough to hide the cost of a task and its writes, short enough to lose little in a crash.
_BATCH_SECONDS = 1.0
_BLOCK_VALUES = 1 << 21  # 16 MB of results.
_SECONDS_A_TASK = 0.005
_SECONDS_A_WRITE = 0.002
# Cutting a batch may repeat shared work. That is accepted only up to this share.
_MOST_WASTE = 1.25
_LONGEST_BATCH_SECONDS = 55.0  # With the wait for a checkpoint, a kill then loses under a minute.
# A short study is cut further where that wastes next to nothing, so that a laptop's cores share it.
_FEWEST_BATCHES, _SHORTEST_BATCH_SECONDS, _HARDLY_ANY_WASTE = 8, 0.2, 1.03
# HPC quotas count files. Batches share theirs until the results need no more than this, or until a
# block is so long that a run would end with most of its workers idle.
_MOST_CHUNKS = 9000
_LONGEST_MEAN_BLOCK_SECONDS = 120.0

Sizes = dict[str, int]


@dataclass(frozen=True)
class Plan:
    layout: Layout
    core_seconds: float
    bytes_uncompressed: int


def plan(study: ResolvedStudy) -> Plan:
    grid, layout = study.grid, choose_layout(study)
    batch = dict(zip(grid.sizes, layout.batch_shape or layout.block_shape, strict=True))
    overhead = layout.blocks * (_SECONDS_A_TASK + _SECONDS_A_WRITE * (len(study.measures) + 1))
    return Plan(
        layout, _seconds(study, batch) + overhead, grid.size * (8 * study.values_a_cell + 1)
    )


def choose_layout(study: ResolvedStudy) -> Layout:
    batch = _batch(study)
    block = _block(study, batch)
    return Layout(
        study.grid.shape, tuple(block.values()), None if block == batch else tuple(batch.values())
    )


def _seconds(study: ResolvedStudy, batch: Sizes) -> float:
    """Of pricing the whole study in such batches."""
    return _cost(study, batch).mean * study.grid.size / math.prod(batch.values())


def _cost(study: ResolvedStudy, sizes: Sizes) -> Cost:
    return study.product.cost(study.grid, sizes, study.measures)


def _fits_in_memory(study: ResolvedStudy, sizes: Sizes) -> bool:
    return math.prod(sizes.values()) * max(study.values_a_cell, 8) <= _BLOCK_VALUES


def _batch(study: ResolvedStudy) -> Sizes:
    """Halve the grid along whichever axis shares least work, until it is small enough."""
    batch = dict(study.grid.sizes)
    while halves := [{**batch, dim: -(-size // 2)} for dim, size in batch.items() if size > 1]:
        cost = _cost(study, batch)
        too_big = not _fits_in_memory(study, batch) or cost.worst > _LONGEST_BATCH_SECONDS
        is_short = cost.mean <= _BATCH_SECONDS
        are_enough = study.grid.size >= _FEWEST_BATCHES * math.prod(batch.values())
        if not too_big and is_short and (are_enough or cost.mean <= _SHORTEST_BATCH_SECONDS):
            break
        now = _seconds(study, batch)
        waste = [round(_seconds(study, half) / now, 2) for half in halves]
        if not too_big and min(waste) > (_HARDLY_ANY_WASTE if is_short else _MOST_WASTE):
            break
        only_too_long = min(waste) > _MOST_WASTE and _fits_in_memory(study, batch)
        if only_too_long and (shorter := _shorter(study, batch)):
            batch = min(shorter, key=lambda cut: _seconds(study, cut))
            continue
        cheapest = [half for half, lost in zip(halves, waste, strict=True) if lost == min(waste)]
        batch = min(cheapest, key=lambda half: _cost(study, half).worst)
    return batch


def _shorter(study: ResolvedStudy, batch: Sizes) -> list[Sizes]:
    """Along each axis, the mildest cut that saves time. Half an interpolated axis may save none."""
    cuts, wanted = [], _cost(study, batch).worst / _MOST_WASTE
    for dim in batch:
        cut = batch
        while cut[dim] > 1:
            cut = {**cut, dim: -(-cut[dim] // 2)}
            if _cost(study, cut).worst <= wanted:
                cuts.append(cut)
                break
    return cuts


def _block(study: ResolvedStudy, batch: Sizes) -> Sizes:
    """Join batches along whichever axis best evens out dear and cheap ones."""
    sizes, block = study.grid.sizes, batch

    def chunks(block: Sizes) -> int:
        return Layout(study.grid.shape, tuple(block.values())).blocks * (len(study.measures) + 1)

    def doubled(dim: str) -> Sizes:
        count = -(-sizes[dim] // (2 * block[dim]))
        return {**block, dim: min(-(-sizes[dim] // (count * batch[dim])) * batch[dim], sizes[dim])}

    def unevenness(block: Sizes) -> float:
        cost = _cost(study, block)
        return round(cost.worst / cost.mean, 2)

    while chunks(block) > _MOST_CHUNKS:
        a_cell = _seconds(study, batch) / study.grid.size
        larger = [
            larger
            for larger in (doubled(dim) for dim in sizes if block[dim] < sizes[dim])
            if _fits_in_memory(study, larger)
            and a_cell * math.prod(larger.values()) <= _LONGEST_MEAN_BLOCK_SECONDS
        ]
        if not larger:
            break
        block = min(larger, key=unevenness)
    return block
