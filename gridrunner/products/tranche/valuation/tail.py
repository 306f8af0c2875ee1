"""The law of a pool's loss at maturity, or of one basket's, and its quantiles."""

from dataclasses import dataclass, replace

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import ExpectedLosses, TrancheLosses
from gridrunner.models.laws.tabulated import graded_rule
from gridrunner.models.recovery.excess import Excess
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Payoff
from gridrunner.products.tranche.valuation.scenarios import Scenarios
from gridrunner.products.tranche.valuation.simulation import simulate

_SECTIONS, _ROUNDS = 24, 5  # A quantile of an exact law is found to 24^-5, or 1e-7.
# Where losses are approximated, a quantile is promised to 0.2%, at a tail probability within 1%.
_CHANCE_ERROR, _FLAT_CHANCE = 2e-3, 6e-3  # Shares of that probability. Together under the 1%.
_LAYERS = 16  # Each round narrows them to an eighth.
_THIN_ENOUGH = 2e-5, 9e-4  # Of the quantile: where an atom is aimed for, and where it must be.


def closely(
    losses: ExpectedLosses, scenarios: Scenarios, payoff: Payoff, fineness: float = 1
) -> Floats:
    """The loss or hit at maturity by (scenario, tranche), more closely than a price needs."""
    hazards, hit = scenarios.at_maturity, payoff == Payoff.HIT
    tolerance = (2e-4 if hit else 1e-5) if losses.approximate else (1e-5 if hit else 1e-7)
    return (losses.hits if hit else losses.losses)(hazards, fineness * tolerance)[hazards.index]


@dataclass(frozen=True)
class Tail:
    """Results are by (scenario, level)."""

    valuation: Valuation
    basket: int | None
    fineness: float = 1

    @property
    def approximate(self) -> bool:
        return not self.valuation.model.engine.simulates and self.valuation.losses.approximate

    def expect(self, rows: Ints, lower: Floats, upper: Floats | None = None) -> Floats:
        """The share of each [lower, upper] that is lost, or the chance of more than `lower`."""
        model, scenarios = self.valuation.model, self.valuation.scenarios.take(rows)
        if self.basket is not None:
            ends = zip(lower, [None] * lower.size if upper is None else upper, strict=True)
            return np.hstack([self._of_basket(rows, low, high) for low, high in ends])
        payoff = Payoff.HIT if upper is None else Payoff.LOSS
        tranches = Tranches(lower, lower + 1 if upper is None else upper)
        if model.engine.simulates:
            return simulate(model, scenarios, tranches)[0][payoff]
        losses = self.valuation.losses
        assert isinstance(losses, TrancheLosses)
        return closely(replace(losses, tranches=tranches), scenarios, payoff, self.fineness)

    def _of_basket(self, rows: Ints, low: float, high: float | None) -> Floats:
        """A function of the nth name's loss is a basket's loss under another recovery model."""
        whole, excess = self.valuation, Excess.of(self.valuation.model.recovery_model, low, high)
        changed = replace(
            whole,
            model=replace(whole.model, recovery_model=excess),
            scenarios=whole.scenarios.take(rows),
            of_cell=np.arange(rows.size),
            tranches=[whole.tranches[self.basket or 0]],
        )
        return changed.prices([Payoff.LOSS], min(100 * self.fineness, 100)).expected[Payoff.LOSS]

    def deviation(self, rows: Ints, lower: Floats, upper: Floats) -> Floats:
        """The standard deviation of the share of each [lower, upper] that is lost.

        Its square is 2 ∫ [E(ℓ − x)⁺ − (Eℓ − x)⁺] dx, here by Gauss's rule on each side of Eℓ.
        """
        deviations, width = np.empty((rows.size, lower.size)), (upper - lower)[:, None]
        # Crowded toward the mean, because a granular book's law may be very narrow.
        offsets, rule = (x[0] for x in graded_rule(np.zeros(1), np.ones(1), 1e-3, 4))
        finer = replace(self, fineness=self.fineness * float(width.min()))
        for row, mean in enumerate(self.expect(rows, lower, upper)[..., None]):
            centre = np.clip(np.nan_to_num(mean), 0, 1)
            x = np.hstack([centre * (1 - offsets), centre + (1 - centre) * offsets, 0 * centre + 1])
            weights = np.hstack([centre * rule, (1 - centre) * rule, 0 * centre])
            strikes = (lower[:, None] + width * x).ravel()
            calls = finer.expect(rows[row : row + 1], strikes, strikes + 1).reshape(x.shape)
            excess = (calls - calls[:, -1:]) / width - np.maximum(mean - x, 0)
            deviations[row] = np.sqrt(np.maximum(2 * (weights * excess).sum(axis=1), 0))
        return deviations

    def quantiles(self, chance: float) -> Floats:
        """By scenario: the least loss that is exceeded with at most this chance."""
        model = self.valuation.model
        # Unequal sizes put many sharp features in the law, even with random recoveries.
        smooth = model.recovery_model.is_random(model.pool.recoveries)
        smooth = smooth and model.pool.weights.size == 1 and not model.recovery_model.is_discrete
        has_atoms = self.approximate and not smooth and self.basket is None
        found = np.full(self.valuation.scenarios.size, np.nan)
        if not has_atoms:
            found = self._quantiles_by_sections(chance)
        loose = replace(self, fineness=_CHANCE_ERROR * chance / 1e-5)
        for row in np.flatnonzero(np.isnan(found) & self.approximate):
            found[row] = loose._quantile_by_layers(np.array([row]), chance)
        return found

    def _quantiles_by_sections(self, chance: float) -> Floats:
        every = np.arange(self.valuation.scenarios.size)
        sections, rounds = (_SECTIONS, _ROUNDS) if self.basket is None else (2, 23)
        low, width, limit = np.zeros(every.size), 1.0, chance * (1 + 1e-9)
        of_any = self.expect(every, np.zeros(1))[:, 0]
        any_loss = of_any > limit
        for _ in range(rounds):
            width /= sections
            starts = low.copy()
            for start in np.unique(starts[any_loss & ~np.isnan(starts)]):
                rows = np.flatnonzero((starts == start) & any_loss)
                chances = self.expect(rows, start + width * np.arange(1, sections))
                low[rows] += width * (chances > limit).sum(axis=1) + 0 * chances.sum(axis=1)
        # The quantile is in (low, low + width]. If a short decimal is too, it is an atom there.
        high = low + width
        short = np.floor(high * 1e5 + 1e-6) / 1e5
        return np.where(any_loss, np.where(short > low, short, high), 0 * of_any)

    def _quantile_by_layers(self, row: Ints, chance: float) -> float:
        """A thin tranche's expected loss is the mean of P(L > x) across it.

        An approximate law can give that even at an atom, where it cannot give P(L > x) itself.
        """
        if self.expect(row, np.zeros(1))[0, 0] <= chance:
            return 0.0
        losses = self.valuation.losses
        unit = (isinstance(losses, TrancheLosses) and losses.distribution.unit) or 0.0
        mean = np.nan_to_num(self.expect(row, np.zeros(1), np.ones(1))[0, 0])
        edges, quantile = np.append(0, np.geomspace(max(mean, 1e-6), 1.5, _LAYERS)), np.nan
        while not np.isnan(chances := self.expect(row, edges[:-1], edges[1:])[0]).any():
            # The quantile is in the last layer that is above the chance, or in the next.
            last = int(np.clip((chances > chance).sum() - 1, 0, chances.size - 2))
            low, high = edges[last], edges[last + 2]
            before, after = chances[max(last - 1, 0)], chances[min(last + 2, chances.size - 1)]
            # If an atom makes the whole fall, this is exactly where it is.
            area = (chances[last : last + 2] - after) @ np.diff(edges[last : last + 3])
            place = min(max(low + area / max(before - after, 1e-300), low), high)
            flat = 0 < last < chances.size - 2 and before - after <= _FLAT_CHANCE * chance
            if high - low <= 2 * _THIN_ENOUGH[1] * low:
                quantile = place
            if flat or high - low <= max(2 * _THIN_ENOUGH[0] * low + 1e-9, unit):
                quantile = place
                break
            step = (high - low) / _LAYERS
            edges = np.unique(np.maximum(low + step * np.arange(-2, _LAYERS + 3), 0))
        if np.isnan(quantile):
            quantile = _between_known_layers(edges, chances, chance)
        return float(unit * np.rint(quantile / unit) if unit else quantile)


def _between_known_layers(edges: Floats, chances: Floats, chance: float) -> float:
    """Some layers missed their accuracy. The others may still hold the quantile closely enough."""
    low = edges[:-1][chances > chance].max(initial=0)
    high = edges[1:][chances <= chance].min(initial=np.inf)
    return float(low + high) / 2 if abs(high - low) <= 4 * _THIN_ENOUGH[1] * low else np.nan
