"""The bid and the ask on each row of a quote file."""

from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, quoted
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.role import Role

_SIDES = {"bid": "bid", "ask": "(ask|offer|ofr)"}
_FIGURES = {
    "upfront": "((points|pts)?(upfront|upf|p?uf)(fee|points|pts)*|points|pts)",
    "price": "(clean)?(price|px)",
    "spread": "(running|(running|par)?spread)",
}
SIDE_ROLES = {
    f"{figure}_{side}": Role("", further=f"{words}{own}|{own}{words}")
    for figure, words in _FIGURES.items()
    for side, own in _SIDES.items()
} | {side: Role("", Number(), further=own, unit=None) for side, own in _SIDES.items()}
BARE = ""  # Columns headed just bid and ask, beside mids that say what each row holds.
Pairs = dict[str, tuple[int, int]]  # The two columns of each figure that has them.


class Margins(NamedTuple):
    """By (side, row): the lower and the higher side, less the mid. NaN where there are none."""

    upfronts: Floats
    running: Floats  # In bp.


def side_columns(columns: Columns, mids: dict[str, int]) -> Pairs:
    pairs: Pairs = {}
    bare = [columns.find(side) for side in _SIDES]
    for figure in _FIGURES:
        own = [columns.find(f"{figure}_{side}") for side in _SIDES]
        if own.count(None) == 1:  # The study may have named one of two bare columns.
            own, bare = [y if x is None else x for x, y in zip(own, bare, strict=True)], [None] * 2
        if own[0] is not None and own[1] is not None:
            pairs[figure] = own[0], own[1]
        elif figure not in mids and (lone := [x for x in own if x is not None]):
            title = quoted(columns.table.headers[lone[0]].typed)
            raise InputError(f"column {title} is one side of a quote. Add the other, or a mid.")
    if bare[0] is not None and bare[1] is not None:
        pairs[_bare_figure(columns, bare[0], {*mids, *pairs})] = bare[0], bare[1]
    elif mids.keys() <= {"coupon"} and not pairs and (lone := [x for x in bare if x is not None]):
        raise columns.question(columns.table.headers[lone[0]], "upfront" if mids else "spread")
    return pairs


def _bare_figure(columns: Columns, bid: int, known: set[str]) -> str:
    header = columns.table.headers[bid]
    if known == {"coupon"}:
        if header.unit != "%" and not all("%" in x for x in columns.table.text(bid) if x):
            raise columns.question(header, "upfront_bid", "the upfront", ["spread_bid"])
        return "upfront"
    return BARE if known & {"spread", "par_spread", "coupon"} else "spread"


def read_margins(columns: Columns, pairs: Pairs, upfronts: Floats, running: Floats) -> Margins:
    """Each row takes the first pair that lies around its mid: an upfront, or else its spread."""
    margins = np.full((2, 2, upfronts.size), np.nan)
    given, paid = np.zeros(upfronts.size, bool), upfronts != 0
    for figure, pair in pairs.items():
        for is_running, sides in _readings(columns, figure, pair):
            offsets = np.sort(sides, axis=0) - (running if is_running else upfronts)
            # A coupon is not quoted, so its two sides say nothing about the upfront beside it.
            stated = ~np.isnan(offsets).any(axis=0) & ~(is_running & paid & (sides[0] == sides[1]))
            around = stated & (offsets[0] <= 1e-12) & (offsets[1] >= -1e-12)
            around &= np.isnan(margins[0, 0]) & ~(is_running & paid & (figure == BARE))
            margins[:, :, around] = 0
            margins[int(is_running)][:, around] = offsets[:, around]
            given |= stated & ~(is_running & paid & (figure != BARE))
    if (astray := np.flatnonzero(given & np.isnan(margins[0, 0]) & ~np.isnan(running))).size:
        lines = counted([f"line {x}" for x in columns.table.take(astray).lines()], "row")
        columns.table.source.report(
            f"left out the bid and ask of {lines}, whose mid is not between them"
        )
    return Margins(*margins)


def _readings(columns: Columns, figure: str, pair: tuple[int, int]) -> list[tuple[bool, Floats]]:
    """What the two columns may hold: whether it is a running spread, and its two sides."""
    if figure == BARE:
        typed = np.array([columns.as_typed(column) for column in pair])
        return [(False, typed), (False, typed / 100), (True, typed), (False, 1 - typed / 100)]
    sides = np.array([columns.numbers(figure, column) for column in pair])
    return [(figure == "spread", 1 - sides / 100 if figure == "price" else sides)]
