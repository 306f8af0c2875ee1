"""A tranche's size, and the capital that the regulator's formula asks for it."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import located
from gridrunner.losses.strikes import Tranches
from gridrunner.market.basel import CapitalFormula, PoolFigures, irb_capital
from gridrunner.products.tranche.measures.base import MONEY, ModelMeasure
from gridrunner.products.tranche.parameters import Regulation
from gridrunner.products.tranche.resolve import live_pool
from gridrunner.products.tranche.valuation import Valuation


def _notional(valuation: Valuation) -> Floats:
    """A basket's is that of one name, which is 1."""
    left, whole = valuation.remaining, live_pool(valuation.portfolio).notional
    sizes = whole * left.width if isinstance(left, Tranches) else np.ones(left.size)
    return np.tile(sizes, (len(valuation.cells), 1))


@lru_cache(maxsize=1)
def _figures(valuation: Valuation) -> PoolFigures:
    """A loan runs to its own maturity if the tape has one, and else to the tranche's."""
    pool, scenarios = valuation.model.pool, valuation.scenarios
    capital, loans, entries = np.empty(scenarios.size), pool.loans, np.arange(pool.weights.size)
    by_loan = pool.running_off() if loans and not pool.runs_off else pool
    entries = loans.owners if loans and not pool.runs_off else entries
    weights, lgd = by_loan.copies * by_loan.weights, 1 - by_loan.recoveries
    for contract, _, rows in scenarios:
        with located(pool.source):
            years = loans.years_from(contract.valuation_date) if loans else contract.maturity
        for row in rows:
            capital[row] = weights @ irb_capital(scenarios.one_year_pd(row)[entries], lgd, years)
    effective = 1 / (pool.copies * (pool.by_name().weights ** 2).sum())
    return PoolFigures(
        capital, scenarios.each(lambda x: x.maturity), float(weights @ lgd), effective
    )


def _by_formula(
    value: Callable[[CapitalFormula, PoolFigures, int, Valuation], Floats], valuation: Valuation
) -> Floats:
    cells, values = valuation.cells, np.empty((len(valuation.cells), len(valuation.tranches)))
    for regulation, part in cells.groups(Regulation):
        rows = cells.rows_of(part)
        for column in range(values.shape[1]):
            found = value(regulation.capital, _figures(valuation), column, valuation)
            values[rows, column] = found[valuation.of_cell[rows]]
    return values


def _risk_weight(
    formula: CapitalFormula, pool: PoolFigures, column: int, valuation: Valuation
) -> Floats:
    tranche = valuation.tranches[column]
    low, high = map(valuation.model.pool.seasoning.strike, tranche)
    return formula.risk_weight(pool, low, high, senior=tranche.detachment == 1)


_fixed = partial(ModelMeasure, by_default=False, needs_losses=False, valuations=0)
MEASURES = (
    _fixed("tranche_notional", "Tranche notional", MONEY, compute=_notional),
    _fixed(
        "pool_capital",
        "Capital of the pool, K",
        "fraction of pool",
        compute=partial(_by_formula, lambda formula, pool, *_: formula.pool_capital(pool)),
    ),
    _fixed(
        "risk_weight",
        "Risk weight",
        "1",
        compute=partial(_by_formula, _risk_weight),
        of_baskets=False,
    ),
)
