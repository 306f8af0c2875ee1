"""Price many correlations together, where the measures need only plain valuations.

A long correlation axis is interpolated. Where cells are few, or each correlation has few of its
own as in a sampled study, correlations and recoveries become variants of one pass. That saves
Python's time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.normal import Normal
from gridrunner.engines.variants import Variants
from gridrunner.market.tranches import Tranche
from gridrunner.parameters.grid import Cells
from gridrunner.products.base import Measure
from gridrunner.products.tranche import resolve, rules
from gridrunner.products.tranche.across import FEWEST_CORRELATIONS, value_across
from gridrunner.products.tranche.book import CONTRACT, CREDIT, Calibrator
from gridrunner.products.tranche.measures import TrancheMeasure
from gridrunner.products.tranche.parts import Part, Valued
from gridrunner.products.tranche.scene import Scene

_SWEPT = ("correlation", "recovery")
MOST_CASES_A_VARIANT = 4
MOST_CELLS_IN_ANY_PASS = 2500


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
    for group in cells.groups(*shared):
        if (
            isinstance(group["engine"], MonteCarlo)
            or group["loading_dispersion"]
            or not resolve.uses_correlation(group)
        ):
            continue
        # Curves from spreads, and the unit of unequal losses, depend on the recovery.
        free = (
            not (group["pool"].from_file or group["hazard_dispersion"])
            and np.isnan(group.numbers("spread_bp")).all()
        )
        if free and _has_few_cases(group) and np.unique(group.keys("recovery")).size > 1:
            found = [_as_variants(group, tranches, parts, with_recoveries=True)]
        else:
            found = [
                _interpolated(x, tranches, parts) or _as_variants(x, tranches, parts)
                for x in group.groups("recovery")
            ]
        yield from filter(None, found)


def _has_few_cases(cells: Cells) -> bool:
    variants, cases = (
        np.unique(cells.keys(*_SWEPT, *more)).size for more in ((), CONTRACT + CREDIT)
    )
    return 1 < variants >= cases / MOST_CASES_A_VARIANT


def _scene(
    cells: Cells, by: tuple[str, ...], tranches: list[Any], parts: frozenset[Part]
) -> Scene | None:
    """With a case for each value of these parameters. None if any cell does not apply."""
    if any(rule(cells) for rule, _ in rules.for_measures(())) or any(
        rules.tranche_obstacle(cells, x) for x in tranches
    ):
        return None
    _, first, case = np.unique(cells.keys(*by), return_index=True, return_inverse=True)
    pool = resolve.priced_pool(cells)
    book, obstacles = Calibrator(pool).book(cells.take(first))
    return (
        None
        if obstacles
        else Scene(cells, resolve.flat_model(cells, pool), book, case, tranches, parts, None)
    )


def _interpolated(cells: Cells, tranches: list[Any], parts: frozenset[Part]) -> Scene | None:
    correlations, which = np.unique(cells.numbers("correlation"), return_inverse=True)
    # It values every case at each correlation that it tries, so most of those must be wanted.
    dense = correlations.size * np.unique(cells.keys(*CONTRACT, *CREDIT)).size <= len(cells)
    if correlations.size < FEWEST_CORRELATIONS or not dense or isinstance(cells["engine"], Normal):
        return None
    if (scene := _scene(cells, CONTRACT + CREDIT, tranches, parts)) is None:
        return None
    values = value_across(scene, correlations)
    return replace(scene, known=Valued({part: x[which, scene.case] for part, x in values.items()}))


def _as_variants(
    cells: Cells, tranches: list[Any], parts: frozenset[Part], with_recoveries: bool = False
) -> Scene | None:
    cells = cells.take(cells.numbers("correlation") < 1)
    if not (len(cells) and cells["copula"].sweeps):
        return None
    small = len(cells) <= MOST_CELLS_IN_ANY_PASS and np.unique(cells.keys(*_SWEPT)).size > 1
    if not (small or _has_few_cases(cells)):
        return None
    _, first, variant = np.unique(cells.keys(*_SWEPT), return_index=True, return_inverse=True)
    rho, recovery = (cells.numbers(name)[first] for name in _SWEPT)
    if with_recoveries and (
        np.isnan(recovery).any()
        or cells["recovery_model"].obstacle(recovery)
        or cells["recovery_model"].is_random(recovery)
    ):
        return None
    scene = _scene(cells, _SWEPT + CONTRACT + CREDIT, tranches, parts)
    if scene is None or not scene.model.sweeps:
        return None
    of_case = np.empty(scene.book.size, np.intp)
    of_case[scene.case] = variant
    model = replace(scene.model, variants=Variants(rho, recovery if with_recoveries else None))
    return replace(scene, model=model, book=replace(scene.book, variants=of_case))
