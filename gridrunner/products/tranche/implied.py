"""The correlations that reprice tranche quotes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.base import ConditionalEngine
from gridrunner.engines.layers import Layers
from gridrunner.engines.mixture import Mixture
from gridrunner.engines.pool_model import PoolModel
from gridrunner.engines.tranches import APPROXIMATE_SLACK, Tranches
from gridrunner.market.quotes import BaseCurve, Quotes
from gridrunner.market.tranches import Tranche
from gridrunner.models.copulas.base import Correlation
from gridrunner.numerics import interpolation
from gridrunner.numerics.roots import solve_rising
from gridrunner.products.tranche.book import Book
from gridrunner.products.tranche.parts import Part
from gridrunner.products.tranche.valuation import value_book

# With ρ = sin²(angle), prices are smooth at both ends, where they move like square roots.
_ANGLES = np.linspace(0, np.pi / 2, 321)
_TOLERANCE = 4e-6  # Of a leg, per unit of a base tranche.
_NOISE = 1e-6  # A value nearer to 0 than this has no reliable sign.
_NEARBY = 4  # Steps within which a value must leave the noise for a touch to be a root.


@dataclass(frozen=True, eq=False)
class Implied:
    """Every base tranche's legs are tabulated over correlation once, for all the roots."""

    model: PoolModel
    engine: ConditionalEngine
    book: Book
    quotes: Quotes
    amortized: bool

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
        """By (angle, leg, case, strike), as fractions of the pool."""
        layers = Layers(np.zeros_like(self._strikes), self._strikes)
        cases, shape = self.book.cases, (2, self.book.cases.size, len(layers))

        def structure(angle: float) -> Tranches:
            model = replace(self.model, correlation=Correlation(float(np.sin(angle) ** 2)))
            return Tranches(Mixture(model, self.engine), layers)

        def legs(_: object, angles: Floats) -> Floats:
            wanted = (Part.PROTECTION, Part.ANNUITY)
            found = (
                value_book(structure(angle), self.book, wanted, self.amortized) for angle in angles
            )
            # An annuity counts for less, being multiplied by a coupon.
            return np.array(
                [[x[Part.PROTECTION][cases], x[Part.ANNUITY][cases] / 10] for x in found]
            ).reshape(angles.size, -1)

        tolerance = _TOLERANCE * (APPROXIMATE_SLACK / 4 if structure(1).approximate else 1)
        table = interpolation.evaluate(
            legs, np.zeros(_ANGLES.size, np.intp), _ANGLES, tolerance, int(np.prod(shape))
        )
        full = np.full((_ANGLES.size, 2, self.book.size, len(layers)), np.nan)
        full[:, :, cases] = (
            table.reshape(-1, *shape) * self._strikes * np.array([1, 10])[:, None, None]
        )
        return full

    @cached_property
    def inaccurate(self) -> Any:
        """By case."""
        return np.isnan(self._legs).any(axis=(0, 1, 3))

    def _base_value(self, end: float, tranche: Tranche) -> Floats:
        """By (angle, case): [0, end]'s value at the tranche's coupon, per unit of the tranche."""
        if (strike := self._strike(end)) == 0:
            return np.zeros(self._legs.shape[::2])
        protection, annuity = self._legs[..., np.searchsorted(self._strikes, strike)].swapaxes(0, 1)
        width = self._strike(tranche.detachment) - self._strike(tranche.attachment)
        return np.asarray((protection - self.quotes.by_tranche[tranche].running * annuity) / width)

    def _is_quoted(self, tranche: object) -> bool:
        return (
            isinstance(tranche, Tranche)
            and tranche in self.quotes.by_tranche
            and bool(self.model.pool.seasoning.remaining(tranche))
        )

    def compound(self, tranche: Any) -> Floats:
        """By (case, root): the lowest two flat correlations."""
        if not self._is_quoted(tranche):
            return np.full((self.book.size, 2), np.nan)
        low, high = (self._base_value(end, tranche) for end in tranche)
        return np.sin(_lowest_roots(high - low - self.quotes.by_tranche[tranche].upfront)) ** 2

    @cached_property
    def base(self) -> dict[Tranche, Floats]:
        """By case, for the tranches that lie end to end from the first loss."""
        found, angle = {}, np.zeros(self.book.size)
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

    def base_curve(self, case: int) -> BaseCurve:
        detachments = [tranche.detachment for tranche in self.base] or [1.0]
        correlations = [by_case[case] for by_case in self.base.values()] or [np.nan]
        return BaseCurve(np.array(detachments), np.array(correlations))


def _at(values: Floats, angles: Floats, columns: Ints) -> Floats:
    """Each of these columns at its own angle, by cubic interpolation."""
    position = angles / _ANGLES[1]
    first = np.clip(np.nan_to_num(position).astype(np.intp) - 1, 0, _ANGLES.size - 4)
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
    angles, heights = np.repeat(_ANGLES[:, None], values.shape[1], axis=1), values.copy()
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
