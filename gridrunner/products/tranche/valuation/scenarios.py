"""The scenarios that one model values together: each a contract on scaled default curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves


class LegMatrices(NamedTuple):
    """The legs of all scenarios, from expected payoffs at the points of `hazards`."""

    hazards: CumulativeHazards
    on_loss: sparse.csr_array
    on_outstanding: sparse.csr_array
    certain: Floats
    maturities: Ints  # The point of each scenario's last date.


@dataclass(frozen=True, eq=False)
class Scenarios:
    contracts: list[tuple[Contract, Curves]]
    contract: Ints  # These three are by scenario.
    scales: Floats
    steps: Ints  # Of the model's sweep.

    @property
    def size(self) -> int:
        return self.scales.size

    def take(self, chosen: Ints, steps: Ints | None = None) -> "Scenarios":
        """These scenarios, which may repeat."""
        steps = self.steps[chosen] if steps is None else steps
        return Scenarios(self.contracts, self.contract[chosen], self.scales[chosen], steps)

    def of(self, entries: Ints) -> "Scenarios":
        """For these entries of the pool."""
        return replace(self, contracts=[(x, curves.of(entries)) for x, curves in self.contracts])

    def with_curves(self, change: Callable[[Curves], Curves]) -> "Scenarios":
        """Each scenario on its own curves, with its scale applied and then this change."""
        own = zip((self.contracts[i] for i in self.contract), self.scales, strict=True)
        contracts = [(contract, change(curves.scaled(scale))) for (contract, curves), scale in own]
        return Scenarios(contracts, np.arange(self.size), np.ones(self.size), self.steps)

    @cached_property
    def _members(self) -> list[Ints]:
        return equal_runs(self.contract)

    def __iter__(self) -> Iterator[tuple[Contract, Curves, Ints]]:
        """Each contract, its curves, and its scenarios."""
        for members in self._members:
            contract, curves = self.contracts[int(self.contract[members[0]])]
            yield contract, curves, members

    def each(self, value: Callable[[Contract], float]) -> Floats:
        """By scenario."""
        return np.array([value(contract) for contract, _ in self.contracts])[self.contract]

    def one_year_pd(self, scenario: int) -> Floats:
        """By name, as if none ran off."""
        curves = replace(self.contracts[self.contract[scenario]][1], ends=None)
        return np.asarray(-np.expm1(-self.scales[scenario] * curves.cumulative(np.array(1.0))))

    def hazards_at(self, times: Callable[[Contract], Floats]) -> CumulativeHazards:
        """Requests are by contract, then by (scenario, time)."""
        return CumulativeHazards.of(
            (curves, times(contract), self.scales[members, None], self.steps[members, None])
            for contract, curves, members in self
        )

    @cached_property
    def at_maturity(self) -> CumulativeHazards:
        """Requests are by scenario."""
        hazards = self.hazards_at(lambda contract: np.array([contract.maturity]))
        return replace(hazards, index=hazards.index[np.argsort(np.concatenate(self._members))])

    @cached_property
    def riskless_annuities(self) -> Floats:
        return self.each(lambda contract: contract.riskless_annuity)

    @cached_property
    def legs(self) -> LegMatrices:
        """Those of a contract with no payment dates are 0."""
        weights = [(contract.dated_weights, members.size) for contract, _, members in self]
        hazards = self.hazards_at(lambda contract: contract.dated_weights.dates)
        dates = np.concatenate([np.full(count, w.dates.size) for w, count in weights])
        order = np.concatenate(self._members)
        where, shape = (order.repeat(dates), hazards.index), (self.size, hazards.size + 1)
        on_loss, on_outstanding = (
            sparse.csr_array((np.concatenate(data), where), shape=shape)
            for data in zip(*(np.tile(w[1:3], count) for w, count in weights), strict=True)
        )
        last = hazards.index[dates.cumsum() - 1][np.argsort(order)]
        certain = self.each(lambda contract: contract.dated_weights.certain)
        return LegMatrices(hazards, on_loss, on_outstanding, certain, last)
