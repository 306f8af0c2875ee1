"""Value a book's tranches under one model, to the stated accuracy."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.surface import Horizons, expected_payoffs
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.continuous import discounted_time_average

# The promise is a par spread within tolerance × (spread + 100 bp).
_TOLERANCE = 1e-5
_LATTICE_TOLERANCE = 1e-3
_HIT_TOLERANCE = 3e-5
_LATTICE_HIT_TOLERANCE = 2e-4
_SPREAD_FLOOR = 0.01
# The error aimed at in an expected payoff, as a share of the most that the promise allows.
_MARGIN = 0.25
# A loss exactly at the attachment is no hit.
_HIT_OFFSET = 1e-12
# An annuity under this is lost in rounding, and its par spread is reported as infinite.
LEAST_ANNUITY = 1e-9


class Part(Enum):
    PROTECTION = auto()
    ANNUITY = auto()  # With amortization.
    FULL_ANNUITY = auto()  # Without it.
    LOSS = auto()
    HIT = auto()


_ANNUITIES = (Part.ANNUITY, Part.FULL_ANNUITY)


def value_book(
    loss: Mixture, book: Book, tranches: Layers, parts: Collection[Part]
) -> dict[Part, Floats]:
    """Each part by (case, tranche); NaN where the accuracy was not reached."""
    riskless = book.riskless_annuities[:, None]
    # An error in the expected loss moves the protection leg by about as much.
    share = _MARGIN * _SPREAD_FLOOR * min(float(np.nanmin(riskless)), 4)
    values = _Valuation(loss, tranches, share, _MARGIN / 10).parts(book, parts)

    # Where little is left of a tranche, its annuity magnifies every error.
    annuity = next((values[part] for part in _ANNUITIES if part in values), riskless)
    left = np.nan_to_num(np.maximum(annuity, LEAST_ANNUITY) / riskless, nan=1)
    if (wiped_out := left < share).any():
        cases, thin = (np.asarray(wiped_out.any(axis=axis)) for axis in (1, 0))
        closer = _Valuation(loss, tranches.only(thin), *[_MARGIN * left.min()] * 2)
        for part, again in closer.parts(book.only(cases), set(parts) - {Part.HIT}).items():
            values[part][np.ix_(cases, thin)] = again[cases]
    return values


@dataclass(frozen=True)
class _Valuation:
    loss: Mixture
    tranches: Layers
    loss_share: float  # Of the tolerance, that an expected loss may be off by.
    write_down_share: float

    def parts(self, book: Book, wanted: Collection[Part]) -> dict[Part, Floats]:
        values = {part: np.full((book.size, len(self.tranches)), np.nan) for part in Part}
        if Part.HIT in wanted:
            values[Part.HIT][book.cases] = self._hits(book.maturities)[book.maturities.index]
        needs_legs = any(part in wanted for part in (Part.PROTECTION, *_ANNUITIES))
        if needs_legs and book.schedule:
            self._sum_over_dates(book, values, Part.ANNUITY in wanted)
        if needs_legs or Part.LOSS in wanted:
            rest = book.only(np.isnan(values[Part.LOSS]).all(axis=1))
            if rest.deals:
                values[Part.LOSS][rest.cases] = self._losses(rest.maturities)[rest.maturities.index]
        if needs_legs:
            self._integrate_over_time(book, values, Part.ANNUITY in wanted)
        return {part: values[part] for part in wanted}

    def _sum_over_dates(self, book: Book, values: dict[Part, Floats], amortize: bool) -> None:
        assert book.schedule is not None
        horizons, on_loss, on_outstanding, certain, cases, maturities = book.schedule
        losses = self._losses(horizons)
        outstanding = {Part.FULL_ANNUITY: 1 - losses}
        if amortize:
            outstanding[Part.ANNUITY] = np.maximum(1 - losses - self._write_downs(horizons), 0)
        for part, left in outstanding.items():
            values[part] = certain[:, None] + on_outstanding @ left
        values[Part.PROTECTION] = on_loss @ losses
        values[Part.LOSS][cases] = losses[maturities]

    def _integrate_over_time(self, book: Book, values: dict[Part, Floats], amortize: bool) -> None:
        def payoffs(horizons: Horizons) -> Floats:
            losses = self._losses(horizons)
            return np.hstack([losses, losses + self._write_downs(horizons) if amortize else losses])

        deals = [deal for deal in book.deals if deal.contract.weights is None]
        tolerance = 4 * self._tolerance(self.loss) * self.loss_share
        for deal in deals:
            average = discounted_time_average(deal, payoffs, 2 * len(self.tranches), tolerance)
            lost, gone = np.hsplit(average, 2)
            contract = deal.contract
            # By parts, ∫ DF dEℓ = DF(T) Eℓ(T) + r ∫ DF Eℓ dt.
            final = np.exp(-contract.rate * contract.maturity) * values[Part.LOSS][deal.cases]
            riskless = contract.riskless_annuity
            values[Part.PROTECTION][deal.cases] = final + contract.rate * riskless * lost
            values[Part.FULL_ANNUITY][deal.cases] = riskless * np.maximum(1 - lost, 0)
            values[Part.ANNUITY][deal.cases] = riskless * np.maximum(1 - gone, 0)

    @staticmethod
    def _tolerance(mixture: Mixture) -> float:
        return _LATTICE_TOLERANCE if mixture.method.on_lattice else _TOLERANCE

    def _losses(self, horizons: Horizons) -> Floats:
        tolerance = self._tolerance(self.loss) * self.loss_share
        return expected_payoffs(self.loss, self.tranches, horizons, tolerance)

    def _write_downs(self, horizons: Horizons) -> Floats:
        recovered = replace(self.loss, recovered=True)
        from_top = Layers(1 - self.tranches.upper, 1 - self.tranches.lower)
        tolerance = self._tolerance(recovered) * self.write_down_share
        return expected_payoffs(recovered, from_top, horizons, tolerance)

    def _hits(self, horizons: Horizons) -> Floats:
        tolerance = _LATTICE_HIT_TOLERANCE if self.loss.method.on_lattice else _HIT_TOLERANCE
        attachments = Layers.above(self.tranches.lower + _HIT_OFFSET)
        return expected_payoffs(self.loss, attachments, horizons, tolerance)
