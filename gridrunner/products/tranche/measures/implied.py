"""The correlations that reprice a tranche's quote."""

from functools import partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.valuation import Valuation


def _compound(root: int, valuation: Valuation) -> Floats:
    implied = valuation.implied
    assert implied
    roots = np.stack([implied.compound(x)[:, root] for x in valuation.tranches], axis=1)
    return roots[implied.scenario_of(valuation.cells)]


def _base(valuation: Valuation) -> Floats:
    implied = valuation.implied
    assert implied
    none = np.full(implied.scenarios.size, np.nan)
    roots = np.stack([implied.base.get(x, none) for x in valuation.tranches], axis=1)
    return roots[implied.scenario_of(valuation.cells)]


_implied = partial(
    ModelMeasure, units="1", by_default=False, needs_quotes=True, implies=True, valuations=0
)
MEASURES = (
    _implied(
        "compound_correlation",
        "Compound correlation",
        if_missing="no solution. No flat correlation from 0 to 1 reprices the quote, or the "
        "tranche has none.",
        compute=partial(_compound, 0),
    ),
    _implied(
        "compound_correlation_2",
        "Second compound correlation",
        if_missing="no second solution. Only a mezzanine tranche's value can rise and then fall "
        "with correlation.",
        compute=partial(_compound, 1),
    ),
    _implied(
        "base_correlation",
        "Base correlation",
        if_missing="no solution. No correlation reprices this quote or one below it, a quote is "
        "missing, or the tranche reaches 100%, where correlation has no effect.",
        compute=_base,
    ),
)
