"""What can be known about a study before pricing it, without expanding its grid."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.errors import InputError, located, quoted
from gridrunner.parameters.grid import ROW_DIMS, SCENARIO, Cells, Grid
from gridrunner.parameters.stage import names
from gridrunner.products.base import Exclusion, Measure
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.measures.base import ModelMeasure, TrancheMeasure
from gridrunner.products.tranche.parameters import (
    CreditLevel,
    Marks,
    Models,
    Portfolio,
    Regulation,
    StressTarget,
    Terms,
)
from gridrunner.products.tranche.pool_rules import portfolio_obstacle
from gridrunner.products.tranche.shocks import refuse_idle_filters
from gridrunner.products.tranche.valuation.calibrator import Calibrator, calibrator_of
from gridrunner.status import reason_of

MAX_DATES = 4000  # Daily for over ten years.
# These take about a second. A larger grid is checked on a sample, and the rest when it is priced.
_MOST_COMBINATIONS, _MOST_CALIBRATIONS = 20_000, 100
_MOST_FLAGS = 10**7  # By cell and tranche.


def check_study(grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    _limit_dates(grid)
    _require_credit(grid)
    if modelled := [
        x for x in wanted if not isinstance(x, ModelMeasure) or (x.needs_losses and not x.implies)
    ]:
        _require_correlation(grid, modelled)
    if None in grid["quotes"].labels and (needy := [m.name for m in wanted if m.needs_quotes]):
        raise InputError(f'{needy[0]} needs market quotes. Add quotes = "FILE".')
    if all(quotes and quotes.absence for quotes in grid["quotes"].distinct):
        raise InputError(f"quotes: {grid['quotes'].distinct[0].absence}")
    _require_curves(grid)
    refuse_idle_filters(grid)
    exclusions = _exclusions(grid, measures)
    if sum(exclusion.cells for exclusion in exclusions) >= grid.size:
        raise InputError(f"no cell can be priced: {exclusions[0].reason}")
    return exclusions


def _limit_dates(grid: Grid) -> None:
    maturity = max(
        (years for years in grid["maturity"].distinct if isinstance(years, float)), default=0
    )
    if maturity * (frequency := max(grid["frequency"].distinct)) > MAX_DATES:
        raise InputError(
            f"maturity = {maturity:g} at frequency = {frequency} is more than the limit of "
            f'{MAX_DATES:,} payments. Lower the frequency, or use legs = "continuous".'
        )


def _cells(grid: Grid, parameters: Sequence[str], at_most: int = _MOST_COMBINATIONS) -> Cells:
    """Every combination of these parameters, or a sample that meets every position and scenario."""
    rows = [dim for dim in ROW_DIMS if dim in grid.over(*parameters).sizes]
    return grid.over(*parameters, *rows).cells(max([at_most, *(30 * grid.sizes[x] for x in rows)]))


def _rows(cells: Cells) -> str:
    """Those of the first cell."""
    name = {dim: cells.shared(dim).label for dim in ROW_DIMS if dim in cells.positions}
    places = (
        f"[scenarios.{x}]" if dim == SCENARIO else f"{dim} {quoted(x)}" for dim, x in name.items()
    )
    return ", ".join(places)


def _require_credit(grid: Grid) -> None:
    unset = [name for name in ("hazard", "spread_bp") if grid[name].distinct == [None]]
    if len(unset) == 2 and all(pool.has_credit for pool in grid["pool"].distinct):
        return
    # Along an axis of its own, a parameter is always set, so one value stands for all.
    first = grid.block([slice(None if x in ("pool", *ROW_DIMS) else 1) for x in grid.sizes])
    for portfolio, cells in _cells(first, names(Portfolio, CreditLevel)).groups(Portfolio):
        level = cells.columns(CreditLevel)
        given = (~np.isnan([level.hazard, level.spread_bp])).sum(axis=0)
        for row in np.flatnonzero(given == 2)[:1]:
            with located(_rows(cells.take([row]))):
                raise InputError(
                    f"hazard ({level.hazard[row]:g}) and spread_bp ({level.spread_bp[row]:g}) both "
                    "set the level of default risk. Remove one."
                )
        if not (given.all() or portfolio.pool.has_credit):
            with located(_rows(cells.take(given == 0))):
                raise InputError(
                    f"{portfolio.pool.source} has names, but nothing says how risky they are. "
                    "Add hazard = 0.01 or spread_bp = 60, or give a pool file."
                )


def _require_correlation(grid: Grid, measures: Sequence[TrancheMeasure]) -> None:
    if None not in grid["correlation"].labels:
        return
    index_needs_none = (
        all(measure.of_mean_loss for measure in measures)
        and all(engine.bounded for engine in grid["engine"].distinct)
        and all(model.keeps_expected_loss for model in grid["recovery_model"].distinct)
    )
    if index_needs_none and grid["tranche"].distinct == [(0, 1)]:
        return
    by_rows = ["tranche"] * (grid["tranche"].dim != "tranche")
    needy = _cells(grid, [*names(Models, Marks), *by_rows])
    if index_needs_none and by_rows:
        is_index = np.array([x == (0, 1) for _, x in grid["tranche"].values])
        needy = needy.take(~is_index[needy.positions["tranche"]])
    for models, part in needy.groups(Models):
        for marks, cells in part.groups(Marks, leaving_out=["recovery"]):
            if marks.correlation is None and models.use_correlation:
                with located(_rows(cells)):
                    raise InputError(
                        f"correlation is missing, and {models.labels['copula']} with "
                        f"{models.labels['recovery_model']} recovery needs it. "
                        'Add correlation = 0.3, or "pool" to use the loadings in a pool file.'
                    )


def _calibrators(portfolio: Portfolio, cells: Cells) -> Iterator[tuple[Calibrator, Cells]]:
    for marks, group in cells.groups(Marks, leaving_out=["correlation"]):
        yield calibrator_of(portfolio, marks.recovery), group


def _require_curves(grid: Grid) -> None:
    """A file that gives no curves under any of the study's conventions is bad input."""
    waiting = {x for x in grid["pool"].distinct if x.credit.is_fitted or x.credit.ratings}
    errors: dict[object, InputError] = {}
    cells = grid.over(*names(Portfolio, Terms), "recovery").cells(_MOST_CALIBRATIONS)
    for portfolio, part in cells.groups(Portfolio) if waiting else ():
        if portfolio_obstacle(portfolio):
            continue
        for calibrator, group in _calibrators(portfolio, part):  # An unknown rating raises here.
            for terms, _ in group.groups(Terms):
                try:
                    if portfolio.pool in waiting:
                        calibrator.curves(resolve.contract(terms))
                        waiting.remove(portfolio.pool)
                except InputError as error:
                    errors.setdefault(portfolio.pool, error)
    for pool in filter(waiting.__contains__, errors):
        raise errors[pool]


def _needs_calibration(grid: Grid) -> bool:
    """Whether some contract or target might not fit."""
    dated = any(
        not isinstance(value, float)
        for name in ("maturity", "rate")
        for value in grid[name].distinct
    )
    unfit = any(
        pool.credit.is_fitted or not pool.credit.values.all() or (pool.loans and pool.loans.dated)
        for pool in grid["pool"].distinct
    )
    return dated or unfit or grid["spread_bp"].distinct != [None]


def _exclusions(grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
    stages = Portfolio, Models, Marks, CreditLevel, Terms, StressTarget, Regulation
    by_rows, tranches = grid["tranche"].dim != "tranche", grid["tranche"].distinct
    span = grid.over(*names(*stages), "shocked", "correlation_shift", *["tranche"] * by_rows)
    calibrated, most = _needs_calibration(grid), _MOST_COMBINATIONS
    largest = max(len(pool.names) for pool in grid["pool"].distinct)
    if calibrated and (
        grid.over(*names(Portfolio, Terms), "recovery").size > _MOST_CALIBRATIONS
        or largest * len(grid["spread_bp"].values) > _MOST_COMBINATIONS
    ):
        most = _MOST_CALIBRATIONS
    # Along these axes, one value stands for all.
    alike = set() if calibrated else set(names(CreditLevel, Terms))
    alike -= set(grid.with_arguments(names(Portfolio, Models, Marks, Regulation)))
    numbers = all(isinstance(rho, float) for rho in grid["correlation"].distinct)
    if numbers and not any(grid["loading_dispersion"].distinct):
        alike.add("correlation")
    span = span.block([slice(1 if dim in alike else None) for dim in span.sizes])
    cells = span.cells(min(most, _MOST_FLAGS // len(tranches)) if by_rows else most)
    excluded, counts = np.zeros((len(cells), len(tranches)), bool), Counter[str]()
    if by_rows:  # Each cell has one tranche, and the others do not count.
        excluded = cells.positions["tranche"][:, None] != np.array(grid["tranche"].firsts)
    total = int((~excluded).sum())

    examples: dict[str, str] = {}

    def exclude(rows: Ints, columns: Any, reason: str) -> None:
        counts[examples.setdefault(reason_of(reason), reason)] += int(
            (~excluded[rows, columns]).sum()
        )
        excluded[rows, columns] = True

    for portfolio, part in cells.groups(Portfolio):
        for models, group in part.groups(Models):
            for exclusion in rules.exclusions(portfolio, models, group, tranches, measures):
                exclude(*exclusion)
        left = part.take(~excluded[part.index].all(axis=1) & calibrated)
        for calibrator, group in _calibrators(portfolio, left):
            for rows, reason in calibrator.calibrate(group).obstacles:
                exclude(group.index[rows], slice(None), reason)
    return [
        Exclusion(reason, -(-count * grid.size // total), len(cells) < span.size)
        for reason, count in (+counts).items()
    ]
