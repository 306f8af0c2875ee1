"""The base-correlation curve of each cell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gridrunner.arrays import Ints, equal_runs
from gridrunner.losses.model import LossModel
from gridrunner.market.quotes import BaseCurve, blended
from gridrunner.parameters.base import UNSET, Value
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.parameters import Marks, Models, Portfolio
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.products.tranche.valuation.calibrator import Calibrator
from gridrunner.products.tranche.valuation.implied import ImpliedCorrelations
from gridrunner.products.tranche.valuation.mapping import PoolAtMaturity, mapped
from gridrunner.products.tranche.valuation.scenarios import Scenarios

_ZERO = Value(0.0, 0.0)


def index_cells(cells: Cells, base: BaseCorrelation) -> Cells:
    """The cells as they describe the quoted index: by default their own pool, before scaling."""
    changes = dict(UNSHOCKED)
    if base.pool:
        changes |= {"pool": base.pool, "hazard_dispersion": _ZERO, "loading_dispersion": _ZERO}
        changes |= {"defaulted_names": UNSET, "realised_loss": UNSET}
        if base.pool.content.has_recoveries:
            changes["recovery"] = UNSET
        if base.pool.content.has_credit:
            changes |= {"hazard": UNSET, "spread_bp": UNSET}
    if base.spread_bp:
        changes |= {"hazard": UNSET, "spread_bp": base.spread_bp}
    if base.recovery:
        changes["recovery"] = base.recovery
    if base.maturity:
        changes["maturity"] = base.maturity
    return cells.with_values(**changes)


def base_curves(
    cells: Cells, models: Models, base: BaseCorrelation, strikes: Sequence[float]
) -> Iterator[tuple[Cells, BaseCurve | str]]:
    """Cells that share a curve, with that or the reason why they have none.

    A mapped curve serves only these strikes.
    """
    for some, curve in _index_curves(cells, models, base):
        if isinstance(curve, str) or not base.mapping:
            yield some, curve
            continue
        # The curve is already at the cell's maturity, so the index is too, unless one is stated.
        quoted = index_cells(some, replace(base, implied_from=()))
        for part, index in _at_maturity(some, quoted, models):
            for fewer, own in _at_maturity(part, part.with_values(**UNSHOCKED), models):
                if isinstance(index, str) or isinstance(own, str):
                    yield fewer, index if isinstance(index, str) else str(own)
                else:
                    yield fewer, mapped(curve, base.mapping, index, own, strikes)


def _index_curves(
    cells: Cells, models: Models, base: BaseCorrelation
) -> Iterator[tuple[Cells, BaseCurve | str]]:
    if base.quotes is None:
        assert base.curve
        yield cells, base.curve
        return
    first, *others = (replace(base, implied_from=(x,)) for x in base.implied_from)
    for some, curve in _implied_curves(cells, models, first):
        if isinstance(curve, str) or not others:
            yield some, curve
            continue
        weights = [x.weight for x in base.implied_from]
        for fewer, other in _implied_curves(some, models, others[0]):
            yield fewer, other if isinstance(other, str) else blended([curve, other], weights)


def _implied_curves(
    cells: Cells, models: Models, base: BaseCorrelation
) -> Iterator[tuple[Cells, BaseCurve | str]]:
    """From the quotes at one tenor."""
    assert base.quotes
    for own, found in _calibrated(cells, index_cells(cells, base), models):
        if isinstance(found, str):
            yield own, found
            continue
        implied = ImpliedCorrelations(found.model, base.quotes, found.scenarios, own, found.of_cell)
        for rows in equal_runs(found.of_cell):
            yield own.take(rows), implied.base_curve(found.of_cell[rows[0]])


def _at_maturity(
    cells: Cells, changed: Cells, models: Models
) -> Iterator[tuple[Cells, PoolAtMaturity | str]]:
    for own, found in _calibrated(cells, changed, models):
        if isinstance(found, str):
            yield own, found
            continue
        for rows in equal_runs(found.of_cell):
            hazards = found.scenarios.take(found.of_cell[rows[:1]]).at_maturity
            yield own.take(rows), PoolAtMaturity(found.model, hazards)


class _Calibrated(NamedTuple):
    model: LossModel
    scenarios: Scenarios
    of_cell: Ints


def _calibrated(
    cells: Cells, changed: Cells, models: Models
) -> Iterator[tuple[Cells, _Calibrated | str]]:
    """The cells by the pool that they have once `changed`, with that or why there is none."""
    for portfolio, part in changed.groups(Portfolio):
        for marks, group in part.groups(Marks):
            own = cells.take(cells.rows_of(group))
            pool = resolve.priced_pool(
                portfolio, marks.recovery, False, models.sector_correlation != 1
            )
            if unfit := models.recovery_model.obstacle(pool.recoveries):
                yield own, unfit
                continue
            scenarios, of_cell, obstacles = Calibrator(pool).calibrate(group)
            yield from ((own.take(rows), reason) for rows, reason in obstacles)
            model = resolve.loss_model(portfolio, models, marks, pool)
            if (kept := of_cell >= 0).any():
                yield own.take(kept), _Calibrated(model, scenarios, of_cell[kept])
