"""Prices from a base curve that no law of losses could give."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from gridrunner.arrays import Flags
from gridrunner.market.quotes import BaseCurve
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.legs import SPREAD_FLOOR, Tolerance
from gridrunner.products.tranche.valuation.prices import LEAST_ANNUITY, LEGS

_CLEAR = 10  # A difference counts only if it is this many tolerances.


def arbitrages(valuation: Valuation) -> Iterator[tuple[Flags, str]]:
    """Flags by (cell, tranche), with their cause. They do not depend on the other tranches."""
    if (curve := valuation.base_curve) is None:
        return
    steep = "a tranche's expected loss is negative or falls in time, because the base curve"
    yield _loss_falls(valuation)[valuation.of_cell], f"{steep} is too steep across it"
    top = f"{100 * curve.last_interval.detachment:g}%"
    above = f"the base curve ends at {top}, and is flat beyond. A tranche up there pays more"
    yield _pays_more_above(valuation, curve), f"{above} than the one that ends at {top}"


def _loss_falls(valuation: Valuation) -> Flags:
    losses, scenarios = valuation.losses, valuation.scenarios
    tolerance = Tolerance.of(losses, scenarios).loss
    hazards = scenarios.hazards_at(lambda contract: contract.schedule.dates)
    lost = losses.losses(hazards, tolerance)[hazards.index]
    flags = np.zeros((scenarios.size, len(losses)), bool)
    for contract, _, rows in scenarios:
        own, lost = np.split(lost, [rows.size * contract.schedule.dates.size])
        own = own.reshape(rows.size, -1, len(losses))
        peak = np.maximum(np.maximum.accumulate(own, axis=1), 0)
        flags[rows] = (peak - own > _CLEAR * tolerance).any(axis=1)
    return flags


def _pays_more_above(valuation: Valuation, curve: BaseCurve) -> Flags:
    last = curve.last_interval
    above = np.array([x.attachment >= last.detachment for x in valuation.tranches])
    flags = np.zeros((len(valuation.cells), above.size), bool)
    if above.any() and valuation.model.pool.seasoning.remaining(last):
        both = replace(valuation, tranches=[last, *compress(valuation.tranches, above)])
        protection, annuity = both.prices(LEGS).legs
        spreads = protection / np.maximum(annuity, LEAST_ANNUITY) + SPREAD_FLOOR
        margin = _CLEAR * Tolerance.of(both.losses, both.scenarios).spread
        flags[:, above] = spreads[:, 1:] > spreads[:, :1] * (1 + margin)
    return flags
