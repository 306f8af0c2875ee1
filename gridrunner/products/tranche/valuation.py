"""Value a book under one deterministic model, to the stated accuracy."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.baskets import Baskets
from gridrunner.engines.surface import Horizons
from gridrunner.engines.tranches import APPROXIMATE_SLACK, Tranches
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.continuous import discounted_time_average
from gridrunner.products.tranche.parts import LEAST_ANNUITY, Part, Valued

# The promise is a par spread within tolerance × (spread + 100 bp).
_TOLERANCE = 1e-5
_SPREAD_FLOOR = 0.01
_HIT_TOLERANCE = 3e-5
_APPROXIMATE_HIT_TOLERANCE = 2e-4
# The error aimed at in an expected payoff, as a share of the most that the promise allows.
_MARGIN = 0.25
_ANNUITIES = (Part.ANNUITY, Part.FULL_ANNUITY)


def value_book(structure: Tranches | Baskets, book: Book, parts: Collection[Part]) -> Valued:
    riskless = book.riskless_annuities[:, None]
    aim = _MARGIN * _TOLERANCE * (APPROXIMATE_SLACK if structure.approximate else 1)
    # An error in the expected loss moves the protection leg by about as much.
    share = _SPREAD_FLOOR * min(float(np.nanmin(riskless)), 4)
    values = _Valuation(structure, aim * share, aim / 10).parts(book, parts)

    # Where little is left of a tranche, its annuity magnifies every error.
    annuity = next((values[part] for part in _ANNUITIES if part in values), riskless)
    left = np.nan_to_num(np.maximum(annuity, LEAST_ANNUITY) / riskless, nan=1)
    if (wiped_out := left < _MARGIN * share).any():
        cases, thin = (np.asarray(wiped_out.any(axis=axis)) for axis in (1, 0))
        closer = _Valuation(structure.only(thin), *[aim * left.min()] * 2)
        for part, again in closer.parts(book.only(cases), set(parts) - {Part.HIT}).items():
            values[part][np.ix_(cases, thin)] = again[cases]
    return Valued(values)


@dataclass(frozen=True)
class _Valuation:
    structure: Tranches | Baskets
    loss_tolerance: float
    write_down_tolerance: float

    def parts(self, book: Book, wanted: Collection[Part]) -> dict[Part, Floats]:
        values = {part: np.full((book.size, len(self.structure)), np.nan) for part in Part}
        if Part.HIT in wanted:
            tolerance = _APPROXIMATE_HIT_TOLERANCE if self.structure.approximate else _HIT_TOLERANCE
            hits = self.structure.hits(book.maturities, tolerance)
            values[Part.HIT][book.cases] = hits[book.maturities.index]
        needs_legs = any(part in wanted for part in (Part.PROTECTION, *_ANNUITIES))
        if needs_legs and book.schedule:
            self._sum_over_dates(book, values, Part.ANNUITY in wanted)
        if (needs_legs or Part.LOSS in wanted) and (
            unknown := np.isnan(values[Part.LOSS]).all(axis=1)
        ).any():
            rest = book.only(unknown)
            if rest.deals:
                losses = self.structure.losses(rest.maturities, self.loss_tolerance)
                values[Part.LOSS][rest.cases] = losses[rest.maturities.index]
        if needs_legs:
            self._integrate_over_time(book, values, Part.ANNUITY in wanted)
        return {part: values[part] for part in wanted}

    def _lost_and_gone(self, horizons: Horizons, amortize: bool) -> tuple[Floats, Floats]:
        lost = self.structure.losses(horizons, self.loss_tolerance)
        if not amortize:
            return lost, lost
        written_down = self.structure.write_downs(horizons, lost, self.write_down_tolerance)
        return lost, np.minimum(lost + written_down, 1)

    def _sum_over_dates(self, book: Book, values: dict[Part, Floats], amortize: bool) -> None:
        assert book.schedule is not None
        horizons, on_loss, on_outstanding, certain, cases, maturities = book.schedule
        lost, gone = self._lost_and_gone(horizons, amortize)
        values[Part.PROTECTION] = on_loss @ lost
        values[Part.ANNUITY] = certain[:, None] + on_outstanding @ (1 - gone)
        values[Part.FULL_ANNUITY] = certain[:, None] + on_outstanding @ (1 - lost)
        values[Part.LOSS][cases] = lost[maturities]

    def _integrate_over_time(self, book: Book, values: dict[Part, Floats], amortize: bool) -> None:
        def payoffs(horizons: Horizons) -> Floats:
            return np.hstack(self._lost_and_gone(horizons, amortize))

        outputs, tolerance = 2 * len(self.structure), 4 * self.loss_tolerance
        for deal in (deal for deal in book.deals if deal.contract.weights is None):
            lost, gone = np.hsplit(discounted_time_average(deal, payoffs, outputs, tolerance), 2)
            contract = deal.contract
            # By parts, ∫ DF dEℓ = DF(T) Eℓ(T) + r ∫ DF Eℓ dt.
            final = np.exp(-contract.rate * contract.maturity) * values[Part.LOSS][deal.cases]
            riskless = contract.riskless_annuity
            values[Part.PROTECTION][deal.cases] = final + contract.rate * riskless * lost
            values[Part.FULL_ANNUITY][deal.cases] = riskless * np.maximum(1 - lost, 0)
            values[Part.ANNUITY][deal.cases] = riskless * np.maximum(1 - gone, 0)
