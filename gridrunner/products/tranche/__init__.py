"""Tranches of a pool of credits."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.errors import InputError
from gridrunner.market.pool import DEFAULT_RECOVERY
from gridrunner.market.tranches import Basket
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.products.base import Coordinate, Cost, Exclusion, Measure, Priced, Product
from gridrunner.products.tranche.block import price_block
from gridrunner.products.tranche.checks import check_study
from gridrunner.products.tranche.cost import block_cost
from gridrunner.products.tranche.measures import MEASURES, TrancheMeasure
from gridrunner.products.tranche.parameters import PARAMETERS


class TrancheProduct(Product):
    name = "tranche"
    parameters = PARAMETERS
    measures = MEASURES

    def complete(self, grid: Grid) -> Grid:
        settings = dict(grid.settings)
        if not any(pool.has_recoveries for pool in grid["pool"].distinct):
            default, recovery = Value(DEFAULT_RECOVERY, DEFAULT_RECOVERY), grid["recovery"]
            values = tuple(default if value.label is None else value for value in recovery.values)
            settings["recovery"] = Setting(recovery.dim, values)
        if grid["tranche"].labels == [None]:
            quoted = (
                value for quotes in grid["quotes"].distinct if quotes for value in quotes.tranches
            )
            if not (values := tuple(dict.fromkeys(quoted))):
                raise InputError(
                    'tranche is missing. Add tranche = ["0-3%", "3-7%"], or a set such as "cdx_ig".'
                )
            settings["tranche"] = Setting("tranche", values)
        return Grid.of(settings)

    def companions(self, grid: Grid, measures: Sequence[Measure]) -> tuple[Measure, ...]:
        if not any(isinstance(engine, MonteCarlo) for engine in grid["engine"].distinct):
            return ()
        return tuple(
            x.standard_error() for x in measures if isinstance(x, TrancheMeasure) and x.slopes
        )

    def check(self, grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
        return check_study(grid, measures)

    def describe_inputs(self, grid: Grid) -> dict[str, str]:
        read = (
            x
            for name in ("pool", "rate", "correlation", "quotes", "rating_table")
            for x in grid[name].distinct
        )
        return {x.source: x.description for x in read if getattr(x, "description", "")}

    def coordinates(self, grid: Grid) -> dict[str, Coordinate]:
        ends = [(np.nan, np.nan) if isinstance(x, Basket) else x for x in grid["tranche"].distinct]
        attachment, detachment = np.array(ends).T
        return {
            "attachment": Coordinate("tranche", attachment, "Attachment", "fraction of pool"),
            "detachment": Coordinate("tranche", detachment, "Detachment", "fraction of pool"),
        }

    def cost(self, grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
        return block_cost(grid, block, measures)

    def price(self, block: Grid, measures: Sequence[Measure]) -> Priced:
        return price_block(block, measures)
