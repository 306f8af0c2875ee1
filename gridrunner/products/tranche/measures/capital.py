"""A tranche's size, and the capital that the regulator's formula asks for it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.strikes import Tranches
from gridrunner.market.basel import CapitalFormula, PoolFigures, irb_capital
from gridrunner.market.pool import Pool
from gridrunner.products.tranche.measures.base import MONEY, ModelMeasure
from gridrunner.products.tranche.parameters import Regulation
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.scenarios import Scenarios


def _notional(valuation: Valuation) -> Floats:
    """A basket's is that of one name, on average."""
    left, pool = valuation.remaining, valuation.model.pool
    shares = left.width if isinstance(left, Tranches) else np.full(left.size, 1 / pool.size)
    return np.tile(pool.notional * shares, (len(valuation.cells), 1))


def _irb_capital(pool: Pool, scenarios: Scenarios) -> Floats:
    """A loan runs to its own maturity if the tape has one, and else to the tranche's."""
    loans, capital = pool.loans, np.empty(scenarios.size)
    by_loan, entries = pool, np.arange(pool.weights.size)
    if loans and not pool.runs_off:
        by_loan, entries = pool.running_off(), loans.owners
    weights, lgd = by_loan.copies * by_loan.weights, 1 - by_loan.recoveries
    for contract, _, rows in scenarios:
        years = loans.years_from(contract.valuation_date) if loans else contract.maturity
        for row in rows:
            capital[row] = weights @ irb_capital(scenarios.one_year_pd(row)[entries], lgd, years)
    return capital


@lru_cache(maxsize=1)
def _figures(valuation: Valuation) -> PoolFigures:
    pool, scenarios = valuation.model.pool, valuation.scenarios
    return PoolFigures(
        capital=cache(partial(_irb_capital, pool, scenarios)),
        maturity=scenarios.each(lambda contract: contract.maturity),
        lgd=float(pool.copies * pool.weights @ (1 - pool.recoveries)),
        names=1 / (pool.copies * (pool.by_name().weights ** 2).sum()),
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
    # Recoveries may have paid off all that was above it.
    return formula.risk_weight(pool, low, high, senior=1 in (tranche.detachment, high))


_fixed = partial(ModelMeasure, by_default=False, needs_losses=False, valuations=0)
MEASURES = (
    _fixed("tranche_notional", "Tranche notional", MONEY, compute=_notional, if_wiped_out=0),
    _fixed(
        "pool_capital",
        "Capital of the pool, K",
        "fraction of pool",
        compute=partial(_by_formula, lambda formula, pool, *_: formula.pool_capital(pool)),
        needs_capital=True,
    ),
    _fixed(
        "risk_weight",
        "Risk weight",
        "1",
        compute=partial(_by_formula, _risk_weight),
        of_baskets=False,
        needs_capital=True,
    ),
)
