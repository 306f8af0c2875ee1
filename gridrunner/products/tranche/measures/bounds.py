"""The range of prices that the quotes allow, with no model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridrunner.arrays import Flags
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.bounds import arbitrage_in_quotes, upfront_bounds


def _arbitrages(valuation: Valuation) -> Iterator[tuple[Flags, str]]:
    for scenario in np.unique(valuation.of_cell).tolist():
        if cause := arbitrage_in_quotes(valuation, scenario):
            yield valuation.of_cell == scenario, cause


_bound = partial(
    ModelMeasure,
    units=NOTIONAL,
    by_default=False,
    if_missing="the quotes admit arbitrage, or there are none at this maturity.",
    needs_quotes=True,
    needs_losses=False,
    counts_defaults=True,
    arbitrages=_arbitrages,
    valuations=20,
)
MEASURES = (
    _bound(
        "upfront_low",
        "Least upfront without arbitrage",
        compute=lambda valuation: upfront_bounds(valuation)[..., 0],
    ),
    _bound(
        "upfront_high",
        "Greatest upfront without arbitrage",
        compute=lambda valuation: upfront_bounds(valuation)[..., 1],
    ),
)
