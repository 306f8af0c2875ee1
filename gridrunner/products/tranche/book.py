"""The cases that one model prices together: contracts, each on scalings of its default curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.surface import Horizons, Request
from gridrunner.errors import InputError
from gridrunner.market.calibration import default_curves, scale_to_hazard, scale_to_spread
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves
from gridrunner.market.pool import Pool
from gridrunner.parameters.grid import Cells

CONTRACT = ("maturity", "frequency", "rate", "legs", "valuation_date")
CREDIT = ("hazard", "spread_bp", "hazard_scale")


class Deal(NamedTuple):
    contract: Contract
    curves: Curves
    scales: Floats  # One for each case.
    cases: Ints

    def request(self, times: Floats, variants: Ints | None = None) -> Request:
        """By (case, time). `variants` is by case of the whole book."""
        return Request(
            self.curves,
            times,
            self.scales[:, None],
            0 if variants is None else variants[self.cases, None],
        )


class Schedule(NamedTuple):
    """The legs of all cases with payment dates, as matrices from horizons to cases."""

    horizons: Horizons
    on_loss: sparse.csr_array
    on_outstanding: sparse.csr_array
    certain: Floats
    cases: Ints  # Those with payment dates,
    maturities: Ints  # and the horizon of each one's last date.


@dataclass(frozen=True, eq=False)
class Book:
    deals: list[Deal]
    size: int  # Cases that no deal lists are not applicable.
    variants: Ints | None = None  # By case: which of the model's variants it is.

    def only(self, cases: Flags) -> "Book":
        kept = [(deal, cases[deal.cases]) for deal in self.deals]
        deals = [d._replace(scales=d.scales[k], cases=d.cases[k]) for d, k in kept if k.any()]
        return replace(self, deals=deals)

    def repeated(self, count: int) -> "Book":
        """Every case once for each of so many variants."""
        offsets = self.size * np.arange(count)[:, None]
        deals = [
            d._replace(scales=np.tile(d.scales, count), cases=(offsets + d.cases).ravel())
            for d in self.deals
        ]
        return Book(deals, count * self.size, np.arange(count).repeat(self.size))

    def with_curves(self, change: Callable[[Curves], Curves]) -> "Book":
        """Each case on its own curves, with its scale applied and then this change."""
        deals = [
            Deal(deal.contract, change(deal.curves.scaled(scale)), np.ones(1), np.array([case]))
            for deal in self.deals
            for case, scale in zip(deal.cases, deal.scales, strict=True)
        ]
        return replace(self, deals=deals)

    @cached_property
    def cases(self) -> Ints:
        return np.concatenate([np.empty(0, np.intp), *(deal.cases for deal in self.deals)])

    @cached_property
    def riskless_annuities(self) -> Floats:
        annuities = np.full(self.size, np.nan)
        for deal in self.deals:
            annuities[deal.cases] = deal.contract.riskless_annuity
        return annuities

    @cached_property
    def maturities(self) -> Horizons:
        """In the order of `cases`."""
        return Horizons.of(
            deal.request(np.array([deal.contract.maturity]), self.variants) for deal in self.deals
        )

    @cached_property
    def schedule(self) -> Schedule | None:
        dated = [(deal, deal.contract.weights) for deal in self.deals if deal.contract.weights]
        if not dated:
            return None
        horizons = Horizons.of(d.request(w.dates, self.variants) for d, w in dated)
        cases = np.concatenate([deal.cases for deal, _ in dated])
        dates = np.concatenate([np.full(d.cases.size, w.dates.size) for d, w in dated])

        def matrix(leg: str) -> sparse.csr_array:
            data = np.concatenate([np.tile(getattr(w, leg), d.cases.size) for d, w in dated])
            shape = (self.size, horizons.ray.size + 1)
            return sparse.csr_array((data, (cases.repeat(dates), horizons.index)), shape=shape)

        certain = np.zeros(self.size)
        for deal, weights in dated:
            certain[deal.cases] = weights.certain
        last = horizons.index[dates.cumsum() - 1]
        return Schedule(horizons, matrix("on_loss"), matrix("on_outstanding"), certain, cases, last)


def contract_of(cells: Cells) -> Contract:
    return Contract(*(cells[name] for name in CONTRACT))


class Calibrator:
    """Builds books on one pool, and bootstraps its curves once for each set of conventions."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._curves: dict[object, Curves] = {}

    def book(self, cases: Cells) -> tuple[Book, list[tuple[Ints, str]]]:
        """The book of these cases, and those that have no curve, with the reason."""
        deals, obstacles = [], []
        for rows in cases.split(*CONTRACT):
            group = cases.take(rows)
            contract = contract_of(group)
            try:
                curves = self.curves(contract)
            except InputError as error:
                obstacles.append((rows, str(error)))
                continue
            scales = group.numbers("hazard_scale")
            for name, chosen, factors in self._targets(group, curves, contract):
                scales[chosen] *= factors
                if (missed := np.flatnonzero(chosen & np.isnan(scales))).size:
                    obstacles.append((rows[missed], self._unreachable(name, group.take(missed))))
            if (valid := ~np.isnan(scales)).any():
                deals.append(Deal(contract, curves, scales[valid], rows[valid]))
        return Book(deals, len(cases)), obstacles

    def curves(self, contract: Contract) -> Curves:
        """Raises `InputError` if the contract's terms or the pool's spreads do not fit."""
        contract.check()
        is_dated = not isinstance(contract.end, float)
        key = (replace(contract, end=1.0), is_dated) if self.pool.credit.quoted else None
        key = (contract, is_dated) if self.pool.credit.of_equity else key
        if key not in self._curves:
            self._curves[key] = default_curves(self.pool, contract)
        return self._curves[key]

    def _targets(
        self, group: Cells, curves: Curves, contract: Contract
    ) -> Iterator[tuple[str, Flags, Floats]]:
        for name, scale_to in (("hazard", scale_to_hazard), ("spread_bp", scale_to_spread)):
            targets = group.numbers(name)
            if (chosen := ~np.isnan(targets)).any():
                distinct, which = np.unique(targets[chosen], return_inverse=True)
                yield name, chosen, scale_to(self.pool, curves, contract, distinct)[which]

    def _unreachable(self, name: str, cases: Cells) -> str:
        recovery = self.pool.copies * self.pool.weights @ self.pool.recoveries
        return (
            f"no scaling of the curves of {self.pool.source} gives {name} = {cases[name]:g} at "
            f"recovery {recovery:g}. Lower the target or the recovery, and check that the pool's "
            "curves are not all 0."
        )
