"""What the sizes of a block's axes say about its work, with no cell expanded."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from statistics import fmean

from gridrunner.market.tranches import Tranche
from gridrunner.parameters.grid import Grid
from gridrunner.parameters.stage import names
from gridrunner.products.base import Measure
from gridrunner.products.tranche.measures.base import ModelMeasure, PriceMeasure
from gridrunner.products.tranche.measures.fit import FIT_ERROR
from gridrunner.products.tranche.parameters import CreditLevel, Marks, Models, Portfolio, Terms
from gridrunner.products.tranche.shocks import UNSHOCKED, has_shocks

_DATES_IF_CONTINUOUS = 60  # Four panels in time.
USUAL_YEARS = 5  # Stands for a maturity that is a date.
_MOST_SURVEYED = 16  # Maturities or tranches: enough for a mean.


class BlockShape:
    """What is the same for all workloads of a block. Counts are for each workload."""

    def __init__(self, grid: Grid, sizes: Mapping[str, int], measures: Sequence[Measure]) -> None:
        def count(*parameters: str) -> int:
            return grid.count((*names(Portfolio, Models), *parameters), sizes)

        self.count = count
        self.grid, self.tranches, self.workloads = grid, sizes["tranche"], count()
        self.marks, self.recoveries, self.contracts, self.all_scenarios = (
            -(-count(*x) // self.workloads)
            for x in (names(Marks), ["recovery"], names(Terms), names(Terms, CreditLevel))
        )
        apart = (*names(Marks), *(UNSHOCKED if has_shocks(grid) else ()))  # Valued one by one.
        self.shocks = -(-count(*apart) // count(*names(Marks)))
        self.scenarios = -(-count(*apart, *names(Terms, CreditLevel)) // count(*apart))
        self.maturities = -(-count("maturity") // self.workloads)
        maturities = grid["maturity"].distinct[:_MOST_SURVEYED]
        self.years = [x if isinstance(x, float) else USUAL_YEARS for x in maturities]
        self.dates = math.ceil(fmean(self.years) * fmean(grid["frequency"].distinct))
        self.is_continuous = not all(legs.on_dates for legs in grid["legs"].distinct)
        if self.is_continuous:
            self.dates = max(self.dates, _DATES_IF_CONTINUOUS)
        scales = [max(x, 1e-3) for x in grid["hazard_scale"].distinct]
        self.log_range, self.usual_scale = math.log(max(scales) / min(scales)), fmean(scales)
        tranches = (x for x in grid["tranche"].distinct[:_MOST_SURVEYED] if isinstance(x, Tranche))
        self.strikes = tuple(x.attachment or x.detachment for x in tranches) or (1.0,)
        self.payoffs = frozenset(
            y for x in measures if isinstance(x, PriceMeasure) for y in x.payoffs
        )
        self.model_measures = [x for x in measures if isinstance(x, ModelMeasure)]
        self.fits = FIT_ERROR in measures
        self.implies = any(x.implies for x in self.model_measures)
        self.uses_marks = bool(self.payoffs) or not all(x.implies for x in self.model_measures)
        self.is_plain = not self.model_measures and _is_plain(grid)


@lru_cache(maxsize=1)
def _is_plain(grid: Grid) -> bool:
    numbers = all(isinstance(rho, float) for rho in grid["correlation"].distinct)
    return (
        numbers
        and not has_shocks(grid)
        and all(isinstance(x, Tranche) for x in grid["tranche"].distinct)
    )
