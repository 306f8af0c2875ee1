"""The upfront and the running spread on each row of a quote file."""

import re
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.errors import InputError, quoted
from gridrunner.market.quotes import FIXED_COUPONS_BP
from gridrunner.parameters.number import Number
from gridrunner.readers.quote_sides import BARE, Pairs, side_columns
from gridrunner.tables.columns import Columns
from gridrunner.tables.role import Role, has_word

_SPREAD = Role("(mid)?spread(mid)?", Number(0, 1e6), unit="bp", usual=(0, 2e4))
QUOTE_ROLES = {
    "upfront": Role(
        "(points|pts)?(upfront|upf|p?uf)(fee|mid|quote|points|pts)*|points|pts",
        Number(-1, 1, advice="Write 10.34% as 0.1034 or 10.34%."),
        guarded=True,
        usual=(0, 1),
    ),
    "price": Role("(clean|mid)?price(mid)?", Number(0, 200, advice="Par is 100."), unit="%"),
    "coupon": Role(
        "running(spread|coupon)? (fixed)?coupon|cpn|premium",
        Number(0, 1e6),
        unit="bp",
        also_called="spread",
        beside=True,
        usual=(0, 5000),
    ),
    "spread": _SPREAD,
    # The running spread that would replace an upfront and its coupon together.
    "par_spread": Role(
        "parspread(mid)?",
        _SPREAD.limits,
        further="(par|fair|breakeven|be|equiv(alent)?|implied|conv(entional)?|quoted|allin|allrunning)"
        "(running)?(spread|sprd|running)(mid)?|(spread|running)(spread)?equiv(alent)?",
        unit="bp",
        also_called="spread",
        usual=_SPREAD.usual,
    ),
}
_A_QUOTE = "^(mid|quote|level|px|last)+$|points"
_SAYS_UPFRONT = re.compile(r"up-?front.*|points.*|pts|p?uf|price", re.IGNORECASE)
_NEAR_PAR = 80
_ANNUITIES = 0.5, 10  # Of any tranche that is quoted.


class QuoteRows(NamedTuple):
    upfronts: Floats
    running: Floats  # In bp. NaN where a row has no whole quote.
    at_par: Flags  # Where `running` replaces the upfront, and is not paid on top of it.


def quote_columns(columns: Columns) -> tuple[dict[str, int], Pairs]:
    """Those of the quotes, with a bid's in place of any mid that is lacking; and the sides."""
    found = {role: column for role in QUOTE_ROLES if (column := columns.find(role)) is not None}
    pairs = side_columns(columns, found)
    rivals = {"upfront": "price", "price": "upfront", "spread": "par_spread"}
    found = {
        x: bid for x, (bid, _) in pairs.items() if x != BARE and rivals[x] not in found
    } | found
    for column in columns.unread():
        if columns.table.headers[column].words == "tranchequote":
            raise _unexplained(columns, column, "coupon" in found)
    if not found.keys() & {"coupon", "spread", "par_spread"}:
        columns.require("spread")
    if not found.keys() & {"upfront", "price"}:
        # A spread may be the middle of a bid and an ask, but a coupon is seldom a whole quote.
        wording = f"{_A_QUOTE}|bid|ask|offer" if found.keys() == {"coupon"} else _A_QUOTE
        for header in sorted(columns.unrecognised(), key=lambda x: "mid" not in x.words):
            if re.search(wording, header.words):
                raise columns.question(header, "upfront")
    has_upfronts = bool(found.keys() & {"upfront", "price"})
    for _, header, cells in columns.doubtful():
        if not has_upfronts and any(map(_SAYS_UPFRONT.fullmatch, cells)):
            problem = 'says that some quotes are upfronts. Move those to a column "upfront"'
            raise columns.objection(header, problem)
        fixed = set(cells) <= {str(coupon) for coupon in FIXED_COUPONS_BP}
        is_size = has_word(header, "notional|size|amount|names|series|detach(ment)?")
        if has_upfronts and "coupon" not in found and fixed and header.typed and not is_size:
            raise columns.question(header, "coupon")
    return found, pairs


def _unexplained(columns: Columns, column: int, has_coupons: bool) -> InputError:
    """For figures under a bare tranche or tenor, which may be upfronts for some tranches."""
    title, cells = columns.table.headers[column].typed, columns.table.text(column)
    problem = (
        "some headers do not say whether their figures are upfronts or spreads. Head them as in "
        '"0-3% upfront", "0-3% running" and "3-7% spread"'
    )
    for role, possible in (("upfront", has_coupons), ("spread", "%" not in "".join(cells))):
        if possible:
            remedy = columns.table.source.remedy(columns=f"{role}={title}")
            problem += f"; or if all are {role}s, write {remedy}"
    return InputError(f"{problem}.")


def read_quote_rows(
    columns: Columns, found: dict[str, int], pairs: Pairs, equity: Flags, allow_gaps: bool
) -> QuoteRows:
    """Where a file has no mid, it is halfway from the bid to the ask."""
    rows = _read_rows(columns, found, equity, allow_gaps)
    if asks := {x: ask for x, (bid, ask) in pairs.items() if found.get(x) == bid}:
        upfronts, running, _ = _read_rows(columns, found | asks, equity, allow_gaps)
        return QuoteRows((rows.upfronts + upfronts) / 2, (rows.running + running) / 2, rows.at_par)
    return rows


def _read_rows(
    columns: Columns, found: dict[str, int], equity: Flags, allow_gaps: bool
) -> QuoteRows:
    """A row with no figure has no quote. Part of a quote is an error, unless gaps are allowed."""
    upfronts = _upfronts(columns, found)
    paid = np.nan_to_num(upfronts) != 0
    read = {
        role: _basis_points(columns, role, found[role], paid)
        for role in ("coupon", "spread", "par_spread")
        if role in found
    }
    none = np.full(paid.size, np.nan)
    coupon, spread, par = (read.get(role, none) for role in ("coupon", "spread", "par_spread"))
    # An upfront goes with the coupon; a spread beside the two is only their equivalent.
    beside = next(role for role in read)
    alone = _first(spread, par, coupon)
    running = np.where(paid, read[beside], alone)
    at_par = paid & (beside == "par_spread") & ~np.isin(running, FIXED_COUPONS_BP)
    if beside == "spread" or list(read) == ["coupon"]:
        _doubt_par_spreads(columns, found[beside], upfronts[paid], running[paid])
    lost = np.zeros_like(paid)
    if (column := found.get("upfront", found.get("price"))) is None:
        _refuse_unread_upfronts(columns, found[list(read)[-1]], equity, running)
    else:
        has_own_spread = ~np.isnan(_first(spread, par)) & ("coupon" in found)
        lost = _lost_upfronts(columns, found, equity, upfronts, running) & ~has_own_spread
        if lost.any() and not allow_gaps:
            raise columns.table.fault(
                int(lost.argmax()),
                column,
                "gives no quote beside a fixed coupon. Fill it, even with 0, or leave such rows "
                f"out with {columns.table.source.remedy(missing='drop')}.",
            )
    if (unpaired := ~np.isnan(upfronts) & np.isnan(running)).any() and not allow_gaps:
        raise columns.gap(int(unpaired.argmax()), found[beside], beside)
    return QuoteRows(np.nan_to_num(upfronts), np.where(lost, np.nan, running), at_par)


def _first(*choices: Floats) -> Floats:
    """By row, the first that is not NaN."""
    first, *rest = choices
    return np.where(np.isnan(first), _first(*rest), first) if rest else first


def _upfronts(columns: Columns, found: dict[str, int]) -> Floats:
    """NaN where a tranche is quoted as running alone."""
    upfronts = np.full(len(columns.table.rows), np.nan)
    if "upfront" in found:
        upfronts = columns.numbers("upfront", found["upfront"])
    if "price" in found and np.isnan(upfronts).any():
        upfronts = _first(upfronts, 1 - _prices(columns, found["price"]))
    return upfronts.round(15)


def _prices(columns: Columns, column: int) -> Floats:
    """As fractions of par."""
    prices = columns.numbers("price", column)
    if 0 < np.nan_to_num(prices).max() < _NEAR_PAR and not columns.has_unit_option("price"):
        source, title = columns.table.source, columns.table.headers[column].typed
        raise InputError(
            f"no price in column {title!r} is near 100. If they are in percent of par, write "
            f"{source.remedy(units='price=%')}; if they are upfronts, "
            f"{source.remedy(columns=f'upfront={title}')}."
        )
    return prices / 100


def _basis_points(columns: Columns, role: str, column: int, paid: Flags) -> Floats:
    numbers = columns.numbers(role, column)
    # A senior spread may be under 1 bp, but not every spread, and no coupon.
    is_coupon = paid & (role == "coupon" or columns.find("coupon") is None)
    telling = np.where(is_coupon, numbers, np.nan_to_num(numbers).max()) + 0 * numbers
    if (small := (telling > 0) & (telling < 1)).any():
        columns.doubt_unit(role, column, int(small.argmax()), "fraction")
    if (small := is_coupon & (numbers > 0) & (numbers <= 5)).any() and columns.is_bare(
        role, column
    ):
        columns.doubt_unit(role, column, int(small.argmax()), "%")
    return numbers


def _doubt_par_spreads(columns: Columns, column: int, upfronts: Floats, spreads: Floats) -> None:
    """Coupons are round. A par spread is not, and exceeds the coupon by upfront ÷ annuity."""
    source, title = columns.table.source, columns.table.headers[column].typed
    upfronts, spreads = upfronts[~np.isnan(spreads)], spreads[~np.isnan(spreads)]
    if source.is_stored or columns.is_renamed(column) or not (spreads % 25).any():
        return
    annuities = 1e4 * upfronts[:, None] / (spreads[:, None] - FIXED_COUPONS_BP + 1e-9)
    fits = ((annuities > _ANNUITIES[0]) & (annuities < _ANNUITIES[1])).any(axis=1)
    if fits.mean() > 0.5 and np.isin(spreads, FIXED_COUPONS_BP).mean() < 0.5:
        raise InputError(
            f"is column {quoted(title)} the par spread, which replaces the upfront and its coupon? "
            f"If so, write {source.remedy(columns=f'par_spread={title}')}; if it is paid on top "
            f"of the upfront, write {source.remedy(columns=f'coupon={title}')}."
        )


def _lost_upfronts(
    columns: Columns, found: dict[str, int], equity: Flags, upfronts: Floats, running: Floats
) -> Flags:
    """Where a fixed coupon alone would pass for a whole quote."""
    empty, fixed = np.isnan(upfronts) & ~np.isnan(running), np.isin(running, FIXED_COUPONS_BP)
    has_spreads = bool(found.keys() & {"spread", "par_spread"})
    if has_spreads and "coupon" in found:
        return empty & (fixed | ("price" in found))
    if not has_spreads and ("price" in found or fixed[~np.isnan(running)].all()):
        return empty
    # A spread may be a round number by chance.
    failed = [x.startswith("#") for x in columns.table.text(found.get("upfront", 0))]
    is_coupon = equity | np.isin(running, running[np.nan_to_num(upfronts) != 0]) | failed
    return np.asarray(empty & fixed & is_coupon)


def _refuse_unread_upfronts(columns: Columns, column: int, equity: Flags, running: Floats) -> None:
    """For a file that seems to be all running."""
    table, given = columns.table, ~np.isnan(running)
    fixed = np.isin(running, FIXED_COUPONS_BP)
    if (fixed[given].all() or fixed[equity].any()) and (unread := columns.unread_numbers()):
        raise columns.question(unread[0], "upfront")
    in_percent = np.array(["%" in cell for cell in table.text(column)])
    suspect = in_percent & (equity | (np.arange(equity.size) == 0)) & ~in_percent[given].all()
    if (given & equity).any() and not table.source.is_stored:
        # The first loss is the riskiest, so its spread is never below a typical one.
        below = np.nanmax(running[equity]) < np.nan_to_num(running[~equity]).max(initial=0)
        suspect |= equity & given & below
    if suspect.any():
        problem = (
            "may be an upfront among running spreads. If so, move it to a column "
            '"upfront" and put its coupon here; if not, write it in basis points.'
        )
        raise table.fault(int(suspect.argmax()), column, problem)
