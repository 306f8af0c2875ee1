"""What the columns of a pool file may be, and which unread ones must be asked about."""

import re
from collections.abc import Collection

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, quoted
from gridrunner.market.pool import MAX_UNEQUAL_NAMES
from gridrunner.parameters.number import Number
from gridrunner.readers.credit_columns import CREDIT_ROLES
from gridrunner.tables.columns import Columns
from gridrunner.tables.dates import is_written_date
from gridrunner.tables.layout import DATE, Layout
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import Role, has_word

_MONEY = "(in)?(usd|eur|gbp|jpy|chf)?(k|m|mm|mn|bn|millions?|000s?)?"
_WEIGHT = "(weights?|weighting|wt|wgt)"
_BOOK = "(index|portfolio|pool|nav)"
_OF_A_LOAN = "(loan|facility)(amount|amt|size|balance)|(outstanding|commitment|committed)"
ROLES = {
    "name": Role(
        "name ticker company(name)? (reference)?entity issuer obligor shortname id "
        "(borrower|counterparty|security)(name)?|(issuer|obligor|entity)name",
        beside=True,
    ),
    "notional": Role(
        f"notionals?(amount)?{_MONEY} (index)?{_WEIGHT} "
        f"(exposure|ead){_MONEY} (amount|amt){_MONEY} "
        f"(nominal|par|face|principal)(amount|amt|value|balance)?{_MONEY} "
        f"(balance|(position)?size){_MONEY} {_BOOK}{_WEIGHT}|{_WEIGHT}(in|of)?{_BOOK} of{_BOOK} "
        f"({_OF_A_LOAN}(amount|amt|balance|principal)?|amountoutstanding|exposureatdefault){_MONEY}",
        Number(0, 1e18, advice="Short positions are not supported."),
        unit=None,
        guarded=True,
        hints="weight(s|ing)?|wg?t|balance|exposure|ead|nominale?|principal|face|position|holding"
        "|allocation|gewicht(ung)?|poids|peso|nominaal",
        beside=True,
    ),
    "recovery": Role(
        "recover(y|ies)(rates?)? rec(ov)?(rate)? rr",
        Number(0, 1, advice="If the column holds something else, such as a coupon, rename it."),
        guarded=True,
        hints="rec(ov)?|rr",
        beside=True,
        usual=(0.01, 1),
    ),
    "lgd": Role(
        "lgd(rate)?|lossgivendefault (loss)?severity",
        Number(0, 1, advice="Write 60% as 0.6 or 60%."),
        guarded=True,
        hints="severity",
        beside=True,
        usual=(0.01, 1),
    ),
    "loading": Role(
        "(factor)?loadings?",
        Number(-1, 1, advice="Write 55% as 0.55 or 55%."),
        guarded=True,
        usual=(0.01, 1),
    ),
    "defaulted": Role(
        "(is|has)?defaulted creditevent (is|in)default|default(ed)?flag default", beside=True
    ),
    **CREDIT_ROLES,
}
# ORE's keys, which may have a documentation clause after the currency.
_ENTITY = "(?P<name>[^/]+)/(?P<tier>[^/]+)/(?P<ccy>[^/]+)(/[^/]+)?"
POOL = Layout(
    ROLES,
    MAX_UNEQUAL_NAMES,
    entry="name",
    across={"date": DATE},
    bare="spread",
    lines={
        f"CDS/CREDIT_SPREAD/{_ENTITY}/(?P<tenor>\\w+)": "{tenor} (fraction)",
        f"HAZARD_RATE/RATE/{_ENTITY}/\\w+": "hazard",
        f"RECOVERY_RATE/RATE/{_ENTITY}": "recovery",
    },
    # A looser header, such as "Mid", may be over the prices of bonds.
    curve_words="spread|sprd|cds|pd|prob",
)
LOADINGS = Layout({role: ROLES[role] for role in ("name", "loading")}, MAX_UNEQUAL_NAMES)

_A_QUOTE = "bid|ask|offer|mid|last|px|close|quote|level"
_A_PROBABILITY = "c?pds?|edf|prob(ability)?"
# Words for figures that are neither a size nor a recovery.
_SOMETHING_ELSE = (
    f"{_A_QUOTE}|{_A_PROBABILITY}|price|coupon|cpn|spreads?|margin|yield|ytm|oas|rate|change|chg"
    "|id|no|nr|num|number|code|key|cusip|isin|cik|zip|sic|naics|gics|nace|rank|series|version"
    "|date|year|years|yrs|months|days|age|vintage|maturity|term|tenor|duration|wal|life"
    "|sector|industry|region|country|group|tier|seniority|lien|stage|rating|grade|score|fico|warf"
    "|beta|rho|corr|correlation|vol|volatility|delta|ltv|dti|dscr|ratio|leverage|depth|count"
    "|stderr|returns|hazard|lgd|loading|default|revenues?|sales|turnover|ebitda|assets|employees"
)
_ROWS_SAMPLED = 1000
_SIDES = ({"buy", "long", "b", "bought"}, {"sell", "short", "s", "sold"})


def refuse_unread_credit(columns: Columns, kind: str | None) -> None:
    """Spreads come before all else but hazards, then probabilities, and their prices differ."""
    if kind in ("hazard", "spread"):
        return
    any_tenor = kind in ("rating", None)
    for header in columns.unrecognised() if any_tenor else columns.unread_numbers():
        tenor = f"{header.tenor or 5:g}Y"
        if has_word(header, _A_PROBABILITY) or re.search("default|hazard|surviv", header.words):
            continue
        at_a_tenor = header.tenor is not None and (any_tenor or re.search(_A_QUOTE, header.words))
        if at_a_tenor or re.search("spread|cds", header.words):
            raise columns.question(header, tenor, f"a CDS spread at {tenor}")
    for header in columns.unread_numbers() if any_tenor else ():
        is_probability = has_word(header, _A_PROBABILITY) or "defaultrate" in header.words
        if is_probability and not (kind and columns.table.source.is_stored):
            tenor = f"{header.tenor or 1:g}Y"
            meaning = f"the probability of default over a horizon of {tenor}"
            other = "" if header.tenor else " (for another horizon, change the 1Y)"
            raise columns.question(header, f"pd_{tenor}", meaning + other)


def refuse_unread_columns(columns: Columns, found: Collection[str]) -> None:
    """No list of headers is complete, so an unread column is also judged by what it holds."""
    if columns.table.source.is_stored:
        return
    for column in columns.unread():
        header = columns.table.headers[column]
        cells = [cell for cell in columns.table.text(column) if not is_missing(cell)]
        if len(distinct := set(cells)) < 2 and "notional" not in found:
            continue
        if problem := _telling_words(columns, column, distinct, found):
            raise InputError(
                f"column {quoted(header.typed)} {problem}; or if it makes no difference, write "
                f"{columns.table.source.remedy(ignore=header.typed)}."
            )
        figures = _figures(cells[:_ROWS_SAMPLED])
        if figures is None or header.tenor is not None or not header.typed:
            continue
        is_money = any(x and x.unit not in ("", "%", "bp") for x in map(spell, cells[:5]))
        if has_word(header, _SOMETHING_ELSE) and not (is_money or _is_large(header.words, figures)):
            continue
        shares = len(cells) > _ROWS_SAMPLED or np.isclose(figures.sum(), 1, rtol=0.02)
        if "notional" not in found and (figures.max() > 1 or shares):
            raise columns.question(header, "notional")
        if not {"recovery", "lgd"} & set(found) and _may_be_recoveries(figures):
            raise columns.question(header, "recovery")


def _figures(cells: list[str]) -> Floats | None:
    """None unless they are numbers that vary, and not just the rows' own numbers or dates."""
    spelled = [x for x in map(spell, cells) if x]
    if 2 * len(spelled) <= len(cells) or all(map(is_written_date, cells)):
        return None
    figures = np.array(
        [float(min(x.by_mark.values())) / (100 if x.unit == "%" else 1) for x in spelled]
    )
    counting = figures[0] in (0, 1) and (np.diff(figures) == 1).all()
    return None if counting or figures.min() < 0 or not np.ptp(figures) else figures


def _is_large(words: str, figures: Floats) -> bool:
    """As under "Term loan drawn" or "Group limit", where one word would suggest something else."""
    return bool(re.search("amount|amt|value|limit|drawn|loan$", words) and figures.max() > 1000)


def _may_be_recoveries(figures: Floats) -> bool:
    """They are assumed rather than measured, so they are round."""
    twentieths = 20 * figures
    return bool(figures.max() < 1 and np.allclose(twentieths, twentieths.round()))


def _telling_words(columns: Columns, column: int, cells: set[str], found: Collection[str]) -> str:
    header, words = columns.table.headers[column], {cell.lower() for cell in cells}
    if "defaulted" not in found and words & {"defaulted", "default", "in default"}:
        return 'says that some names have defaulted. Mark them "yes" in a column "defaulted"'
    if has_word(header, "side|direction|short|sell") and all(words & side for side in _SIDES):
        return "has both long and short positions, but a pool has only long ones. Keep one side"
    if "notional" in found and len(words) > 1 and header.words in ("ccy", "currency", "crncy"):
        sizes = columns.table.headers[columns.require("notional")]
        if not (sizes.unit or re.search(f"usd|eur|gbp|jpy|chf|{_WEIGHT}", sizes.words)):
            return f"has several currencies, so {quoted(sizes.typed)} may too. Convert it to one"
    return ""
