"""The rating that a tranche earns."""

from functools import partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.market.curves import Curves
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.resolve import rating_table
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Payoff

_LOSS_ON_DEFAULT = 0.55  # Moody's, in its idealised expected losses.


def _rating(payoff: Payoff, valuation: Valuation) -> Floats:
    credit = rating_table(valuation.portfolio).credit
    maturities = valuation.scenarios.each(lambda contract: contract.maturity)[valuation.of_cell]
    allowed = -np.expm1(-Curves.ending_at(credit.tenors, credit.values).cumulative(maturities))
    allowed *= 1 if payoff == Payoff.HIT else _LOSS_ON_DEFAULT
    risk = valuation.at_maturity(payoff)
    covers = risk[..., None] <= allowed[:, None, :] + 1e-9
    rank = np.where(covers.any(axis=2), covers.argmax(axis=2), covers.shape[2])
    return np.where(np.isnan(risk), np.nan, rank)


_rated = partial(ModelMeasure, units="1", by_default=False, ranks=("unrated",), integrations=1)
MEASURES = (
    _rated(
        "rating_by_loss",
        "Rating by expected loss",
        compute=partial(_rating, Payoff.LOSS),
        of_mean_loss=True,
    ),
    _rated("rating_by_pd", "Rating by probability of loss", compute=partial(_rating, Payoff.HIT)),
)
