"""What a column may be to a reader."""

import difflib
import re
from dataclasses import dataclass, field

from gridrunner.parameters.number import Number
from gridrunner.tables.headers import Header

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


@dataclass(frozen=True)
class Role:
    spellings: str  # Patterns for a header's words. Where several columns match, earlier is better.
    limits: Number = field(default_factory=Number)
    # Of a bare number, and of the result. None if only ratios matter.
    unit: str | None = "fraction"
    by_tenor: bool = False
    guarded: bool = False  # Whether missing it would give a wrong price.
    hints: str = ""  # A pattern for one word that makes a column worth asking about, if guarded.
    also_called: str = ""  # Another role, whose stated unit applies if no column has that one.

    def rank(self, header: Header) -> int | None:
        if (header.tenor is not None) != self.by_tenor:
            return None
        return next(
            (i for i, x in enumerate(self.spellings.split()) if re.fullmatch(x, header.words)), None
        )

    def is_hinted_by(self, header: Header) -> bool:
        return any(re.fullmatch(self.hints, word.lower()) for word in _WORD.findall(header.typed))


def resembles(header: Header, role: str) -> bool:
    return role in header.words or bool(
        difflib.get_close_matches(header.words, [role, f"{role}rate"], cutoff=0.85)
    )
