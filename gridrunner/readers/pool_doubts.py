"""The unread columns of a pool file that could change a price, and so are asked about.

No list of headers is complete, so a column is also judged by what it holds.
"""

import re
from collections.abc import Collection

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, quoted
from gridrunner.readers.pool_columns import ROLES
from gridrunner.tables.columns import Columns
from gridrunner.tables.dates import is_written_date
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import has_word, words_of
from gridrunner.tables.table import Table

_A_QUOTE = "bid|ask|offer|mid|last|px|close|quote|level"
_A_PROBABILITY = "c?pds?|edf|prob(ability)?"
# Words for figures that are neither a size nor a recovery: those that may be large, and the rest.
_LARGE_BUT_NO_SIZE = (
    "id|identifier|no|nr|num|number|code|key|ref|cusip|isin|cik|permno|gvkey|zip|postcode|sic|naics"
    "|gics|nace|sector|industry|date|maturity|warf|revenues?|sales|turnover|ebitda|assets|employees"
    "|cap|equity|debt|income"
)
_SOMETHING_ELSE = (
    f"{_A_QUOTE}|{_A_PROBABILITY}|{_LARGE_BUT_NO_SIZE}|price|coupon|cpn|spreads?|margin|yield|ytm"
    "|oas|rate|change|chg|upfront|rank|series|version|year|years|yrs|months|days|age|vintage|term"
    "|tenor|duration|wal|life|region|country|group|tier|seniority|lien|stage|rating|grade|score"
    "|fico|beta|rho|corr|correlation|vol|volatility|delta|ltv|dti|dscr|ratio|leverage|depth|count"
    "|stderr|returns|hazard|lgd|loading|default|row|index|unnamed"
)
_A_SIZE = "amount|amt|bal|limit|drawn|total|stock|size|volume|lent|owed|held"
_A_LOANS_SIZE = "balance|bal|drawn|exposure|ead|utili[sz]ed|funded"
_A_UNIT = "in|usd|eur|gbp|jpy|chf|k|m|mm|mn|bn|millions?"
_LARGE = 10_000  # No price, spread, score or year is as large.
_ROWS_SAMPLED = 1000
_MOST_CATEGORIES = 20
_SIDES = ({"buy", "long", "b", "bought"}, {"sell", "short", "s", "sold"})
_IN_DEFAULT = re.compile(r"(in )?default(ed)?|(charged?|written|write)[- ]?off|bankrupt(cy)?")


def refuse_unread_credit(columns: Columns, kind: str | None) -> None:
    """Spreads come before all else but hazards, then probabilities, and their prices differ."""
    if kind in ("hazard", "spread"):
        return
    any_tenor = kind in ("rating", None)
    timed = next((h.typed for h in columns.unrecognised() if h.words == "tenor"), None)
    timed = None if columns.find("name") is None else timed
    headers = columns.unrecognised() if any_tenor else columns.unread_numbers()
    for header in sorted(headers, key=lambda header: "mid" not in header.words):
        if has_word(header, _A_PROBABILITY) or re.search("default|hazard|surviv", header.words):
            continue
        is_quote, is_spread = (re.search(x, header.words) for x in (_A_QUOTE, "spread|cds"))
        if timed and not header.tenor and (is_spread or (is_quote and not kind)):
            raise columns.question(header, "spread", f"a CDS spread at each row's {timed}")
        if is_spread or (header.tenor is not None and (any_tenor or is_quote)):
            tenor = f"{header.tenor or 5:g}Y"
            raise columns.question(header, tenor, f"a CDS spread at {tenor}")
    for header in columns.unread_numbers() if any_tenor else ():
        is_probability = has_word(header, _A_PROBABILITY) or "defaultrate" in header.words
        if is_probability and not (kind and columns.table.source.is_stored):
            tenor = f"{header.tenor or 1:g}Y"
            meaning = f"the probability of default over a horizon of {tenor}"
            other = "" if header.tenor else " (for another horizon, change the 1Y)"
            raise columns.question(header, f"pd_{tenor}", meaning + other)


def refuse_unread_columns(columns: Columns, found: Collection[str]) -> None:
    # A tape has several sizes, and one such as "Commitment" need not be the one at risk.
    size = columns.find("notional")
    is_loose = size is not None and not columns.is_renamed(size)
    is_loose &= ROLES["notional"].rank(columns.table.headers[size or 0], narrowly=True) is None
    for column, header, cells in columns.doubtful():
        # A rare word may be missing from the sample.
        words = columns.table.distinct(column) if len(set(cells)) < _MOST_CATEGORIES else ()
        known = {word.lower() for word in words if not is_missing(word)}
        if problem := _telling_words(columns, header, known, found):
            raise columns.objection(header, problem)
        sample = cells[:: -(-len(cells) // _ROWS_SAMPLED)]
        if (figures := _figures(sample)) is None:
            continue
        if column == 0 and _counts_rows(columns.table) and not has_word(header, _A_SIZE):
            continue
        may_rival = "notional" not in found or (is_loose and has_word(header, _A_LOANS_SIZE))
        as_size = may_rival and _may_be_sizes(header, figures, sample[0])
        if not header.typed:
            if as_size and column > 0 and figures.max() >= _LARGE:
                raise InputError(
                    f"column {column + 1} has no header, but may hold sizes. "
                    'Head it "notional", or remove it.'
                )
            continue
        as_recovery = not {"recovery", "lgd"} & set(found) and _may_be_recoveries(header, figures)
        are_shares = np.isclose(figures.mean() * len(columns.table.rows), 1, rtol=0.02)
        if as_size and (are_shares or figures.max() > 1 or not as_recovery):
            raise columns.question(header, "notional")
        if as_recovery:
            raise columns.question(header, "recovery", rivals=["lgd", *["notional"] * as_size])


def _figures(cells: list[str]) -> Floats | None:
    """None unless most are numbers, and not dates. "25m" is one, if the column is of sizes."""
    spelled = [x for cell in cells if (x := spell(cell) or spell(cell.rstrip("mMbB")))]
    if 2 * len(spelled) <= len(cells) or all(map(is_written_date, cells)):
        return None
    return np.array(
        [float(min(x.by_mark.values())) / (100 if x.unit == "%" else 1) for x in spelled]
    )


def _counts_rows(table: Table) -> bool:
    first = table.with_rows(table.rows[:_ROWS_SAMPLED]).text(0)
    return all(map(str.isdecimal, first)) and bool((np.diff(np.array(first, float)) == 1).all())


def _may_be_sizes(header: Header, figures: Floats, first: str) -> bool:
    if not np.ptp(figures) or np.mean(figures < 0) > 1 / 3:
        return False
    if figures.max() >= _LARGE:
        words = [word for word in words_of(header) if not re.fullmatch(_A_UNIT, word)]
        return not (words and re.fullmatch(_LARGE_BUT_NO_SIZE, words[-1]))
    is_money = (spelled := spell(first)) and spelled.unit not in ("", "%", "bp")
    if has_word(header, _LARGE_BUT_NO_SIZE + "|price") or header.tenor is not None:
        return has_word(header, "amount|amt|bal|drawn|stock")
    return bool(is_money) or has_word(header, _A_SIZE) or not has_word(header, _SOMETHING_ELSE)


def _may_be_recoveries(header: Header, figures: Floats) -> bool:
    """Sizeable fractions; or round percentages, since they are assumed rather than measured."""
    if header.tenor or (has_word(header, _SOMETHING_ELSE) and not has_word(header, "loss|salvage")):
        return False
    if figures.max() > 1 and not (figures % 5).any():
        figures = figures / 100
    return bool(figures.min() >= 0 and figures.max() < 1 and np.median(figures) >= 0.1)


def _telling_words(
    columns: Columns, header: Header, words: set[str], found: Collection[str]
) -> str:
    if len(words) < 2:
        return ""
    if "defaulted" not in found and any(map(_IN_DEFAULT.fullmatch, words)):
        return 'says that some names have defaulted. Mark them "yes" in a column "defaulted"'
    only_sides = words <= set.union(*_SIDES) and not has_word(header, "term|tenor|maturity")
    is_side = only_sides or has_word(header, "side|direction|short|sell")
    if is_side and all(words & side for side in _SIDES):
        return "has both long and short positions, but a pool has only long ones. Keep one side"
    if "notional" in found and header.words in ("ccy", "currency", "crncy"):
        sizes = columns.table.headers[columns.require("notional")]
        if not (sizes.unit or re.search("usd|eur|gbp|jpy|chf|weight|wg?t", sizes.words)):
            return f"has several currencies, so {quoted(sizes.typed)} may too. Convert it to one"
    return ""
