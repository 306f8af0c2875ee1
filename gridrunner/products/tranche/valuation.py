"""Value a book under one deterministic model, to the stated accuracy."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.engines.base_tranches import BaseTranches
from gridrunner.engines.baskets import Baskets
from gridrunner.engines.surface import Horizons
from gridrunner.engines.tranches import APPROXIMATE_SLACK, Tranches
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.continuous import continuous_legs
from gridrunner.products.tranche.parts import LEAST_ANNUITY, Part

# The promise is a par spread within tolerance × (spread + 100 bp).
_TOLERANCE = 1e-5
SPREAD_FLOOR = 0.01
_HIT_TOLERANCE = 3e-5
_APPROXIMATE_HIT_TOLERANCE = 2e-4
# The error aimed at in an expected payoff, as a share of the most that the promise allows.
_MARGIN = 0.25
# A loss is taken to fall only if it does so by this many times the error aimed at.
_CLEAR_FALL = 10

Structure = Tranches | BaseTranches | Baskets


def _aim(structure: Structure, book: Book) -> tuple[float, float]:
    """The error to aim at relative to an annuity, and its share that a loss may have."""
    aim = _MARGIN * _TOLERANCE * (APPROXIMATE_SLACK if structure.approximate else 1)
    # An error in the expected loss moves the protection leg by about as much.
    return aim, SPREAD_FLOOR * min(float(np.nanmin(book.riskless_annuities)), 4)


def value_book(
    structure: Structure, book: Book, parts: Collection[Part], amortized: bool, fineness: float = 1
) -> dict[Part, Floats]:
    """Each part by (case, tranche); NaN where `fineness` times the accuracy was not reached."""
    aim, share = _aim(structure, book)
    aim *= fineness
    amortized &= Part.ANNUITY in parts
    values = _Valuation(structure, aim * share, aim / 10, amortized).parts(book, parts)
    if Part.ANNUITY not in parts:
        return values

    # Where little is left of a tranche, its annuity magnifies every error.
    left = np.maximum(values[Part.ANNUITY], LEAST_ANNUITY) / book.riskless_annuities[:, None]
    if (wiped_out := left < _MARGIN * share).any():
        cases, thin = (np.asarray(wiped_out.any(axis=axis)) for axis in (1, 0))
        tolerance = aim * np.nanmin(left)
        closer = _Valuation(structure.only(thin), tolerance, tolerance, amortized)
        for part, again in closer.parts(book.only(cases), set(parts) - {Part.HIT}).items():
            values[part][np.ix_(cases, thin)] = again[cases]
    return values


def admits_arbitrage(structure: Structure, book: Book) -> Flags:
    """By (case, tranche): whether the expected loss is negative, or falls, at any payment date."""
    aim, share = _aim(structure, book)
    horizons = Horizons.of(d.request(d.contract.schedule.dates) for d in book.deals)
    losses = structure.losses(horizons, aim * share)[horizons.index]
    flags = np.zeros((book.size, len(structure)), bool)
    for deal in book.deals:
        own, losses = np.split(losses, [deal.cases.size * deal.contract.schedule.dates.size])
        own = own.reshape(deal.cases.size, -1, len(structure))
        peak = np.maximum(np.maximum.accumulate(own, axis=1), 0)
        flags[deal.cases] = (peak - own > _CLEAR_FALL * aim * share).any(axis=1)
    return flags


@dataclass(frozen=True)
class _Valuation:
    structure: Structure
    loss_tolerance: float
    write_down_tolerance: float
    amortized: bool

    def parts(self, book: Book, wanted: Collection[Part]) -> dict[Part, Floats]:
        values = {part: np.full((book.size, len(self.structure)), np.nan) for part in Part}
        if Part.HIT in wanted:
            tolerance = _APPROXIMATE_HIT_TOLERANCE if self.structure.approximate else _HIT_TOLERANCE
            hits = self.structure.hits(book.maturities, tolerance)
            values[Part.HIT][book.cases] = hits[book.maturities.index]
        needs_legs = Part.PROTECTION in wanted or Part.ANNUITY in wanted
        rest = book
        if needs_legs and book.schedule:
            self._sum_over_dates(book, values)
            rest = replace(book, deals=[deal for deal in book.deals if not deal.contract.weights])
        if rest.deals and (needs_legs or Part.LOSS in wanted):
            losses = self.structure.losses(rest.maturities, self.loss_tolerance)
            values[Part.LOSS][rest.cases] = losses[rest.maturities.index]
        for deal in rest.deals if needs_legs else ():
            final = values[Part.LOSS][deal.cases]
            legs = continuous_legs(
                deal, book.variants, self._lost_and_gone, final, 4 * self.loss_tolerance
            )
            values[Part.PROTECTION][deal.cases], values[Part.ANNUITY][deal.cases] = legs
        return {part: values[part] for part in wanted}

    def _lost_and_gone(self, horizons: Horizons) -> tuple[Floats, Floats]:
        lost = self.structure.losses(horizons, self.loss_tolerance)
        if not self.amortized:
            return lost, lost
        written_down = self.structure.write_downs(horizons, lost, self.write_down_tolerance)
        return lost, np.minimum(lost + written_down, 1)

    def _sum_over_dates(self, book: Book, values: dict[Part, Floats]) -> None:
        assert book.schedule is not None
        horizons, on_loss, on_outstanding, certain, cases, maturities = book.schedule
        lost, gone = self._lost_and_gone(horizons)
        values[Part.PROTECTION] = on_loss @ lost
        values[Part.ANNUITY] = certain[:, None] + on_outstanding @ (1 - gone)
        values[Part.LOSS][cases] = lost[maturities]
