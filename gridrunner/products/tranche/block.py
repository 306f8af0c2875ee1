"""Price a block of cells, or say what that would cost."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from statistics import fmean

from gridrunner.parameters.grid import Grid
from gridrunner.parameters.stage import names
from gridrunner.products.base import Cost, Measure, Priced
from gridrunner.products.tranche import pricers, rules
from gridrunner.products.tranche.parameters import Models, Portfolio, Terms
from gridrunner.products.tranche.positions import (
    before_shocks,
    has_positions,
    price_positions,
    shared_structures,
    without_shocks,
)
from gridrunner.products.tranche.pricers.block_shape import BlockShape
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import Workload

_MOST_SURVEYED = 100  # Workloads: enough for every pair of copula and recovery model.
_MOST_STRUCTURES = 8  # Of a book: enough for a mean.
# Seconds, fitted with those of `pricers.workload`.
_A_CONTRACT, _A_CALIBRATION, _A_CELL = 3e-4, 4e-3, 1.5e-7


def price_block(block: Grid, measures: Sequence[Measure], folded: bool = False) -> Priced:
    """Positions come back here `folded` into whole structures."""
    if not folded and has_positions(block, measures):
        return price_positions(block, measures, partial(price_block, folded=True))
    results, shape = Results(block, measures), BlockShape(block, block.sizes, measures)
    for portfolio, part in results.rows.cells().groups(Portfolio):
        for models, cells in part.groups(Models):
            for exclusion in rules.exclusions(portfolio, models, cells, results.tranches, measures):
                results.exclude(*exclusion)
            work = Workload(portfolio, models, shape)
            pricers.choose(work).price(work, results.pending(cells), results)
    return results.priced()


def block_cost(grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
    """A block of some positions is taken to hold its share of every structure that it can."""
    grids, dim = _structures(grid), str(grid["tranche"].dim)
    costs = []
    for own, calm in grids[:: -(-len(grids) // _MOST_STRUCTURES)]:
        sizes = {x: min(size, block.get(x, block[dim])) for x, size in own.sizes.items()}
        costs.append(_structure_cost(own, sizes, measures))
        if needed := before_shocks(measures):
            more = _structure_cost(
                calm(), {x: min(sizes[x], y) for x, y in calm().sizes.items()}, needed
            )
            costs[-1] = Cost(costs[-1].mean + more.mean, costs[-1].worst + more.worst)
    count = min(len(grids), block[dim])
    return Cost(*(count * fmean(seconds) for seconds in zip(*costs, strict=True)))


@lru_cache(maxsize=1)
def _structures(grid: Grid) -> list[tuple[Grid, Callable[[], Grid]]]:
    """Each with and without its shocks."""
    grids = (
        [grid] if grid["tranche"].dim == "tranche" else [x.grid for x in shared_structures(grid)]
    )
    return [(x, cache(partial(without_shocks, x))) for x in grids]


def _structure_cost(grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
    shape = BlockShape(grid, block, measures)
    works = (Workload(portfolio, models, shape) for portfolio, models in _survey(grid))
    seconds = sorted(pricers.choose(work).cost(work) * shape.workloads for work in works)
    share = shape.workloads / grid.count(names(Portfolio, Models), grid.sizes)
    dearest = seconds[-math.ceil(share * len(seconds)) :]

    fitted = any(pool.credit.is_fitted for pool in grid["pool"].distinct[:_MOST_SURVEYED])
    fitted |= grid["spread_bp"].distinct != [None]
    pools = grid.count((*names(Portfolio, Terms), *["recovery"] * fitted), block)
    shared = pools * (_A_CALIBRATION if fitted else _A_CONTRACT)
    shared += _A_CELL * math.prod(block.values())
    return Cost(shared + fmean(seconds), shared + fmean(dearest))


@lru_cache(maxsize=4 * _MOST_STRUCTURES)
def _survey(grid: Grid) -> list[tuple[Portfolio, Models]]:
    cells = grid.over(*names(Portfolio, Models)).cells(_MOST_SURVEYED)
    return [(x, models) for x, part in cells.groups(Portfolio) for models, _ in part.groups(Models)]
