"""The base-correlation curve of each cell."""

from collections.abc import Iterator
from dataclasses import replace

from gridrunner.arrays import equal_runs
from gridrunner.market.quotes import BaseCurve, blended
from gridrunner.parameters.base import UNSET, Value
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.parameters import Marks, Models, Portfolio
from gridrunner.products.tranche.valuation.calibrator import Calibrator
from gridrunner.products.tranche.valuation.implied import ImpliedCorrelations

_ZERO, _ONE = Value(0.0, 0.0), Value(1.0, 1.0)


def index_cells(cells: Cells, base: BaseCorrelation) -> Cells:
    """The cells as they describe the quoted index: by default their own pool, before scaling."""
    changes = {"hazard_scale": _ONE}
    if base.pool:
        changes |= {"pool": base.pool, "hazard_dispersion": _ZERO, "loading_dispersion": _ZERO}
        changes |= {"defaulted_names": UNSET, "realised_loss": UNSET}
        if base.pool.content.has_recoveries:
            changes["recovery"] = UNSET
        if base.pool.content.has_credit:
            changes |= {"hazard": UNSET, "spread_bp": UNSET}
    if base.spread_bp:
        changes |= {"hazard": UNSET, "spread_bp": base.spread_bp}
    if base.maturity:
        changes["maturity"] = base.maturity
    return cells.with_values(**changes)


def base_curves(
    cells: Cells, models: Models, base: BaseCorrelation
) -> Iterator[tuple[Cells, BaseCurve | str]]:
    """Cells that share a curve, with that or the reason why they have none."""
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
    for portfolio, part in index_cells(cells, base).groups(Portfolio):
        for marks, index in part.groups(Marks):
            own, pool = (
                cells.take(cells.rows_of(index)),
                resolve.priced_pool(
                    portfolio, marks.recovery, False, models.sector_correlation != 1
                ),
            )
            if unfit := models.recovery_model.obstacle(pool.recoveries):
                yield own, unfit
                continue
            scenarios, of_cell, obstacles = Calibrator(pool).calibrate(index)
            yield from ((own.take(rows), reason) for rows, reason in obstacles)
            model = resolve.loss_model(portfolio, models, marks, pool)
            implied = ImpliedCorrelations(model, base.quotes, scenarios, index, of_cell)
            for rows in equal_runs(of_cell):
                if of_cell[rows[0]] >= 0:
                    yield own.take(rows), implied.base_curve(of_cell[rows[0]])
