"""The tail of a tranche's loss at maturity, and the rating that it earns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.losses.strikes import Tranches
from gridrunner.losses.tranches import ExpectedLosses, TrancheLosses
from gridrunner.market.curves import Curves
from gridrunner.models.recovery.excess import Excess
from gridrunner.products.base import OwnAxis
from gridrunner.products.tranche.measures.base import NOTIONAL, ModelMeasure
from gridrunner.products.tranche.resolve import rating_table
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.prices import Payoff
from gridrunner.products.tranche.valuation.scenarios import Scenarios
from gridrunner.products.tranche.valuation.simulation import simulate

_LEVELS = np.arange(101) / 100
_RATING_LOSS_ON_DEFAULT = 0.55  # Moody's, in its idealised expected losses.
_SECTIONS, _ROUNDS = 24, 5  # A quantile is found to 24^-5, or 1e-7.


def closely(
    losses: ExpectedLosses, scenarios: Scenarios, payoff: Payoff, fineness: float = 1
) -> Floats:
    """The loss or hit at maturity by (scenario, tranche), more closely than a price needs."""
    hazards, hit = scenarios.at_maturity, payoff == Payoff.HIT
    tolerance = (2e-4 if hit else 1e-5) if losses.approximate else (1e-5 if hit else 1e-7)
    return (losses.hits if hit else losses.losses)(hazards, fineness * tolerance)[hazards.index]


def at_maturity(valuation: Valuation, payoff: Payoff) -> Floats:
    """By (cell, tranche), without noise where possible."""
    return valuation.noiseless.prices([payoff], fineness=0.1).expected[payoff]


@dataclass(frozen=True)
class _Tail:
    """Of the pool's loss, or of one basket's. Results are by (scenario, level)."""

    valuation: Valuation
    basket: int | None
    fineness: float = 1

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

    def quantiles(self, confidence: float) -> Floats:
        """By scenario: the least loss that is exceeded with probability at most 1 − confidence."""
        sections, rounds = (_SECTIONS, _ROUNDS) if self.basket is None else (2, 23)
        low, width = np.zeros(self.valuation.scenarios.size), 1.0
        limit = (1 - confidence) * (1 + 1e-9)
        any_loss = self.expect(np.arange(low.size), np.zeros(1))[:, 0] > limit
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
        return np.where(any_loss, np.where(short > low, short, high), 0)


def _for_each_tail(valuation: Valuation, measure: Callable[[_Tail, Tranches], Floats]) -> Floats:
    """`measure` gives values by (scenario, tranche, ...), and this by (cell, tranche, ...)."""
    valuation, whole = valuation.noiseless, Tranches(np.zeros(1), np.ones(1))
    if isinstance(tranches := valuation.remaining, Tranches):
        return measure(_Tail(valuation, None), tranches)[valuation.of_cell]
    each = [measure(_Tail(valuation, i), whole) for i in range(tranches.size)]
    return np.hstack(each)[valuation.of_cell]


def _exceedance(tail: _Tail, tranches: Tranches) -> Floats:
    levels = tranches.attachment[:, None] + tranches.width[:, None] * _LEVELS[:-1]
    chances = tail.expect(np.arange(tail.valuation.scenarios.size), levels.ravel())
    return np.pad(chances.reshape(-1, *levels.shape), ((0, 0), (0, 0), (0, 1)))


def _at_confidence(confidence: float, tail: _Tail, tranches: Tranches) -> Floats:
    tail = replace(tail, fineness=min(30 * (1 - confidence), 1))
    lower, upper, quantile = tranches.attachment, tranches.detachment, tail.quantiles(confidence)
    var = np.clip((quantile[:, None] - lower) / (upper - lower), 0, 1)
    beyond = np.zeros_like(var)
    for level in np.unique(quantile):
        rows, open_ = np.flatnonzero(quantile == level), upper > level + 1e-9
        if open_.any():
            ends = np.maximum(lower[open_], level), upper[open_]
            beyond[np.ix_(rows, open_)] = tail.expect(rows, *ends)
    return np.stack([var, np.minimum(var + (1 - var) * beyond / (1 - confidence), 1)], axis=2)


@lru_cache(maxsize=1)
def _var_and_shortfall(valuation: Valuation) -> Floats:
    """By (cell, tranche, measure)."""
    values = np.empty((len(valuation.cells), len(valuation.tranches), 2))
    confidence = valuation.inputs.confidence
    for level in np.unique(confidence).tolist():
        part = valuation.take(confidence == level)
        values[confidence == level] = _for_each_tail(part, partial(_at_confidence, level))
    return values


def _rating(payoff: Payoff, valuation: Valuation) -> Floats:
    credit = rating_table(valuation.portfolio).credit
    maturities = valuation.scenarios.each(lambda contract: contract.maturity)[valuation.of_cell]
    allowed = -np.expm1(-Curves.ending_at(credit.tenors, credit.values).cumulative(maturities))
    allowed *= 1 if payoff == Payoff.HIT else _RATING_LOSS_ON_DEFAULT
    risk = at_maturity(valuation, payoff)
    covers = risk[..., None] <= allowed[:, None, :] + 1e-9
    rank = np.where(covers.any(axis=2), covers.argmax(axis=2), covers.shape[2])
    return np.where(np.isnan(risk), np.nan, rank)


_tail = partial(ModelMeasure, by_default=False, needs_distribution=True, valuations=3)
_rated = partial(ModelMeasure, units="1", by_default=False, ranks=("unrated",), valuations=0.3)
MEASURES = (
    _tail("loss_var", "Value at risk", NOTIONAL, compute=lambda x: _var_and_shortfall(x)[..., 0]),
    _tail(
        "loss_es", "Expected shortfall", NOTIONAL, compute=lambda x: _var_and_shortfall(x)[..., 1]
    ),
    _tail(
        "exceedance",
        "Probability of a greater loss",
        "1",
        axis=OwnAxis("loss", tuple(_LEVELS.tolist())),
        compute=partial(_for_each_tail, measure=_exceedance),
        valuations=2,
    ),
    _rated(
        "rating_by_loss",
        "Rating by expected loss",
        compute=partial(_rating, Payoff.LOSS),
        of_mean_loss=True,
    ),
    _rated("rating_by_pd", "Rating by probability of loss", compute=partial(_rating, Payoff.HIT)),
)
