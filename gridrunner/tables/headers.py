"""What a column's header says, however it is spelled."""

import re
from typing import NamedTuple

from gridrunner.units import DAYS_A_YEAR

_UNIT = re.compile(r"%|(?<![a-z])(?:bps?|pct|percent|basis points)(?![a-z])|\(fraction\)")
_YEARS = {"y": 1, "yr": 1, "yrs": 1, "year": 1, "years": 1}
_MONTHS = {"m": 12, "mo": 12, "mth": 12, "mos": 12, "month": 12, "months": 12}
_PER_YEAR = _YEARS | _MONTHS
_TENOR = re.compile(
    rf"(\d+(?:[.,]\d+)?)[\s_-]*({'|'.join(sorted(_PER_YEAR, key=len, reverse=True))})"
)
_DAYS = dict.fromkeys(("d", "dy", "day", "days"), DAYS_A_YEAR)
_WEEKS = dict.fromkeys(("w", "wk", "wks", "week", "weeks"), DAYS_A_YEAR / 7)
_A_YEAR_IN = {**_PER_YEAR, **_DAYS, **_WEEKS}
_SHORT_DAYS = {"on": 1, "tn": 2, "sn": 3}
_PERIOD = re.compile(r"(\d{1,6}(?:[.,]\d+)?)[\s_-]*([a-z]+)\s*")


class Header(NamedTuple):
    typed: str
    words: str  # Lower-case letters and digits, without the tenor and the unit.
    tenor: float | None  # In years.
    unit: str | None  # "%", "bp" or "fraction".

    @classmethod
    def parse(cls, typed: str) -> "Header":
        text = typed.lower().replace("#", "number")
        unit = None
        if found := _UNIT.search(text):
            unit = {"b": "bp", "(": "fraction"}.get(found[0][0], "%")
            text = _UNIT.sub(" ", text)
        tenor = None
        if found := _TENOR.search(text):
            tenor = float(found[1].replace(",", ".")) / _PER_YEAR[found[2]]
            text = text[: found.start()] + text[found.end() :]
        return cls(typed, re.sub(r"[\W_]", "", text), tenor, unit)


def tenor_in_years(cell: str) -> float | None:
    """From such as "5 Yr", "1Y6M", "2 weeks" or "O/N"."""
    text = cell.lower().replace("/", "").strip(" .*")
    if text in _SHORT_DAYS:
        return _SHORT_DAYS[text] / DAYS_A_YEAR
    periods = _PERIOD.findall(text)
    if not periods or _PERIOD.sub("", text) or any(unit not in _A_YEAR_IN for _, unit in periods):
        return None
    return sum(float(count.replace(",", ".")) / _A_YEAR_IN[unit] for count, unit in periods)


def unit_stated_for(quantity: str, title: str) -> str | None:
    """As in "Spreads in %" or "recoveries (percent)"."""
    stem = re.escape(quantity.removesuffix("y"))
    found = re.search(
        rf"\b{stem}(?:s|y|ies)?(?: rates?| are| quoted| given)*[ ,(\[]+(?:in )?({_UNIT.pattern})"
        r"[)\]]?\s*($|[,;.]|as of|and )",
        title.lower(),
    )
    return Header.parse(found[1]).unit if found else None
