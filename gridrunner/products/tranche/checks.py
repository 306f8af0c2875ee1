"""What can be known about a study before pricing it, without expanding its grid."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridrunner.arrays import Flags, Ints
from gridrunner.errors import InputError, located
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Exclusion, Measure
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Calibrator, contract_of
from gridrunner.products.tranche.measures import TrancheMeasure

MAX_DATES = 4000
# What correlation cannot change for the whole pool.
_OF_THE_MEAN = {
    "par_spread_bp",
    "upfront",
    "expected_loss",
    "hit_probability",
    "protection_leg",
    "risky_annuity",
    "cs01",
    "delta",
    "name_cs01",
    "recovery01",
    "jump_to_default",
    "rating_by_loss",
}
# Larger grids are checked on a sample, and their other cells when they are priced.
_MOST_COMBINATIONS = 20_000
_MOST_CALIBRATIONS = 100


def check_study(grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    _limit_dates(grid)
    _require_credit(grid)
    if not all(measure.implies for measure in wanted):
        _require_correlation(grid, measures)
    if None in grid["quotes"].labels and (names := [m.name for m in wanted if m.needs_quotes]):
        raise InputError(f'{names[0]} needs market quotes. Add quotes = "FILE".')
    _require_curves(grid)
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


def _representatives(grid: Grid, *parameters: str) -> list[Cells]:
    """Enough cells to see every way in which these parameters are set or left out."""
    tied = {grid[name].dim for name in parameters} - {None, *parameters}
    whole = {"pool", *tied}
    region = tuple(slice(None if dim in whole else 1) for dim in grid.sizes)
    names = [
        name for name, s in grid.settings.items() if name in parameters or s.dim == name in tied
    ]
    return list(grid.block(region).over(*names).cells().groups(*parameters))


def _scenario(cells: Cells) -> str | None:
    return f"[scenarios.{cells['scenario']}]" if "scenario" in cells.grid.settings else None


def _require_credit(grid: Grid) -> None:
    for cells in _representatives(grid, "pool", "hazard", "spread_bp"):
        given = [cells[name] is not None for name in ("hazard", "spread_bp")]
        with located(_scenario(cells)):
            if all(given):
                raise InputError(
                    f"hazard ({cells['hazard']:g}) and spread_bp ({cells['spread_bp']:g}) both set "
                    "the level of default risk. Remove one."
                )
            if not any(given) and not cells["pool"].has_credit:
                raise InputError(
                    f"{cells['pool'].source} has names, but nothing says how risky they are. "
                    "Add hazard = 0.01 or spread_bp = 60, or give a pool file."
                )


def _require_correlation(grid: Grid, measures: Sequence[Measure]) -> None:
    whole_pool = grid["tranche"].distinct == [(0, 1)] and all(
        m.name.removesuffix("_stderr") in _OF_THE_MEAN for m in measures
    )
    if None not in grid["correlation"].labels or (
        whole_pool
        and not grid["engine"].labels.count("normal")
        and all(model.keeps_expected_loss for model in grid["recovery_model"].distinct)
    ):
        return
    names = [
        name
        for name in ("copula", "recovery_model", "correlation", "scenario")
        if name in grid.settings
    ]
    for cells in grid.over(*names).cells(_MOST_COMBINATIONS).groups(*names):
        if cells["correlation"] is None and resolve.uses_correlation(cells):
            with located(_scenario(cells)):
                raise InputError(
                    f"correlation is missing, and {cells.value('copula').label} with "
                    f"{cells.value('recovery_model').label} recovery needs it. "
                    'Add correlation = 0.3, or "pool" to use the loadings in a pool file.'
                )


def _require_curves(grid: Grid) -> None:
    """A file that gives no curves under any of the study's conventions is bad input."""
    waiting = {
        pool: None for pool in grid["pool"].distinct if pool.credit.is_fitted or pool.credit.ratings
    }
    errors: dict[object, InputError] = {}
    if not waiting:
        return
    for cells in (
        grid.over(*resolve.POOL, *CONTRACT)
        .cells(_MOST_CALIBRATIONS)
        .groups(*resolve.POOL, *CONTRACT)
    ):
        pool = cells["pool"]
        if pool.credit.ratings:
            resolve.priced_pool(cells)  # An unknown rating is always an error.
        if pool in waiting and not rules.seasoning_obstacle(cells):
            try:
                Calibrator(resolve.priced_pool(cells)).curves(contract_of(cells))
            except InputError as error:
                errors.setdefault(pool, error)
            else:
                del waiting[pool]
    for pool in waiting.keys() & errors.keys():
        raise errors[pool]


def _needs_calibration(grid: Grid) -> bool:
    """Whether some contract or target might not fit."""
    dated = any(
        not isinstance(value, float)
        for name in ("maturity", "rate")
        for value in grid[name].distinct
    )
    unfit = any(
        pool.credit.is_fitted or not pool.credit.values.all() for pool in grid["pool"].distinct
    )
    return dated or unfit or grid["spread_bp"].distinct != [None]


def _exclusions(grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
    listed = [*rules.for_measures(measures), rules.TRANCHE_RULE]
    names = {"hazard", "spread_bp", *(name for _, parameters in listed for name in parameters)}
    calibrated, most = _needs_calibration(grid), _MOST_COMBINATIONS
    if calibrated:
        names |= {*resolve.POOL, *CONTRACT, *CREDIT}
        largest = max(len(pool.names) for pool in grid["pool"].distinct)
        if (
            grid.over(*resolve.POOL, *CONTRACT).size > _MOST_CALIBRATIONS
            or largest * len(grid["spread_bp"].values) > _MOST_COMBINATIONS
        ):
            most = _MOST_CALIBRATIONS
    span = grid.over(*names)
    # Along these axes, one value stands for all.
    alike = set() if calibrated else {"hazard", "spread_bp"}
    numbers = all(isinstance(rho, float) for rho in grid["correlation"].distinct)
    if numbers and not any(grid["loading_dispersion"].distinct):
        alike.add("correlation")
    span = span.block(tuple(slice(1 if dim in alike else None) for dim in span.sizes))
    cells = span.cells(most)

    excluded: Flags = np.zeros(len(cells), bool)
    counts: Counter[str] = Counter()

    def exclude(rows: Ints, reason: str) -> None:
        counts[reason] += int((~excluded[rows]).sum())
        excluded[rows] = True

    for rule, parameters in listed:
        for group in cells.take(~excluded).groups(*parameters):
            if reason := rule(group):
                exclude(group.index, reason)
    for group in cells.take(~excluded).groups(*resolve.POOL) if calibrated else ():
        for rows, reason in Calibrator(resolve.priced_pool(group)).book(group)[1]:
            exclude(group.index[rows], reason)
    return [
        Exclusion(reason, -(-count * grid.size // len(cells)), len(cells) < span.size)
        for reason, count in counts.items()
    ]
