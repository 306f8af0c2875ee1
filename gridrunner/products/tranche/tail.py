"""The tail of a tranche's loss at maturity, and the rating that it earns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.layers import Layers
from gridrunner.engines.monte_carlo import MonteCarlo
from gridrunner.engines.tranches import Tranches
from gridrunner.market.curves import Curves
from gridrunner.models.recovery.excess import Excess
from gridrunner.products.base import OwnAxis
from gridrunner.products.tranche.measures import NOTIONAL, TrancheMeasure
from gridrunner.products.tranche.parts import Part
from gridrunner.products.tranche.resolve import rating_table
from gridrunner.products.tranche.scene import Scene
from gridrunner.products.tranche.simulation import simulate_book
from gridrunner.products.tranche.valuation import Structure

_LEVELS = np.arange(101) / 100
_RATING_LOSS_ON_DEFAULT = 0.55
_SECTIONS, _ROUNDS = 24, 5  # A quantile is found to 24^-5, or 1e-7.


def tolerance_for(structure: Structure, hit: bool) -> float:
    return (2e-4 if hit else 1e-5) if structure.approximate else (1e-5 if hit else 1e-7)


def at_maturity(scene: Scene, hit: bool) -> Floats:
    """The hit probability or expected loss by (cell, tranche), without noise where possible."""
    part = Part.HIT if hit else Part.LOSS
    return replace(scene.smooth, parts=frozenset([part]), fineness=0.1).valued.parts[part]


@dataclass(frozen=True)
class _Law:
    """Of the pool's loss, or of one basket's, for some cases."""

    scene: Scene
    basket: int | None
    fineness: float = 1

    def chance_above(self, levels: Floats) -> Floats:
        """By (case of the book, level)."""
        return self._expect(levels, None)

    def layer_means(self, lower: Floats, upper: Floats) -> Floats:
        return self._expect(lower, upper)

    def _expect(self, lower: Floats, upper: Floats | None) -> Floats:
        scene, hit = self.scene, upper is None
        if self.basket is not None:
            ends = zip(lower, [None] * lower.size if upper is None else upper, strict=True)
            return np.hstack([self._of_basket(low, high) for low, high in ends])
        layers = Layers(lower, lower + 1 if upper is None else upper)
        if isinstance(scene.engine, MonteCarlo):
            return simulate_book(scene.model, scene.engine, scene.book, layers, False).parts[
                Part.HIT if hit else Part.LOSS
            ]
        assert isinstance(scene.structure, Tranches)
        structure, horizons = replace(scene.structure, layers=layers), scene.book.maturities
        tolerance = tolerance_for(structure, hit) * self.fineness
        values = np.full((scene.book.size, len(layers)), np.nan)
        values[scene.book.cases] = (structure.hits if hit else structure.losses)(
            horizons, tolerance
        )[horizons.index]
        return values

    def _of_basket(self, low: float, high: float | None) -> Floats:
        """A function of the nth name's loss is a basket's loss under another recovery model."""
        scene = self.scene
        model = replace(
            scene.model, recovery_model=Excess.of(scene.model.recovery_model, low, high)
        )
        changed = replace(
            scene,
            model=model,
            tranches=[scene.tranches[self.basket or 0]],
            case=np.arange(scene.book.size),
        )
        return replace(
            changed, parts=frozenset([Part.LOSS]), fineness=min(100 * self.fineness, 100)
        ).valued.parts[Part.LOSS]

    def only(self, cases: Ints) -> "_Law":
        book = self.scene.book.only(np.isin(np.arange(self.scene.book.size), cases))
        return replace(self, scene=replace(self.scene, book=book))

    def quantiles(self, confidence: float) -> Floats:
        """By case: the least loss that is exceeded with probability at most 1 − confidence."""
        sections, rounds = (_SECTIONS, _ROUNDS) if self.basket is None else (2, 23)
        cases, low, width = self.scene.book.cases, np.zeros(self.scene.book.size), 1.0
        limit = (1 - confidence) * (1 + 1e-9)
        any_loss = self.chance_above(np.zeros(1))[:, 0] > limit
        for _ in range(rounds):
            width /= sections
            starts = low.copy()
            for start in np.unique(starts[cases][any_loss[cases] & ~np.isnan(starts[cases])]):
                group = cases[(starts[cases] == start) & any_loss[cases]]
                chances = self.only(group).chance_above(start + width * np.arange(1, sections))[
                    group
                ]
                low[group] += width * (chances > limit).sum(axis=1) + 0 * chances.sum(axis=1)
        # The quantile is in (low, low + width]. If a short decimal is too, it is an atom there.
        high = low + width
        short = np.floor(high * 1e5 + 1e-6) / 1e5
        return np.where(any_loss, np.where(short > low, short, high), 0)


def _for_each_law(scene: Scene, measure: Callable[[_Law, Floats, Floats], Floats]) -> Floats:
    """`measure` takes a law and the ends of its layers, and gives values by (case, layer, ...)."""
    smooth = scene.smooth
    if isinstance(layers := smooth.remaining, Layers):
        return measure(_Law(smooth, None), layers.lower, layers.upper)
    return np.hstack(
        [measure(_Law(smooth, i), np.zeros(1), np.ones(1)) for i in range(layers.size)]
    )


def _exceedance(scene: Scene) -> Floats:
    def measure(law: _Law, lower: Floats, upper: Floats) -> Floats:
        levels = lower[:, None] + (upper - lower)[:, None] * _LEVELS[:-1]
        chances = law.chance_above(levels.ravel()).reshape(-1, *levels.shape)
        return np.pad(chances, ((0, 0), (0, 0), (0, 1)))

    return _for_each_law(scene, measure)[scene.case]


@lru_cache(maxsize=1)
def _var_and_shortfall(scene: Scene) -> Floats:
    """By (cell, tranche, measure)."""
    values = np.empty((len(scene.cells), len(scene.tranches), 2))
    for rows in scene.cells.split("confidence"):
        confidence = scene.cells.take(rows)["confidence"]

        def measure(
            law: _Law, lower: Floats, upper: Floats, confidence: float = confidence
        ) -> Floats:
            law = replace(law, fineness=min(30 * (1 - confidence), 1))
            quantile = law.quantiles(confidence)
            var = np.clip((quantile[:, None] - lower) / (upper - lower), 0, 1)
            beyond = np.zeros_like(var)
            for level in np.unique(quantile[law.scene.book.cases]):
                group, open_ = np.flatnonzero(quantile == level), upper > level + 1e-9
                if open_.any():
                    means = law.only(group).layer_means(
                        np.maximum(lower[open_], level), upper[open_]
                    )
                    beyond[np.ix_(group, open_)] = means[group]
            return np.stack(
                [var, np.minimum(var + (1 - var) * beyond / (1 - confidence), 1)], axis=2
            )

        values[rows] = _for_each_law(scene, measure)[scene.case[rows]]
    return values


def _rating(scene: Scene, hit: bool) -> Floats:
    credit = rating_table(scene.cells).credit
    maturities = np.zeros(scene.book.size)
    for deal in scene.book.deals:
        maturities[deal.cases] = deal.contract.maturity
    allowed = -np.expm1(
        -Curves.ending_at(credit.tenors, credit.values).cumulative(maturities[scene.case])
    )
    risk = at_maturity(scene, hit)
    covers = (
        risk[..., None] <= (allowed * (1 if hit else _RATING_LOSS_ON_DEFAULT) + 1e-9)[:, None, :]
    )
    rank = np.where(covers.any(axis=2), covers.argmax(axis=2), covers.shape[2])
    return np.where(np.isnan(risk), np.nan, rank)


_UNRATED = ("unrated",)
TAIL_MEASURES = (
    TrancheMeasure(
        "loss_var",
        "Value at risk",
        NOTIONAL,
        False,
        compute=lambda scene: _var_and_shortfall(scene)[..., 0],
        needs_law=True,
        valuations=3,
    ),
    TrancheMeasure(
        "loss_es",
        "Expected shortfall",
        NOTIONAL,
        False,
        compute=lambda scene: _var_and_shortfall(scene)[..., 1],
        needs_law=True,
        valuations=3,
    ),
    TrancheMeasure(
        "exceedance",
        "Probability of a greater loss",
        "1",
        False,
        axis=OwnAxis("loss", tuple(_LEVELS.tolist())),
        compute=_exceedance,
        needs_law=True,
        valuations=2,
    ),
    TrancheMeasure(
        "rating_by_loss",
        "Rating by expected loss",
        "1",
        False,
        ranks=_UNRATED,
        compute=lambda scene: _rating(scene, hit=False),
        valuations=0.3,
    ),
    TrancheMeasure(
        "rating_by_pd",
        "Rating by probability of loss",
        "1",
        False,
        ranks=_UNRATED,
        compute=lambda scene: _rating(scene, hit=True),
        valuations=0.3,
    ),
)
