"""The correlations that reprice tranche quotes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.losses.books import loss_distribution
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import APPROXIMATE_SLACK, TrancheLosses
from gridrunner.market.quotes import BaseCurve, Quotes
from gridrunner.market.tranches import Basket, Tranche
from gridrunner.numerics.interpolation import Interpolation
from gridrunner.numerics.roots import solve_rising
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.valuation.legs import Tolerance, expected_payoffs
from gridrunner.products.tranche.valuation.prices import LEGS
from gridrunner.products.tranche.valuation.scenarios import Scenarios

# With ρ = sin²(angle), prices are smooth at both ends, where they move like square roots.
_ANGLES = np.linspace(0, np.pi / 2, 321)  # Cubics between these are within the tolerance.
_USUAL = 250  # Of those angles, to ρ = 0.88. Above it, each valuation costs several times more.
_TOLERANCE = 4e-6  # Of a leg, per unit of a base tranche.
_FIRST_DEGREE = 16  # Usually enough for those.
_NOISE = 1e-6  # A value nearer to 0 than this has no reliable sign.
_NEARBY = 4  # Steps within which a value must leave the noise for a touch to be a root.


@dataclass(frozen=True, eq=False)
class ImpliedCorrelations:
    """Every base tranche's legs are tabulated over correlation once, for all the roots."""

    model: LossModel
    quotes: Quotes
    scenarios: Scenarios
    cells: Cells
    of_cell: Ints
    angles: int = _ANGLES.size  # How many are tabulated.

    def scenario_of(self, cells: Cells) -> Ints:
        return self.of_cell[self.cells.rows_of(cells)]

    @cached_property
    def _strikes(self) -> Floats:
        strikes = np.unique(
            [self._strike(end) for tranche in self.quotes.by_tranche for end in tranche]
        )
        return strikes[strikes > 0]

    def _strike(self, original: float) -> float:
        return self.model.pool.seasoning.strike(original)

    @cached_property
    def _legs(self) -> Floats:
        """By (angle, leg, scenario, strike), as fractions of the pool."""
        tranches, scenarios = Tranches(np.zeros_like(self._strikes), self._strikes), self.scenarios
        shape = (2, scenarios.size, len(tranches))
        importance = np.array([1, 0.1])[:, None, None]  # An annuity is multiplied by a coupon.

        def legs(angle: float) -> Floats:
            model = self.model.at_correlation(float(np.sin(angle) ** 2))
            losses = TrancheLosses(loss_distribution(model), tranches)
            found = expected_payoffs(losses, scenarios, LEGS, Tolerance.of(losses, scenarios))
            return np.ravel(importance * list(found.values()))

        slack = APPROXIMATE_SLACK / 4 if loss_distribution(self.model).approximate else 1
        one_series = np.zeros(self.angles, np.intp), _ANGLES[: self.angles]
        degree = None if self.angles > _USUAL else _FIRST_DEGREE
        table = Interpolation(
            *one_series, slack * _TOLERANCE, int(np.prod(shape)), first_degree=degree
        )
        table.of(lambda _, angles: np.array(list(map(legs, angles))))
        return np.asarray(table.values.reshape(-1, *shape) * self._strikes / importance)

    @property
    def inaccurate(self) -> Flags:
        """By scenario, in what has been tabulated so far."""
        if "_legs" not in vars(self):
            return np.zeros(self.scenarios.size, bool)
        return np.asarray(np.isnan(self._legs).any(axis=(0, 1, 3)))

    def _base_value(self, end: float, tranche: Tranche) -> Floats:
        """By (angle, scenario): [0, end]'s value at the tranche's coupon, per unit of that."""
        if (strike := self._strike(end)) == 0:
            return np.zeros(self._legs.shape[::2])
        protection, annuity = self._legs[..., np.searchsorted(self._strikes, strike)].swapaxes(0, 1)
        width = self._strike(tranche.detachment) - self._strike(tranche.attachment)
        return np.asarray((protection - self.quotes.by_tranche[tranche].running * annuity) / width)

    def compound(self, tranche: Tranche | Basket) -> Floats:
        """By (scenario, root): the lowest two flat correlations."""
        is_left = self.model.pool.seasoning.remaining(tranche)
        if isinstance(tranche, Basket) or not (is_left and tranche in self.quotes.by_tranche):
            return np.full((self.scenarios.size, 2), np.nan)
        low, high = (self._base_value(end, tranche) for end in tranche)
        return np.sin(_lowest_roots(high - low - self.quotes.by_tranche[tranche].upfront)) ** 2

    @cached_property
    def base(self) -> dict[Tranche, Floats]:
        """By scenario, for the tranches that lie end to end from the first loss."""
        return self._usual_base or self._bootstrap()

    @cached_property
    def _usual_base(self) -> dict[Tranche, Floats] | None:
        """From a shorter table, if that holds every root."""
        found = replace(self, angles=_USUAL)._bootstrap()
        return None if np.isnan([*found.values()]).any() else found

    def _bootstrap(self) -> dict[Tranche, Floats]:
        found, angle = {}, np.zeros(self.scenarios.size)
        for tranche in self.quotes.ladder(self.model.pool.seasoning):
            low, high = (self._base_value(end, tranche) for end in tranche)
            value = (
                high
                - _at(low, angle, np.arange(angle.size))
                - self.quotes.by_tranche[tranche].upfront
            )
            angle = _lowest_roots(value)[:, 0]
            found[tranche] = np.sin(angle) ** 2
        return found

    def base_curve(self, scenario: int) -> BaseCurve:
        detachments = [tranche.detachment for tranche in self.base] or [1.0]
        correlations = [values[scenario] for values in self.base.values()] or [np.nan]
        curve = BaseCurve(np.array(detachments), np.array(correlations))
        return curve.ended_by(self.quotes.unquoted)


def _at(values: Floats, angles: Floats, columns: Ints) -> Floats:
    """Each of these columns at its own angle, by cubic interpolation."""
    position = angles / _ANGLES[1]
    first = np.clip(np.nan_to_num(position).astype(np.intp) - 1, 0, len(values) - 4)
    offset = position - first
    weights = [
        np.prod([(offset - j) / (i - j) for j in range(4) if j != i], axis=0) for i in range(4)
    ]
    return np.asarray(sum(weight * values[first + i, columns] for i, weight in enumerate(weights)))


def _lowest_roots(values: Floats) -> Floats:
    """By (column, root): the first two angles at which each column is 0."""
    angles, heights = _with_turning_points(values)
    signs = _signs(heights)
    steps, columns = np.arange(len(values))[:, None], np.arange(values.shape[1])
    last_clear = np.maximum.accumulate(np.where(signs != 0, steps, 0))[:-1]
    crosses = signs[last_clear, columns] * signs[1:] < 0
    roots = np.full((columns.size, 2), np.nan)
    for root in range(2):
        step, column = np.nonzero(crosses & (crosses.cumsum(axis=0) == root + 1))
        low, high = angles[last_clear[step, column], column], angles[step + 1, column]
        roots[column, root] = _root_between(values[:, column] * signs[step + 1, column], low, high)
    return roots


def _with_turning_points(values: Floats) -> tuple[Floats, Floats]:
    """Angles and values, with a node moved onto each peak or trough: it may hide two roots."""
    angles, heights = (
        np.repeat(_ANGLES[: len(values), None], values.shape[1], axis=1),
        values.copy(),
    )
    rise = np.diff(values, axis=0)
    step, column = np.nonzero(rise[:-1] * rise[1:] < 0)
    before, after = rise[step, column], rise[step + 1, column]
    angles[step + 1, column] += _ANGLES[1] * (before + after) / (before - after) / 2
    heights[step + 1, column] = _at(values, angles[step + 1, column], column)
    return angles, heights


def _signs(heights: Floats) -> Floats:
    """0 within the noise. A brief touch of 0, at a turn or an edge, counts as passing through."""
    signs = np.sign(heights) * (np.abs(heights) > _NOISE)
    mirrored = np.pad(signs, ((_NEARBY, _NEARBY), (0, 0)), "reflect")
    before, after = mirrored[: -2 * _NEARBY], mirrored[2 * _NEARBY :]
    inward = np.pad(heights, ((1, 1), (0, 0)), "reflect")
    is_nearest = (before * heights <= before * inward[:-2]) & (
        before * heights <= before * inward[2:]
    )
    return np.where((signs == 0) & (before == after) & is_nearest, -before, signs)


def _root_between(rising: Floats, low: Floats, high: Floats) -> Floats:
    return solve_rising(lambda x, which: _at(rising, x, which), low, high, (low + high) / 2, 1e-10)
