"""A block of positions, priced as a few whole structures, with and without their shocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridrunner.arrays import Ints, equal_runs
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.stage import names
from gridrunner.products.base import Measure, Priced
from gridrunner.products.tranche.measures.base import TrancheMeasure
from gridrunner.products.tranche.measures.fit import FIT_ERROR
from gridrunner.products.tranche.measures.money import PNL
from gridrunner.products.tranche.parameters import STAGES, Marks, Models, Portfolio
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.products.tranche.valuation.shocked import untouched
from gridrunner.status import Status

Price = Callable[[Grid, Sequence[Measure]], Priced]  # For a block with a dimension `tranche`.

# Each is priced on the terms of all the others, which for many bespoke tranches would be waste.
_MOST_TRANCHES = 32
_PRICED_BY = frozenset(names(*STAGES)) - {"tranche", "notional"}
UNIT_NOTIONAL = {"notional": Value(1.0, 1.0)}


class SharedStructure(NamedTuple):
    """Positions on one pool and model, as a grid of their distinct terms by distinct tranches."""

    grid: Grid
    positions: Ints
    terms: Ints  # These two are by position.
    tranches: Ints


def shared_structures(block: Grid) -> Iterator[SharedStructure]:
    """For a block whose tranches are set by rows."""
    tranche = block["tranche"]
    dim = str(tranche.dim)

    def keys(parameters: Any) -> Ints:
        own = [block[x].first_positions for x in parameters if block[x].dim == dim]
        table = np.array([np.zeros(block.sizes[dim], np.intp), *own])
        return np.unique(table, axis=1, return_inverse=True)[1].ravel()

    terms = keys(_PRICED_BY)
    for alike in equal_runs(keys(names(Portfolio, Marks, Models))):
        order = np.unique(tranche.first_positions[alike], return_inverse=True)[1]
        for some in (alike[rows] for rows in equal_runs(order // _MOST_TRANCHES)):
            held, columns = np.unique(tranche.first_positions[some], return_inverse=True)
            _, first, rows = np.unique(terms[some], return_index=True, return_inverse=True)
            part = block.block([some[first] if x == dim else slice(None) for x in block.sizes])
            axis = Setting("tranche", tuple(tranche.values[i] for i in held))
            settings = {**part.filled(UNIT_NOTIONAL).settings, "tranche": axis}
            grid = Grid({**part.sizes, "tranche": held.size}, settings)
            yield SharedStructure(grid, some, rows, columns)


def has_positions(block: Grid, measures: Sequence[Measure]) -> bool:
    """Any cell is one, if a measure is in money."""
    return block["tranche"].dim != "tranche" or bool(_in_money(measures))


def _in_money(measures: Sequence[Measure]) -> list[TrancheMeasure]:
    return [x for x in measures if isinstance(x, TrancheMeasure) and x.per_notional]


def price_positions(block: Grid, measures: Sequence[Measure], price: Price) -> Priced:
    if block["tranche"].dim == "tranche":
        priced = _with_pnl(block, measures, price)
    else:
        priced = Priced.blank(block, measures)
        for structure in shared_structures(block):
            _hand_out(structure, _with_pnl(structure.grid, measures, price), block, priced)
    for measure in _in_money(measures):
        notional = block["notional"]
        sizes = notional.numbers.reshape([-1 if x == notional.dim else 1 for x in block.sizes])
        sized = priced.values[measure.name] * (np.abs(sizes) if measure.error_of else sizes)
        priced.values[measure.name] = sized + 0.0  # Turns -0.0 into 0.0.
    return priced


def _hand_out(structure: SharedStructure, found: Priced, block: Grid, priced: Priced) -> None:
    axis = list(block.sizes).index(str(block["tranche"].dim))
    pairs: list[tuple[Any, Any]] = [(priced.values[name], x) for name, x in found.values.items()]
    for target, source in [*pairs, (priced.status, found.status)]:
        table = np.moveaxis(source, (axis, len(block.sizes)), (0, 1))
        own = table[structure.terms, structure.tranches]
        np.moveaxis(target, axis, 0)[structure.positions] = own
    # Some tranche may have had trouble only on terms on which it is not held.
    outcomes = {Status.DONE, *np.unique(own).tolist()}
    priced.causes |= {cause: x for cause, x in found.causes.items() if x in outcomes}
    priced.cautions |= found.cautions


def without_shocks(block: Grid) -> Grid:
    """With one step along each dimension that then makes no difference."""
    kept = _PRICED_BY - UNSHOCKED.keys()
    matter = {x.dim for name, x in block.settings.items() if name.partition(".")[0] in kept}
    region = [slice(None if dim in matter | {"tranche"} else 1) for dim in block.sizes]
    return block.block(region).filled(UNSHOCKED)


def before_shocks(measures: Sequence[Measure]) -> list[Measure]:
    """What `pnl` needs priced without the shocks, if it is among these."""
    own = [x for x in measures if PNL.name in (x.name, getattr(x, "error_of", ""))]
    return own + [x for x in measures if own and x == FIT_ERROR]


def _with_pnl(block: Grid, measures: Sequence[Measure], price: Price) -> Priced:
    priced = price(block, measures)
    if not (needed := before_shocks(measures)):
        return priced
    before = price(without_shocks(block), needed)
    span = block.over(*UNSHOCKED, *names(Portfolio))
    shape = [span.sizes.get(dim, 1) for dim in block.sizes]
    moved = 1.0 - untouched(span.cells()).reshape(shape)
    values = {PNL.name: moved * (priced.values[PNL.name] - before.values[PNL.name])}
    if (error := f"{PNL.name}_stderr") in priced.values:
        # As if the two were independent. They share their draws, so the true error is less.
        values[error] = moved * np.hypot(priced.values[error], before.values[error])
    worse = (priced.status == Status.DONE) | (
        (priced.status == Status.ARBITRAGE) & np.isnan(before.values[PNL.name])
    )
    return replace(
        priced,
        values=priced.values | values,
        status=np.where(worse, before.status, priced.status),
        causes=before.causes | priced.causes,
    )
