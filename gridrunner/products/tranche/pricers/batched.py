"""Many correlations, and for equal names many recoveries, as the steps of one integration.

The arithmetic is the same, so this saves only Python's time. That matters where each correlation
has few cells of its own, as in a sampled study.
"""

import math
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.losses.model import Sweep
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import Marks
from gridrunner.products.tranche.pricers.each_model import EachModel
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import Workload
from gridrunner.products.tranche.valuation import Valuation

_A_DATE = 2.9e-7  # Seconds to lay out one scenario's date, which each step does again.


class Batched:
    def cost(self, work: Workload) -> float:
        shape = work.shape
        passes = 1 if _sweeps_recovery(work) else shape.recoveries
        return batch_seconds(work, passes, shape.marks, shape.scenarios)

    def price(self, work: Workload, cells: Cells, results: Results) -> None:
        below_one = cells.numbers("correlation") < 1
        EachModel().price(work, cells.take(~below_one), results)
        swept = ["correlation", "recovery"][: 1 + _sweeps_recovery(work)]
        for marks, group in cells.take(below_one).groups(Marks, leaving_out=swept):
            for valuation in results.valuations(work, marks, group):
                keys = valuation.cells.keys(*swept)
                _, first, steps = np.unique(keys, return_index=True, return_inverse=True)
                values = [valuation.cells.numbers(name)[first] for name in swept]
                batch = in_one_pass(valuation, steps, *values)
                results.record(valuation, batch.prices(work.shape.payoffs))


def batch_seconds(work: Workload, passes: int, steps: int, scenarios: int) -> float:
    """For so many steps in all, with so many scenarios each."""
    recovery_model = work.models.recovery_model
    if (
        not (work.sweeps_correlation and work.models.copula.sweeps)
        or work.has_sectors
        or (
            recovery_model.uses_market_score
            or recovery_model.is_random(work.portfolio.pool.recoveries)
        )
    ):
        return math.inf
    laying_out = _A_DATE * steps * scenarios * work.shape.dates
    return passes * work.set_up_seconds + work.seconds(scenarios, steps) + laying_out


def in_one_pass(
    valuation: Valuation, steps: Ints, rho: Floats, recovery: Floats | None = None
) -> Valuation:
    """With each cell at its step of these correlations, which are below 1."""
    count = valuation.scenarios.size
    pairs, of_cell = np.unique(steps * count + valuation.of_cell, return_inverse=True)
    model = replace(valuation.model, sweep=Sweep(rho, recovery))
    scenarios = valuation.scenarios.take(pairs % count, pairs // count)
    return replace(valuation, model=model, scenarios=scenarios, of_cell=of_cell)


def _sweeps_recovery(work: Workload) -> bool:
    """Curves from spreads, and the unit of unequal losses, depend on the recovery."""
    grid, portfolio = work.shape.grid, work.portfolio
    unequal = portfolio.pool.from_file or portfolio.hazard_dispersion
    given = grid["spread_bp"].distinct == [None] and None not in grid["recovery"].distinct
    return work.shape.recoveries > 1 and given and not unequal
