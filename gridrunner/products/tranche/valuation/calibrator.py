"""From cells to their scenarios."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, located
from gridrunner.market.calibration import default_curves, scale_to_hazard, scale_to_spread
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves
from gridrunner.market.pool import Pool
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.parameters.stage import names
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.parameters import CreditLevel, Portfolio, Terms
from gridrunner.products.tranche.valuation.scenarios import Scenarios

_CALIBRATED_BY = (*names(Terms, CreditLevel), "shocked")
_MOST_KEPT = 32  # Pools, and the curves or single scenarios of each.
_MOST_KEPT_NAMES = 2000  # With more, pricing takes far longer than calibrating.
_kept: dict[object, "Calibrator"] = {}
Kept = TypeVar("Kept")


def _keep(found: dict[object, Kept], key: object, find: Callable[[], Kept]) -> Kept:
    if (value := found.get(key)) is None:
        if len(found) >= _MOST_KEPT:
            found.clear()
        value = found[key] = find()
    return value


def calibrator_of(
    portfolio: Portfolio,
    recovery: float | None,
    with_loadings: bool = False,
    with_sectors: bool = False,
) -> "Calibrator":
    """That of a small pool is kept, since every block and every call would fit its curves again."""
    pool = partial(resolve.priced_pool, portfolio, recovery, with_loadings, with_sectors)
    if portfolio.pool.size > _MOST_KEPT_NAMES:
        return Calibrator(pool())
    key = (
        *(getattr(portfolio, x) for x in names(Portfolio)),
        recovery,
        with_loadings,
        with_sectors,
    )
    return _keep(_kept, key, lambda: Calibrator(pool()))


class Calibration(NamedTuple):
    scenarios: Scenarios
    of_cell: Ints  # -1 for a cell that has no curves,
    obstacles: list[tuple[Ints, str]]  # and such cells' rows, with the reason.


class Calibrator:
    """Calibrates one pool, once for all the models that share it."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._curves: dict[object, Curves] = {}
        self._single: dict[object, Calibration] = {}
        self._by_grid: WeakKeyDictionary[Grid, dict[bytes, Calibration]] = WeakKeyDictionary()

    def calibrate(self, cells: Cells) -> Calibration:
        keys = cells.keys(*_CALIBRATED_BY)
        if not cells.positions.keys() & cells.grid.with_arguments(_CALIBRATED_BY):
            key = (len(cells), *map(cells.shared, _CALIBRATED_BY))
            return _keep(self._single, key, lambda: self._calibrate(cells, keys))
        found = self._by_grid.setdefault(cells.grid, {})
        if keys.tobytes() not in found:
            found[keys.tobytes()] = self._calibrate(cells, keys)
        return found[keys.tobytes()]

    def _calibrate(self, cells: Cells, keys: Ints) -> Calibration:
        _, first, of_cell = np.unique(keys, return_index=True, return_inverse=True)
        distinct = cells.take(first)
        contracts: list[tuple[Contract, Curves]] = []
        which, scales = np.zeros(first.size, np.intp), np.full(first.size, np.nan)
        obstacles = []
        for terms, group in distinct.groups(Terms):
            rows, contract = distinct.rows_of(group), resolve.contract(terms)
            try:
                curves, ends = self.curves(contract), self._ends(contract)
            except InputError as error:
                obstacles.append((rows, str(error)))
                continue
            which[rows] = len(contracts)
            contracts.append((contract, replace(curves, ends=ends)))
            scales[rows], missed = self._scales(_on_all_names(group), contract, curves)
            obstacles += [(rows[some], reason) for some, reason in missed]
        valid = ~np.isnan(scales)
        return Calibration(
            Scenarios(contracts, which[valid], scales[valid], np.zeros(valid.sum(), np.intp)),
            np.where(valid, valid.cumsum() - 1, -1)[of_cell],
            [(np.flatnonzero(np.isin(of_cell, rows)), reason) for rows, reason in obstacles],
        )

    def curves(self, contract: Contract) -> Curves:
        """Raises `InputError` if the contract's terms or the pool's spreads do not fit."""
        contract.check()
        is_dated = not isinstance(contract.end, float)
        key = (replace(contract, end=1.0), is_dated) if self.pool.credit.quoted else None
        key = (contract, is_dated) if self.pool.credit.of_equity else key

        def bootstrap() -> Curves:
            curves, owners = default_curves(self.pool.by_name(), contract), self.pool.owners
            return curves if owners is None else curves.of(owners)

        return _keep(self._curves, key, bootstrap)

    def _ends(self, contract: Contract) -> Floats | None:
        if not (self.pool.loans and self.pool.runs_off):
            return None
        with located(self.pool.source):
            return self.pool.loans.years_to_run(contract.valuation_date)

    def _scales(
        self, level: CreditLevel, contract: Contract, curves: Curves
    ) -> tuple[Floats, list[tuple[Ints, str]]]:
        pool, scales, obstacles = self.pool, level.hazard_scale, []
        for name, targets, scale_to in (
            ("hazard", level.hazard, scale_to_hazard),
            ("spread_bp", level.spread_bp, scale_to_spread),
        ):
            if (chosen := ~np.isnan(targets)).any():
                distinct, which = np.unique(targets[chosen], return_inverse=True)
                scales[chosen] *= scale_to(pool, curves, contract, distinct)[which]
                if (missed := np.flatnonzero(chosen & np.isnan(scales))).size:
                    reason = (
                        f"no scaling of the curves of {pool.source} gives {name} = "
                        f"{targets[missed[0]]:g} at recovery "
                        f"{pool.copies * pool.weights @ pool.recoveries:g}. Lower the target or "
                        "the recovery, and check that the pool's curves are not all 0."
                    )
                    obstacles.append((missed, reason))
        return scales, obstacles


def _on_all_names(cells: Cells) -> CreditLevel:
    """A `hazard_scale` on only some names is left to `shocked.py`."""
    level = cells.columns(CreditLevel)
    for rows in cells.split("shocked"):
        if cells.take(rows).shared("shocked").content is not None:
            level.hazard_scale[rows] = 1
    return level
