"""Cumulative default rates by rating."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from gridrunner.errors import InputError, located, unknown
from gridrunner.market.credit import Credit
from gridrunner.market.credit_columns import PROBABILITY, require_rising
from gridrunner.market.table.columns import Columns
from gridrunner.market.table.role import Role
from gridrunner.market.table.source import Source

_ROLES = {
    "rating": Role("(credit)?rating grade name"),
    "pd": Role("(pd|defaultrate)?", PROBABILITY, by_tenor=True),
}
_MOST_RATINGS = 100
_GRADES = {"aa": "aa", "a": "a", "bbb": "baa", "bb": "ba", "b": "b", "ccc": "caa"}
# Watches, outlooks, and marks for provisional, unsolicited and structured-finance ratings.
_QUALIFIERS = re.compile(r"\(\w*\)|[*/].*|\s+(stable|pos|neg|watch|dev).*|(u|sf)\b")
_SIGNS = {"−": "-", "–": "-", "(low)": "-", "(high)": "+"}
_NOTCHES = {"+": "1", "": "2", "-": "3"}


def _common_scale(rating: str) -> str:
    """Moody's spelling of a rating of any agency. A bare grade is its middle notch."""
    rating = rating.lower()
    for written, sign in _SIGNS.items():
        rating = rating.replace(written, sign)
    rating = _QUALIFIERS.sub("", rating).replace(" ", "")
    if rating in ("cc", "c", "ca"):
        return "ca-c"
    match = re.fullmatch(r"(aa|a|bbb|bb|b|ccc|baa|ba|caa)([+-]?)", rating)
    return _GRADES.get(match[1], match[1]) + _NOTCHES[match[2]] if match else rating


@dataclass(frozen=True, eq=False)
class RatingTable:
    source: str
    ratings: tuple[str, ...]  # Best first.
    credit: Credit
    description: str

    @cached_property
    def _position(self) -> dict[str, int]:
        equivalent = {_common_scale(rating): i for i, rating in enumerate(self.ratings)}
        # In a table of whole grades, a grade stands for all its notches.
        grades = {
            _common_scale(rating)[:-1] + notch: i
            for i, rating in enumerate(self.ratings)
            if _common_scale(rating).endswith("2") and rating.isalpha()
            for notch in "13"
        }
        notched = grades.keys() & equivalent.keys()
        return (
            ({} if notched else grades)
            | equivalent
            | {rating.lower(): i for i, rating in enumerate(self.ratings)}
        )

    def credit_of(self, names: tuple[str, ...], ratings: tuple[str, ...]) -> Credit:
        positions = []
        for name, rating in zip(names, ratings, strict=True):
            position = self._position.get(rating.lower(), self._position.get(_common_scale(rating)))
            if position is None:
                raise InputError(f"{name!r}: {unknown('rating', rating, self.ratings)}")
            positions.append(position)
        return self.credit.of(np.array(positions))


def read_rating_table(source: Source) -> RatingTable:
    with located(source.file):
        columns = Columns(source, _ROLES, _MOST_RATINGS)
        rating, found = columns.require("rating"), columns.by_tenor("pd")
        if not found:
            raise InputError(
                f'no column has a tenor; {columns.headers_seen()}. Head them "1Y", "2Y", ....'
            )
        columns.use(list(found.values()), [rating])
        ratings = columns.table.text(rating)
        columns.refuse_repeats(rating, ratings)
        cumulative = np.array([columns.complete("pd", column) for column in found.values()])
        require_rising(columns, found, cumulative)
    credit = Credit.from_probabilities(cumulative, np.array(list(found), float))
    return RatingTable(
        source.file, tuple(ratings), credit, columns.description(f"{len(ratings)} ratings")
    )


@cache
def moodys_table() -> RatingTable:
    path = Path(__file__).with_name("default_rates.csv")
    return read_rating_table(Source(path.name, path.read_bytes()))
