"""The ways to share work across a block, and the one choice that pricing and planning both use."""

from typing import Protocol

from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.pricers.batched import Batched
from gridrunner.products.tranche.pricers.each_model import EachModel
from gridrunner.products.tranche.pricers.fitted import Fitted
from gridrunner.products.tranche.pricers.interpolated import Interpolated
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import Workload


class Pricer(Protocol):
    def cost(self, work: Workload) -> float:
        """Rough seconds on one core; infinite if this way does not apply."""

    def price(self, work: Workload, cells: Cells, results: Results) -> None:
        """Record every cell, or exclude it."""


PRICERS: tuple[Pricer, ...] = (EachModel(), Batched(), Interpolated())


def choose(work: Workload) -> Pricer:
    if work.shape.fits or work.models.copula.needs_quotes:
        return Fitted()
    return min(PRICERS, key=lambda pricer: pricer.cost(work))
