"""The scenarios that one model values together: each a contract on scaled default curves."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats, Ints, equal_runs
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.market.contract import Contract
from gridrunner.market.curves import Curves
from gridrunner.products.tranche.valuation.dates import LegSums, date_rule


@dataclass(frozen=True, eq=False)
class Scenarios:
    contracts: list[tuple[Contract, Curves]]
    contract: Ints  # These three are by scenario.
    scales: Floats
    steps: Ints  # Of the model's sweep.
    _legs: dict[object, tuple[CumulativeHazards, LegSums]] = field(default_factory=dict, init=False)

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
        return self._hazards(times(contract) for contract, _, _ in self)

    def _hazards(self, times: Iterable[Floats]) -> CumulativeHazards:
        return CumulativeHazards.of(
            (curves, own, self.scales[members, None], self.steps[members, None])
            for (_, curves, members), own in zip(self, times, strict=True)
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
    def certain_annuities(self) -> Floats:
        return self.each(lambda contract: contract.dated_weights.certain)

    def legs(self, digits: float | None) -> tuple[CumulativeHazards, LegSums]:
        """From expected payoffs at those points. A contract with no payment dates has 0."""
        if digits not in self._legs:
            rules = [date_rule(x.dated_weights, curves, digits) for x, curves, _ in self]
            hazards = self._hazards(x.dates for x in rules)
            self._legs[digits] = hazards, LegSums.of(rules, self._members, hazards.index)
        return self._legs[digits]
