"""Price many correlations and recoveries in one pass, where each has few cases of its own.

That is the shape of a sampled study, in which Python's work for each model would dominate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.variants import Variants
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Cells
from gridrunner.products.base import Measure
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Calibrator
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.scene import Scene

_SWEPT = ("correlation", "recovery")
_MOST_CASES_A_VARIANT = 4


def sweeps(cells: Cells, tranches: list[Any], measures: Sequence[Measure]) -> Iterator[Scene]:
    """Scenes for the cells that can be swept. The others are priced one model at a time."""
    wanted = [measure for measure in measures if isinstance(measure, TrancheMeasure)]
    if any(m.valuations or m.implies for m in wanted) or not all(
        isinstance(x, Tranche) for x in tranches
    ):
        return
    if not all(isinstance(rho, float) for rho in cells.grid["correlation"].distinct):
        return
    parts = frozenset(part for measure in wanted for part in measure.parts)
    shared = [name for name in (*resolve.POOL, *resolve.MODEL) if name not in _SWEPT]
    for group in cells.take(cells.numbers("correlation") < 1).groups(*shared):
        recovery_model = group["recovery_model"]
        if (
            not group["copula"].sweeps
            or isinstance(group["engine"], MonteCarlo)
            or group["loading_dispersion"]
        ):
            continue
        if recovery_model.uses_market_score or recovery_model.is_random(np.array([0.5])):
            continue
        # Curves from spreads, and the unit of unequal losses, depend on the recovery.
        free = (
            not (group["pool"].from_file or group["hazard_dispersion"])
            and np.isnan(group.numbers("spread_bp")).all()
        )
        for part in [group] if free else group.groups("recovery"):
            if scene := _scene(part, tranches, free):
                yield replace(scene, parts=parts)


def _scene(cells: Cells, tranches: list[Any], with_recoveries: bool) -> Scene | None:
    _, first_of_variant, variant = np.unique(
        cells.keys(*_SWEPT), return_index=True, return_inverse=True
    )
    _, first, case = np.unique(
        cells.keys(*_SWEPT, *CONTRACT, *CREDIT), return_index=True, return_inverse=True
    )
    if not 1 < first_of_variant.size >= first.size / _MOST_CASES_A_VARIANT:
        return None
    rho, recovery = (cells.numbers(name)[first_of_variant] for name in _SWEPT)
    with_recoveries &= not np.isnan(recovery).any()
    lowest = (
        cells.with_values(recovery=Value(*[float(recovery.min())] * 2))
        if with_recoveries
        else cells
    )
    if not with_recoveries and np.unique(cells.keys("recovery")).size > 1:
        return None
    if any(rule(lowest) for rule, _ in rules.for_measures(())) or any(
        rules.tranche_obstacle(cells, x) for x in tranches
    ):
        return None
    pool = resolve.priced_pool(cells)
    book, obstacles = Calibrator(pool).book(cells.take(first))
    if obstacles:
        return None
    model = replace(
        resolve.flat_model(cells, pool),
        variants=Variants(rho, recovery if with_recoveries else None),
    )
    return Scene(
        cells, model, replace(book, variants=variant[first]), case, tranches, frozenset(), None
    )
