"""The columns that give names' credit quality."""

import re
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.errors import InputError, quoted
from gridrunner.market.credit import Credit
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns
from gridrunner.tables.role import Role

PROBABILITY = Number(0, 1, exclude_high=True)
USUAL_PROBABILITIES = 0, 0.4
_DEFAULTED = 'Correct it; or if the name has defaulted, mark it "yes" in a column "defaulted".'
_UNRATED = r"^(nr|wr|n\.r\.|not rated|unrated)$"
_AMOUNT = Number(0, 1e18, exclude_low=True)
_FIRM = ("equity", "equity_vol", "debt")
_NOT_SPREADS = re.compile(r"probabilit|default (prob|rate)|\bc?pds?\b|hazard|survival", re.I)
_SPREADS = re.compile(r"spread|cds curve|\bbps?\b", re.I)
# In order of preference.
CREDIT_ROLES = {
    "hazard": Role(
        "hazards?(rates?)? (default)?intensity",
        Number(0, 10, advice="A hazard is a rate a year: write 1.2% as 0.012 or 1.2%."),
        guarded=True,
    ),
    "spread": Role(
        "(cds|par|mid)*(spreads?|sprd)?(mid)? (cds|par|mid)*(spreads?|sprd)?(px)?last",
        Number(0, 1e6, advice="Spreads are in basis points, unless marked with %."),
        unit="bp",
        by_tenor=True,
        usual=(0, 1e4),
    ),
    "pd": Role(
        "c(um|umulative)?pd|pd|(cum|cumulative)?defaultprob(ability)? prob(ability)?ofdefault",
        replace(PROBABILITY, advice=_DEFAULTED),
        by_tenor=True,
        usual=USUAL_PROBABILITIES,
    ),
    "equity": Role("equity(value)? marketcap", _AMOUNT, unit=None),
    "equity_vol": Role("equityvol(atility)?", Number(1e-4, 5, advice="Write 30% as 0.3 or 30%.")),
    "debt": Role("(total)?debt", _AMOUNT, unit=None),
    "rating": Role("(credit)?rating moodys(rating)? sp(rating)? av(g|erage)?rating"),
}
Found = dict[float | None, int]


def credit_columns(columns: Columns) -> tuple[str | None, Found]:
    for role in CREDIT_ROLES:
        if role in _FIRM:
            parts = [columns.find(part) for part in _FIRM]
            if None not in parts:
                return "equity", {float(i): part or 0 for i, part in enumerate(parts)}
        elif found := columns.by_tenor(role):
            return role, found
        columns.find(role)  # Refuses a near miss.
    return None, {}


def lacks_credit(columns: Columns, role: str | None, found: Found) -> tuple[Flags, Flags]:
    """By row: whether it has no credit figure at all, and whether it has too few."""
    if role is None:
        return (none := np.zeros(len(columns.table.rows), bool)), none
    lacking = np.array([columns.lacking(column) for column in found.values()])
    blank, short = np.asarray(lacking.all(axis=0)), np.asarray(lacking.any(axis=0))
    if role == "rating":
        short |= columns.table.matches(found[None], _UNRATED)
    return blank, short if role in ("rating", "equity") else blank


def read_credit(columns: Columns, role: str | None, found: Found, live: Flags) -> Credit | None:
    if role is None:
        return None
    last = list(found.values())[-1]
    if role == "rating":
        ratings = columns.table.text(last)
        _require(columns, last, live & columns.lacking(last), role)
        return Credit(
            np.ones((1, live.sum())), np.ones(1), ratings=tuple(np.array(ratings, object)[live])
        )
    if role == "equity":
        firm = np.array(
            [columns.numbers(*pair) for pair in zip(_FIRM, found.values(), strict=True)]
        )
        for part, column, numbers in zip(_FIRM, found.values(), firm, strict=True):
            _require(columns, column, live & np.isnan(numbers), part)
        return Credit(firm[:, live], np.ones(1), of_equity=True)
    values = np.array([columns.numbers(role, column, only=live) for column in found.values()])
    _require(columns, last, live & np.isnan(values).all(axis=0), role)
    if role == "hazard":
        return Credit.flat(values[0, live])
    tenors = np.array(list(found), float)
    if role == "pd":
        require_rising(columns, found, values)
        return Credit.from_probabilities(values[:, live], tenors)
    _doubt_other_title(columns, list(found.values()))
    _doubt_tight_spreads(columns, list(found.values()), values)
    return Credit(values[:, live], tenors, quoted=True)


def _doubt_other_title(columns: Columns, by_tenor: list[int]) -> None:
    """A bare tenor heads spreads, unless a title above it says otherwise."""
    table = columns.table
    bare = [table.headers[i] for i in by_tenor if not table.headers[i].words]
    titles = (cell for row in table.above for cell in row.cells)
    title = next((x for x in titles if _NOT_SPREADS.search(x) and not _SPREADS.search(x)), None)
    if title and bare and not (columns.by_tenor("pd") or columns.has_unit_option("spread")):
        renamed = "; ".join(f"pd_{h.tenor:g}Y={h.typed}" for h in bare if h.tenor)
        raise InputError(
            f"{quoted(title)} stands above tenors that would be read as spreads. For cumulative "
            f"default probabilities, write {table.source.remedy(columns=renamed)}; for spreads, "
            f"{table.source.remedy(units='spread=bp')}."
        )


def _doubt_tight_spreads(columns: Columns, by_tenor: list[int], spreads: Floats) -> None:
    tenor, row = map(int, np.unravel_index(np.nanargmax(spreads), spreads.shape))
    widest, column = spreads[tenor, row], by_tenor[tenor]
    if 0 < widest < 1:
        columns.doubt_unit("spread", column, row, "fraction" if widest < 0.3 else "%")
    # One very safe name may trade at a few basis points; a whole pool does not.
    all_tight = spreads.shape[1] >= 5 and widest < 60 and np.nanmedian(spreads) < 8
    if widest > 0 and (widest < 5 or all_tight) and columns.is_bare("spread", column):
        columns.doubt_unit("spread", column, row, "%")


def _require(columns: Columns, column: int, missing: Flags, role: str) -> None:
    if missing.any():
        raise columns.gap(int(missing.argmax()), column, role)


def require_rising(columns: Columns, found: Found, cumulative: Floats) -> None:
    if (falls := np.argwhere(cumulative < np.fmax.accumulate(cumulative))).size:
        tenor, row = falls[0]
        name = columns.table.rows[row].cells[0]
        problem = (
            f"is below an earlier default probability of {name!r}, which needs a negative hazard. "
            "Give cumulative probabilities."
        )
        raise columns.table.fault(row, list(found.values())[tenor], problem)
