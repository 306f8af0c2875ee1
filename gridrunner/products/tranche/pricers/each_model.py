"""One valuation for each correlation and recovery. This way prices everything.

Each takes all its hazards, contracts and tranches in one pass, and coupons come last, at no cost.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.kinds import BaseCorrelation
from gridrunner.products.tranche.parameters import Marks
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import Workload
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.base_curves import base_curves
from gridrunner.products.tranche.valuation.implied import ImpliedCorrelations

_VALUATIONS_TO_IMPLY = 65  # The degree that a table over correlation usually needs.


class EachModel:
    def cost(self, work: Workload) -> float:
        shape, models = work.shape, work.shape.marks * work.shape.shocks
        valuations = models * bool(shape.payoffs)
        if isinstance(base := shape.grid["correlation"].distinct[-1], BaseCorrelation):
            valuations = models * 2 * shape.tranches
            valuations += shape.marks * _VALUATIONS_TO_IMPLY * bool(base.quotes)
            valuations *= 1 + 2 * bool(base.mapping)
        valuations += shape.implies * shape.recoveries * _VALUATIONS_TO_IMPLY
        others = models * sum(map(work.measure_seconds, shape.model_measures))
        return (
            others
            + max(valuations, models) * work.set_up_seconds
            + valuations * work.seconds(shape.scenarios)
        )

    def price(self, work: Workload, cells: Cells, results: Results) -> None:
        for unmarked, part in cells.groups(Marks, leaving_out=["correlation"]):
            implied = _implied(work, unmarked, part, results) if work.shape.implies else None
            for marks, group in part.groups(Marks):
                for whole in results.valuations(work, marks, group):
                    valuations = [replace(whole, implied=implied) if implied else whole]
                    if isinstance(marks.correlation, BaseCorrelation) and work.shape.uses_marks:
                        valuations = list(_on_curves(valuations[0], marks.correlation, results))
                    for valuation in results.shocked(valuations):
                        sampled = valuation.model.is_sampled  # Each replicate has its own prices.
                        results.record(
                            valuation, None if sampled else valuation.prices(work.shape.payoffs)
                        )


def _implied(
    work: Workload, marks: Marks, cells: Cells, results: Results
) -> ImpliedCorrelations | None:
    """They do not depend on the cell's own correlation, so all its values share them."""
    assert work.models.quotes
    for x in results.valuations(work, marks, cells):
        return ImpliedCorrelations(x.model, work.models.quotes, x.scenarios, x.cells, x.of_cell)
    return None


def _on_curves(whole: Valuation, base: BaseCorrelation, results: Results) -> Iterator[Valuation]:
    strike = whole.model.pool.seasoning.strike
    ends = (
        f"a quote of {base.source} has no base correlation, so the curve ends below some "
        "tranches. See the measure base_correlation."
    )
    strikes = [k for x in whole.tranches for k in x if strike(k)]
    for cells, curve in base_curves(whole.cells, whole.models, base, strikes):
        if isinstance(curve, str):
            results.exclude(cells.index, slice(None), curve)
            continue
        beyond = [x for x in whole.tranches if any(math.isnan(curve.at(k)) for k in x if strike(k))]
        for column in results.columns(beyond):
            results.exclude(cells.index, column, ends)
        if tranches := [x for x in whole.tranches if x not in beyond]:
            part = whole.take(whole.cells.rows_of(cells))
            yield replace(part, tranches=tranches, base_curve=curve)
