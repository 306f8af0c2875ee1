"""The base-correlation curve of each cell."""

from collections.abc import Iterator

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.market.quotes import BaseCurve
from gridrunner.parameters.base import UNSET, Value
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche import resolve
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Calibrator
from gridrunner.products.tranche.implied import Implied
from gridrunner.products.tranche.kinds import BaseCorrelation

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


def base_curves(cells: Cells) -> Iterator[tuple[Ints, BaseCurve | str]]:
    """Rows of cells that share one model, with their curve or the reason why they have none."""
    base: BaseCorrelation = cells["correlation"]
    if base.quotes is None:
        assert base.curve
        yield np.arange(len(cells)), base.curve
        return
    index = index_cells(cells, base)
    groups = list(index.split(*CONTRACT, *CREDIT))
    calibrator = Calibrator(resolve.priced_pool(index))
    book, obstacles = calibrator.book(index.take([rows[0] for rows in groups]))
    reasons = {int(case): reason for cases, reason in obstacles for case in cases}
    model = resolve.flat_model(index, calibrator.pool)
    implied = Implied(model, cells["engine"], book, base.quotes, cells["amortization"])
    unfit = cells["recovery_model"].obstacle(calibrator.pool.recoveries)
    for case, rows in enumerate(groups):
        yield rows, unfit or reasons.get(case) or implied.base_curve(case)
