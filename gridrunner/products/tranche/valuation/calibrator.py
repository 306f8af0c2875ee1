"""From cells to their scenarios."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, located
from gridrunner.market.calibration import default_curves, scale_to_hazard, scale_to_spread
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves
from gridrunner.market.pool import MAX_UNEQUAL_NAMES, Pool
from gridrunner.parameters.grid import Cells
from gridrunner.parameters.stage import names
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.parameters import CreditLevel, Terms
from gridrunner.products.tranche.valuation.scenarios import Scenarios

_CALIBRATED_BY = (*names(Terms, CreditLevel), "shocked")
_MOST_KEPT = 32
_kept: dict[object, Curves] = {}


def _bootstrapped(pool: Pool, contract: Contract, conventions: object) -> Curves:
    """Kept for small pools, whose curves every block and every call would fit again."""
    if conventions is None or pool.weights.size > MAX_UNEQUAL_NAMES:
        return default_curves(pool, contract)
    if (curves := _kept.get(key := (pool.credit, pool.recoveries.tobytes(), conventions))) is None:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        curves = _kept[key] = default_curves(pool, contract)
    return curves


class Calibration(NamedTuple):
    scenarios: Scenarios
    of_cell: Ints  # -1 for a cell that has no curves,
    obstacles: list[tuple[Ints, str]]  # and such cells' rows, with the reason.


class Calibrator:
    """Calibrates one pool, once for all the models that share it."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._curves: dict[object, Curves] = {}
        self._calibrations: dict[object, Calibration] = {}

    def calibrate(self, cells: Cells) -> Calibration:
        keys = cells.keys(*_CALIBRATED_BY)
        fixed = [cells.grid[x].values[0].label for x in _CALIBRATED_BY]
        if (key := (keys.tobytes(), *fixed)) not in self._calibrations:
            self._calibrations[key] = self._calibrate(cells, keys)
        return self._calibrations[key]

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
        if key not in self._curves:
            curves, owners = _bootstrapped(self.pool.by_name(), contract, key), self.pool.owners
            self._curves[key] = curves if owners is None else curves.of(owners)
        return self._curves[key]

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
