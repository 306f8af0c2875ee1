"""Which cells can be held against their quotes. Each rule gives a reason why not, or None."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.fitting.free import FITTABLE, free_values, leaves_free
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.parameters import Marks, Models, Portfolio
from gridrunner.products.tranche.resolve import live_pool


def unfittable(portfolio: Portfolio, models: Models, cells: Cells) -> Iterator[tuple[Ints, str]]:
    if models.copula.needs_quotes or leaves_free(cells.grid):
        for group in map(cells.take, cells.split(*FITTABLE)):
            if reason := _fit(portfolio, models, group):
                yield group.index, reason


def _fit(portfolio: Portfolio, models: Models, cells: Cells) -> str | None:
    values = {name: cells.shared(name) for name in FITTABLE}
    free, implied = [x.name for x in free_values(values)], models.copula.needs_quotes
    if not (free or implied):
        return None
    what = "the implied copula" if implied else f"fitting {' and '.join(free)}"
    if not (quotes := models.quotes):
        return f'{what} needs market quotes. Add quotes = "FILE".'
    if quotes.absence:
        return quotes.absence
    seasoning, correlation = live_pool(portfolio).seasoning, values["correlation"].content
    if implied and free:
        return (
            f"{what} reprices the quotes by itself, so they cannot determine {free[0]}. "
            "Give a number."
        )
    if implied and not quotes.binding(seasoning):
        return f"{what} needs a quote for part of the pool, and {quotes.source} has none. Add one."
    if len(free) > (count := sum(map(bool, map(seasoning.remaining, quotes.by_tranche)))):
        return (
            f"{what} has more free values than the quotes of {quotes.source} can determine: "
            f"{len(free)} against {count}. Fix some, or add quotes."
        )
    if implied and models.sector_correlation != 1:
        return f"{what} has one factor for all names. Remove sector_correlation."
    if any(isinstance(x, CorrelationMatrix) for x in (correlation, models.sector_correlation)):
        return f"{what} needs prices without noise, which a matrix lacks. Give a number."
    if implied and isinstance(correlation, BaseCorrelation):
        return f"{what} takes no base curve. Give a number for the correlation, or none."
    return None


def uncountable(
    portfolio: Portfolio, models: Models, marks: Marks, measures: Sequence[ModelMeasure]
) -> str | None:
    """For measures that take the pool's loss to follow from its number of defaults."""
    if not (name := next((x.name for x in measures if x.counts_defaults), None)):
        return None
    pool, model = portfolio.pool, models.recovery_model
    recoveries = pool.recoveries if marks.recovery is None else np.array([marks.recovery])
    if np.ptp(pool.weights) > 1e-12 * pool.weights[0] or portfolio.runoff:
        return (
            f"{name} needs equal notionals that do not run off. Leave it out, or change the pool."
        )
    if np.ptp(recoveries) or model.moves_with_market or model.is_random(recoveries):
        return (
            f"{name} needs one constant recovery. Leave it out, or give a number for the recovery, "
            'with recovery_model = "constant".'
        )
    return None
