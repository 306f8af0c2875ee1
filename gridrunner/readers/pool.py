"""Pools of unequal names, from a table."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.errors import InputError, located, quoted
from gridrunner.market.credit import Credit
from gridrunner.market.pool import DEFAULT_RECOVERY, MAX_UNEQUAL_NAMES, Pool, Seasoning
from gridrunner.parameters.number import Number
from gridrunner.readers.credit_columns import CREDIT_ROLES, credit_columns, read_credit
from gridrunner.readers.summary_rows import without_summary_rows
from gridrunner.tables.columns import Columns
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source

_MONEY = "(in)?(usd|eur|gbp|jpy|chf)?(k|m|mm|mn|bn|millions?|000s?)?"
_WEIGHT = "(weights?|weighting|wt|wgt)"
_BOOK = "(index|portfolio|pool|nav)"
_NAME = Role("name ticker company(name)? (reference)?entity issuer obligor shortname id")
_LOADING = Role(
    "(factor)?loadings?", Number(-1, 1, advice="Write 55% as 0.55 or 55%."), guarded=True
)
_ROLES = {
    "name": _NAME,
    "notional": Role(
        f"notionals?(amount)?{_MONEY} (index)?{_WEIGHT} "
        f"(exposure|ead){_MONEY} (amount|amt){_MONEY} "
        f"(nominal|par|face|principal)(amount|amt|value|balance)?{_MONEY} "
        f"(balance|(position)?size){_MONEY} {_BOOK}{_WEIGHT}|{_WEIGHT}(in|of)?{_BOOK} of{_BOOK}",
        Number(0, 1e18, advice="Short positions are not supported."),
        unit=None,
        guarded=True,
        hints="weight(s|ing)?|wg?t|balance|exposure|ead|nominale?|principal|face|position|holding"
        "|allocation|gewicht(ung)?|poids|peso|nominaal",
    ),
    "recovery": Role(
        "recover(y|ies)(rates?)? rec(ov)?(rate)? rr",
        Number(0, 1, advice="If the column holds something else, such as a coupon, rename it."),
        guarded=True,
        hints="rec(ov)?|rr",
    ),
    "lgd": Role(
        "lgd(rate)?|lossgivendefault (loss)?severity",
        Number(0, 1, advice="Write 60% as 0.6 or 60%."),
        guarded=True,
        hints="severity",
    ),
    "loading": _LOADING,
    "defaulted": Role("(is|has)?defaulted creditevent (is|in)default|default(ed)?flag default"),
    **CREDIT_ROLES,
}
_YES, _NO = {"true", "yes", "y", "x", "1", "1.0"}, {"false", "no", "n", "0", "0.0"}
_A_QUOTE = "bid|ask|offer|mid|last|px|close|quote|level"
# What `gridrunner estimate` writes beside the loadings.
_ESTIMATE_COLUMNS = {"loading_stderr", "returns"}


def read_pool(source: Source) -> Pool:
    with located(source.file):
        columns = Columns(source, _ROLES, MAX_UNEQUAL_NAMES)
        columns.refuse_several_dates()
        found: dict[str, int] = {}
        for role in _ROLES:
            wanted = role not in CREDIT_ROLES and not (role == "lgd" and "recovery" in found)
            if wanted and (column := columns.find(role)) is not None:
                found[role] = column
        if "defaulted" in found and _holds_probabilities(columns, found["defaulted"]):
            del found["defaulted"]
        kind, credit = credit_columns(columns)
        numeric = [
            found[role] for role in ("notional", "recovery", "lgd", "loading") if role in found
        ]
        text = [found[role] for role in ("name", "defaulted") if role in found]
        (text if kind == "rating" else numeric).extend(credit.values())
        columns.table = without_summary_rows(
            columns.table.without_footnotes(), found.get("name"), found.get("notional"), numeric
        )
        columns.use(numeric, text)
        if kind not in ("hazard", "spread"):
            _refuse_unread_spreads(columns, any_tenor=kind in ("rating", None))
        if kind is None and (set(columns.ignored()) - _ESTIMATE_COLUMNS or not numeric):
            raise InputError(
                f"no column gives credit quality; {columns.headers_seen()}. "
                'Add a column "hazard", CDS '
                'spreads under tenors such as "5Y", default probabilities such as "pd_5Y", or '
                '"rating".'
            )
        return _pool(source, columns, found, lambda live: read_credit(columns, kind, credit, live))


def _holds_probabilities(columns: Columns, column: int) -> bool:
    """Under "Default", which may head either those or flags."""
    header, cells = columns.table.headers[column], columns.table.text(column)
    numbers = any(spell(cell) and cell not in _YES | _NO for cell in cells)
    return header.words == "default" and (numbers or header.unit is not None)


def _refuse_unread_spreads(columns: Columns, any_tenor: bool) -> None:
    """Spreads come before all else but hazards, and give very different prices."""
    for header in columns.unrecognised() if any_tenor else columns.unread_numbers():
        quoted_at_tenor = header.tenor is not None and (
            any_tenor or re.search(_A_QUOTE, header.words)
        )
        if quoted_at_tenor or re.search("spread|cds", header.words):
            tenor = f"{header.tenor or 5:g}Y"
            raise columns.question(header, tenor, f"a CDS spread at {tenor}")


def _pool(
    source: Source,
    columns: Columns,
    found: dict[str, int],
    credit_of: Callable[[Flags], Credit | None],
) -> Pool:
    names = _names(columns, found.get("name"))
    count = len(names)
    weights = (
        columns.complete("notional", found["notional"]) if "notional" in found else np.ones(count)
    )
    recoveries = columns.fractions("recovery", found["recovery"]) if "recovery" in found else None
    if "lgd" in found:
        recoveries = (1 - columns.fractions("lgd", found["lgd"])).round(15)
    defaulted = (
        _flags(columns, found["defaulted"]) if "defaulted" in found else np.zeros(count, bool)
    )
    live = (weights > 0) & ~defaulted
    if not live.any():
        raise InputError(
            "every notional is 0, or has defaulted. Give a live name a positive notional."
        )
    if defaulted.any() and recoveries is None:
        raise InputError(
            'some names have defaulted, but not what they recovered. Add a "recovery" column.'
        )
    if (weightless := defaulted & (weights == 0)).any():
        raise columns.table.fault(
            int(weightless.argmax()),
            found["notional"],
            "is for a defaulted name, whose loss moves the strikes. Give every name its original "
            "notional.",
        )
    if recoveries is None:
        recoveries = np.full(count, DEFAULT_RECOVERY)
    gone = weights * defaulted / weights.sum()
    credit = credit_of(live)
    loadings = columns.fractions("loading", found["loading"])[live] if "loading" in found else None
    entries = f"{live.sum():,} names"
    if defaulted.any():
        entries += f", and {defaulted.sum()} that have defaulted"
    return Pool(
        source=source.file,
        names=tuple(np.array(names, object)[live]),
        weights=weights[live] / weights[live].sum(),
        recoveries=recoveries[live],
        credit=credit or Credit.flat(np.ones(live.sum())),
        loadings=loadings,
        seasoning=Seasoning(
            int(defaulted.sum()), float(gone.sum()), float(gone @ (1 - recoveries))
        ),
        has_credit=credit is not None,
        has_recoveries="recovery" in found or "lgd" in found,
        has_names="name" in found,
        description=columns.description(entries),
    )


def with_loadings(pool: Pool, source: Source) -> Pool:
    """The pool, with loadings matched by name from another file."""
    with located(source.file):
        columns = Columns(source, {"name": _NAME, "loading": _LOADING}, MAX_UNEQUAL_NAMES)
        name, loading = columns.require("name"), columns.require("loading")
        columns.use([loading], [name])
        by_name = dict(
            zip(
                map(str.casefold, _names(columns, name)),
                columns.fractions("loading", loading),
                strict=True,
            )
        )
        if missing := [name for name in pool.names if name.casefold() not in by_name]:
            raise InputError(
                f"it has no loading for {quoted(missing[0])} of {pool.source}. Add a row."
            )
    loadings: Floats = np.array([by_name[name.casefold()] for name in pool.names])
    return replace(
        pool, loadings=loadings, description=f"{pool.description}; loadings from {source.file}"
    )


def _names(columns: Columns, column: int | None) -> list[str]:
    table = columns.table
    typed = [""] * len(table.rows) if column is None else table.text(column)
    # An exported name that starts like a formula has had an apostrophe put before it.
    typed = [re.sub(r"^'(?=[-+=@])", "", name) for name in typed]
    names = [name or f"line {row.line}" for name, row in zip(typed, table.rows, strict=True)]
    if column is not None:
        columns.refuse_repeats(column, names)
    return names


def _flags(columns: Columns, column: int) -> Flags:
    cells = [cell.lower() for cell in columns.table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in _YES | _NO and not is_missing(cell):
            raise columns.table.fault(row, column, "is neither yes nor no. Write one of the two.")
    return np.array([cell in _YES for cell in cells])
