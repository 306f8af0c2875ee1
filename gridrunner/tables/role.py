"""What a column may be to a reader."""

import difflib
import math
import re
from dataclasses import dataclass, field

from gridrunner.parameters.number import Number
from gridrunner.tables.headers import Header

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


@dataclass(frozen=True)
class Role:
    spellings: str  # Patterns for a header's words. Where several columns match, earlier is better.
    limits: Number = field(default_factory=Number)
    # Further spellings, which a store of format 1 may have been priced without.
    further: str = ""
    # Of a bare number, and of the result. None if only ratios matter.
    unit: str | None = "fraction"
    by_tenor: bool = False
    guarded: bool = False  # Whether missing it would give a wrong price.
    hints: str = ""  # A pattern for one word that makes a column worth asking about, if guarded.
    also_called: str = ""  # Another role, whose stated unit applies if no column has that one.
    beside: bool = False  # Whether it only labels or qualifies the figures that a file is about.
    # If so, and unless a study names its column, it has no say in how a table is found or laid out.
    incidental: bool = False
    # In its own unit: the least of any real figure, and the most of a middling one. They keep a
    # message from proposing a unit that the column as a whole does not support.
    usual: tuple[float, float] = (0, math.inf)

    def rank(self, header: Header, narrowly: bool = False) -> int | None:
        if (header.tenor is not None) != self.by_tenor:
            return None
        patterns = f"{self.spellings} {'' if narrowly else self.further}".split()
        return next((i for i, x in enumerate(patterns) if re.fullmatch(x, header.words)), None)

    def is_hinted_by(self, header: Header) -> bool:
        return has_word(header, self.hints)


def has_word(header: Header, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(header))


def words_of(header: Header) -> list[str]:
    return [word.lower() for word in _WORD.findall(header.typed)]


def resembles(header: Header, role: str) -> bool:
    return role in header.words or bool(
        difflib.get_close_matches(header.words, [role, f"{role}rate"], cutoff=0.85)
    )
