"""Price a block of cells, or say what that would cost."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from statistics import fmean

from gridrunner.parameters.grid import Grid
from gridrunner.parameters.stage import names
from gridrunner.products.base import Cost, Measure, Priced
from gridrunner.products.tranche import pricers, rules
from gridrunner.products.tranche.parameters import Models, Portfolio, Terms
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import BlockShape, Workload

_MOST_SURVEYED = 100  # Workloads: enough for every pair of copula and recovery model.
# Seconds, fitted with those of `pricers.workload`.
_A_CONTRACT, _A_CALIBRATION, _A_CELL = 3e-4, 4e-3, 1.5e-7


def price_block(block: Grid, measures: Sequence[Measure]) -> Priced:
    results, shape = Results(block, measures), BlockShape(block, block.sizes, measures)
    for portfolio, part in results.rows.cells().groups(Portfolio):
        for models, cells in part.groups(Models):
            for exclusion in rules.exclusions(portfolio, models, cells, results.tranches, measures):
                results.exclude(*exclusion)
            work = Workload(portfolio, models, shape)
            pricers.choose(work).price(work, results.pending(cells), results)
    return results.priced()


def block_cost(grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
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


@lru_cache(maxsize=1)
def _survey(grid: Grid) -> list[tuple[Portfolio, Models]]:
    cells = grid.over(*names(Portfolio, Models)).cells(_MOST_SURVEYED)
    return [(x, models) for x, part in cells.groups(Portfolio) for models, _ in part.groups(Models)]
