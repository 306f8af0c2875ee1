"""What can be known about a study before pricing it, without expanding its grid."""

import numpy as np

from gridrunner.arrays import Flags, Ints
from gridrunner.errors import InputError, located
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.products.base import Exclusion
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.book import CONTRACT, Calibrator, contract_of

MAX_DATES = 4000
# Larger grids are checked on a sample, and their other cells when they are priced.
_MOST_COMBINATIONS = 20_000
_MOST_CALIBRATIONS = 100


def check_study(grid: Grid) -> list[Exclusion]:
    _limit_dates(grid)
    _require_credit(grid)
    _require_correlation(grid)
    for pool in grid["pool"].distinct:
        if pool.tenors is not None:
            _require_curves(grid, pool)
    exclusions = _exclusions(grid)
    if sum(exclusion.cells for exclusion in exclusions) >= grid.size:
        raise InputError(f"no cell can be priced: {exclusions[0].reason}")
    return exclusions


def _limit_dates(grid: Grid) -> None:
    maturity, frequency = max(grid["maturity"].distinct), max(grid["frequency"].distinct)
    if maturity * frequency > MAX_DATES:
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
                    f"{cells['pool'].source} has equal names, but nothing says how risky they are. "
                    "Add hazard = 0.01 or spread_bp = 60, or give a pool file."
                )


def _require_correlation(grid: Grid) -> None:
    whole_pool = grid["tranche"].distinct == [(0, 1)]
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


_CALIBRATION = (*resolve.POOL, *CONTRACT, "hazard", "spread_bp")


def _require_curves(grid: Grid, pool: object) -> None:
    """A file whose spreads give no curve under any of the study's conventions is bad input."""
    reason = None
    conventions = grid.over(*resolve.POOL, *CONTRACT).cells(_MOST_COMBINATIONS)
    for cells in conventions.groups(*resolve.POOL, "frequency", "rate", "legs"):
        if cells["pool"] is pool:
            try:
                Calibrator(resolve.priced_pool(cells)).curves(contract_of(cells))
            except InputError as error:
                reason = reason or error
            else:
                return
    if reason:
        raise reason


def _exclusions(grid: Grid) -> list[Exclusion]:
    calibrated = grid["spread_bp"].distinct != [None] or any(
        pool.tenors is not None or not pool.credit.any() for pool in grid["pool"].distinct
    )
    names = {name for _, parameters in rules.RULES for name in parameters}
    most = _MOST_COMBINATIONS
    if calibrated:
        names |= {*_CALIBRATION, "hazard_scale"}
        if grid.over(*resolve.POOL, *CONTRACT).size > _MOST_CALIBRATIONS:
            most = _MOST_CALIBRATIONS
    span = grid.over(*names)
    cells = span.cells(most)

    excluded: Flags = np.zeros(len(cells), bool)
    counts: dict[str, int] = {}

    def exclude(rows: Ints, reason: str) -> None:
        before = excluded.sum()
        excluded[rows] = True
        if added := int(excluded.sum() - before):
            counts[reason] = counts.get(reason, 0) + added

    for rule, parameters in rules.RULES:
        for group in cells.groups(*parameters):
            if reason := rule(group):
                exclude(group.index, reason)
    for group in cells.groups(*resolve.POOL) if calibrated else ():
        for rows, reason in Calibrator(resolve.priced_pool(group)).book(group)[1]:
            exclude(group.index[rows], reason)
    return [
        Exclusion(reason, -(-count * grid.size // len(cells)), len(cells) < span.size)
        for reason, count in counts.items()
    ]
