"""Cumulative default rates by rating."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrunner.errors import InputError, unknown
from gridrunner.market.credit import Credit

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
        positions = {}
        for rating in dict.fromkeys(ratings):
            position = self._position.get(rating.lower(), self._position.get(_common_scale(rating)))
            if position is None:
                name = names[ratings.index(rating)]
                raise InputError(f"{name!r}: {unknown('rating', rating, self.ratings)}")
            positions[rating] = position
        return self.credit.of(np.array([positions[rating] for rating in ratings]))
