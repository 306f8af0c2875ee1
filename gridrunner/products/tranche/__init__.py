"""Tranches of a pool of credits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridrunner.errors import InputError, quoted
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import DEFAULT_RECOVERY, MAX_LOANS, MAX_UNEQUAL_NAMES
from gridrunner.market.tranches import Basket
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.stage import declared
from gridrunner.products.base import Coordinate, Measure, MethodUsed, OwnAxis, Product
from gridrunner.products.tranche.block import block_cost, price_block
from gridrunner.products.tranche.checks import check_study
from gridrunner.products.tranche.dated_files import describe_files, with_slices
from gridrunner.products.tranche.fitting.free import leaves_free
from gridrunner.products.tranche.idle import idle_parameters
from gridrunner.products.tranche.measures import MEASURES
from gridrunner.products.tranche.measures.base import ModelMeasure, PriceMeasure
from gridrunner.products.tranche.measures.fit import FIT_OUTCOME, FITTED, fitted, with_fitted
from gridrunner.products.tranche.measures.money import PNL, VALUE
from gridrunner.products.tranche.methods import numerical_methods
from gridrunner.products.tranche.parameters import STAGES
from gridrunner.products.tranche.resolve import name_labels, sector_numbers
from gridrunner.products.tranche.shocks import describe_filters, with_borrowed_names
from gridrunner.readers.ratings import moodys_table


class TrancheProduct(Product):
    name = "tranche"
    parameters = declared(*STAGES)
    measures = MEASURES
    position_measures = PNL.name, VALUE.name
    check = staticmethod(check_study)
    cost = staticmethod(block_cost)
    price = staticmethod(price_block)
    idle_parameters = staticmethod(idle_parameters)

    def methods(self, grid: Grid, measures: Sequence[Measure]) -> list[MethodUsed]:
        return [*super().methods(grid, measures), *numerical_methods(grid, measures)]

    def describe_inputs(self, grid: Grid) -> dict[str, str]:
        return describe_files(grid) | describe_filters(grid)

    def complete(self, grid: Grid) -> Grid:
        grid = with_borrowed_names(with_slices(grid))
        settings = dict(grid.settings)
        if not any(pool.has_recoveries for pool in grid["pool"].distinct):
            default, recovery = Value(DEFAULT_RECOVERY, DEFAULT_RECOVERY), grid["recovery"]
            values = tuple(default if value.label is None else value for value in recovery.values)
            settings["recovery"] = Setting(recovery.dim, values)
        if grid["tranche"].labels == [None]:
            known = (
                value for quotes in grid["quotes"].distinct if quotes for value in quotes.tranches
            )
            if not (values := tuple(dict.fromkeys(known))):
                raise InputError(
                    'tranche is missing. Add tranche = ["0-3%", "3-7%"], or a set such as "cdx_ig".'
                )
            settings["tranche"] = Setting("tranche", values)
        elif None in (labels := grid["tranche"].labels):
            dim = str(grid["tranche"].dim)
            raise InputError(
                f"{dim} {quoted(grid[dim].labels[labels.index(None)])} has no tranche. "
                'Give one; the index is "0-100%".'
            )
        return Grid.of(settings)

    def named_by_study(self, name: str) -> Measure | None:
        return fitted(name.removeprefix(FITTED)) if name.startswith(FITTED) else None

    def stored(self, grid: Grid, measures: Sequence[Measure]) -> tuple[Measure, ...]:
        measures = with_fitted(measures, leaves_free(grid))
        simulated = any(engine.simulates for engine in grid["engine"].distinct)
        by_name, by_sector = (
            any(isinstance(x, CorrelationMatrix) for x in grid[name].distinct)
            for name in ("correlation", "sector_correlation")
        )
        labelled, errors = [_labelled(x, grid) for x in measures], list[Measure]()
        for x in labelled:
            if isinstance(x, PriceMeasure) and (by_sector or (simulated and x.gradient)):
                errors.append(x.standard_error())
        for x in (x for x in labelled if isinstance(x, ModelMeasure)):
            if (by_name and x.error) or (
                by_sector and x.needs_losses and not (x.ranks or x.implies)
            ):
                errors.append(x.standard_error())
        return (*labelled, *errors)

    def coordinates(self, grid: Grid) -> dict[str, Coordinate]:
        dim, values = str(grid["tranche"].dim), grid["tranche"].values
        ends = [(np.nan, np.nan) if isinstance(x, Basket) else x for _, x in values]
        attachment, detachment = np.array(ends).T
        return {
            "attachment": Coordinate(dim, attachment, "Attachment", "fraction of pool"),
            "detachment": Coordinate(dim, detachment, "Detachment", "fraction of pool"),
        }


def _labelled(measure: Measure, grid: Grid) -> Measure:
    """With the names or the ratings of this study."""
    if isinstance(measure, ModelMeasure) and measure.by_name:
        names = tuple(
            dict.fromkeys(name for pool in grid["pool"].distinct for name in name_labels(pool))
        )
        if len(names) > (most := MAX_UNEQUAL_NAMES if measure.reprices_names else MAX_LOANS):
            raise InputError(
                f"{measure.name} would have more than {most:,} names. Use a smaller pool."
            )
        return replace(measure, axis=OwnAxis("name", names))
    if isinstance(measure, ModelMeasure) and measure.by_sector:
        numbered = sector_numbers(max(grid["sectors"].distinct))
        each = (pool.sectors.labels if pool.sectors else numbered for pool in grid["pool"].distinct)
        labels = dict.fromkeys(label for labels in each for label in labels)
        return replace(measure, axis=OwnAxis("sector", tuple(labels)))
    if measure.ranks and measure is not FIT_OUTCOME:
        scales = {(table or moodys_table()).ratings for table in grid["rating_table"].distinct}
        if len(scales) > 1:
            raise InputError(
                f"{measure.name} needs the same ratings in every rating_table. Align them."
            )
        return replace(measure, ranks=(*scales.pop(), *measure.ranks))
    return measure
