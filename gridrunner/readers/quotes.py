"""Tranche quotes and base-correlation curves, from tables."""

import re
from itertools import compress

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.errors import InputError, located
from gridrunner.market.quotes import BaseCurve, Quote, Quotes
from gridrunner.market.tranches import parse_tranche
from gridrunner.parameters.base import Value
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns
from gridrunner.tables.dates import spell_date
from gridrunner.tables.numbers import spell
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source

_STRIKE = Number(0, 1, advice="Write 3% as 0.03 or 3%.")
_ENDS = {
    "tranche": Role("tranche(name)? name"),
    "attachment": Role("attach(ment)?(point)? lower|from", _STRIKE),
    "detachment": Role("detach(ment)?(point)? upper|to|strike", _STRIKE),
}
_QUOTE_ROLES = _ENDS | {
    "upfront": Role(
        "(points|pts)?(upfront|upf|p?uf)(fee|mid|quote|points|pts)*|points|pts",
        Number(-1, 1, advice="Write 10.34% as 0.1034 or 10.34%."),
        guarded=True,
    ),
    "price": Role("(clean|mid)?price(mid)?", Number(0, 200, advice="Par is 100."), unit="%"),
    "coupon": Role(
        "running(spread|coupon)? (fixed)?coupon|cpn|premium",
        Number(0, 1e6),
        unit="bp",
        also_called="spread",
    ),
    "spread": Role("(par|mid)?spread(mid)?", Number(0, 1e6), unit="bp"),
}
_CURVE_ROLES = _ENDS | {
    "correlation": Role(
        "base(correlation|corr) correlation|corr|rho",
        Number(0, 1, advice="Write 30% as 0.3 or 30%."),
    ),
}
_MOST_ROWS = 500
_A_QUOTE = "^(mid|quote|level|px|last)+$|points"
_NEAR_PAR = 80
_FIXED_COUPONS_BP = (25, 100, 300, 500, 1000)
_TRANCHE_WORDS = re.compile(r"\b(equity|junior|mezz(anine)?|super|senior|tranche)\b|[()\[\]:]")


def read_quotes(source: Source) -> Quotes:
    with located(source.file):
        columns = Columns(source, _QUOTE_ROLES, _MOST_ROWS)
        columns.refuse_several_dates()
        found = _quote_columns(columns)
        column, tranches = _read_tranches(columns, list(found.values()))
        columns.refuse_repeats(column, [str(tranche.label) for tranche in tranches])
        upfronts = _upfronts(columns, found)
        running = _running(columns, found, np.nan_to_num(upfronts) != 0)
        equity = np.array([tranche.content.attachment == 0 for tranche in tranches])
        if found.keys() & {"upfront", "price"}:
            _refuse_empty_upfronts(columns, found, equity, upfronts, running)
        else:
            _refuse_unread_upfronts(columns, found, equity, running)
    quotes = map(Quote, np.nan_to_num(upfronts).tolist(), (running / 1e4).tolist())
    by_tranche = {tranche.content: quote for tranche, quote in zip(tranches, quotes, strict=True)}
    return Quotes(
        source.file, tuple(tranches), by_tranche, columns.description(f"{len(tranches)} quotes")
    )


def _quote_columns(columns: Columns) -> dict[str, int]:
    roles = ("upfront", "price", "coupon", "spread")
    found = {role: column for role in roles if (column := columns.find(role)) is not None}
    if "coupon" not in found:
        columns.require("spread")
    if not found.keys() & {"upfront", "price"}:
        # A spread may be the middle of a bid and an ask, but a coupon is seldom a whole quote.
        wording = _A_QUOTE if "spread" in found else f"{_A_QUOTE}|bid|ask|offer"
        for header in columns.unrecognised():
            if re.search(wording, header.words):
                raise columns.question(header, "upfront")
    return found


def _upfronts(columns: Columns, found: dict[str, int]) -> Floats:
    """NaN where a tranche is quoted as running alone."""
    table, upfronts = columns.table, np.full(len(columns.table.rows), np.nan)
    if "upfront" in found:
        upfronts = columns.numbers("upfront", found["upfront"])
    if "price" in found and np.isnan(upfronts).any():
        upfronts = np.where(np.isnan(upfronts), 1 - _prices(columns, found["price"]), upfronts)
    if (column := found.get("price", found.get("upfront"))) is None:
        return upfronts
    for row in np.flatnonzero(np.isnan(upfronts)).tolist():
        cells = table.rows[row]
        has_spread = "spread" in found and spell(cells.cell(found["spread"]))
        if cells.cell(column).startswith("#") or ("price" in found and not has_spread):
            raise table.fault(row, column, "gives no quote. Fill it, or remove the row.")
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


def _running(columns: Columns, found: dict[str, int], has_upfront: Flags) -> Floats:
    """In bp. An upfront goes with the coupon; a spread beside the two is only their equivalent."""
    read = {
        role: columns.numbers(role, found[role]) for role in ("coupon", "spread") if role in found
    }
    running = np.zeros(has_upfront.size)
    for row, upfront in enumerate(has_upfront):
        roles = list(read) if upfront else list(read)[::-1]
        role = roles[0] if upfront or not np.isnan(read[roles[0]][row]) else roles[-1]
        running[row], column = read[role][row], found[role]
        if np.isnan(running[row]):
            raise columns.table.fault(row, column, f"gives no {role}. Fill it, or remove the row.")
        # A senior spread may be under 1 bp, but not every spread, and no coupon.
        telling = running[row] if upfront else np.nanmax(read[role])
        if 0 < telling < 1:
            columns.doubt_unit(role, column, row, "fraction")
        if upfront and 0 < telling <= 5 and columns.is_bare(role, column):
            columns.doubt_unit(role, column, row, "%")
    return running


def _refuse_empty_upfronts(
    columns: Columns, found: dict[str, int], equity: Flags, upfronts: Floats, running: Floats
) -> None:
    """A fixed coupon alone would pass for a whole quote."""
    table, fixed = columns.table, np.isin(running, _FIXED_COUPONS_BP)
    lost = np.isnan(upfronts) & fixed
    if "spread" in found and "coupon" in found:
        lost &= [spell(cell) is None for cell in table.text(found["spread"])]
    if "spread" in found or not fixed.all():  # A spread may be a round number by chance.
        lost &= equity | np.isin(running, running[np.nan_to_num(upfronts) != 0])
    if lost.any():
        problem = "gives no upfront beside a fixed coupon. Fill it, even with 0, or remove the row."
        column = found["upfront" if "upfront" in found else "price"]
        raise table.fault(int(lost.argmax()), column, problem)


def _refuse_unread_upfronts(
    columns: Columns, found: dict[str, int], equity: Flags, running: Floats
) -> None:
    """For a file that seems to be all running."""
    table, fixed = columns.table, np.isin(running, _FIXED_COUPONS_BP)
    if (fixed.all() or fixed[equity].any()) and (unread := columns.unread_numbers()):
        raise columns.question(unread[0], "upfront")
    column = found["spread" if "spread" in found else "coupon"]
    in_percent = ["%" in cell for cell in table.text(column)]
    if in_percent[0] and not all(in_percent):
        problem = (
            "may be an upfront among running spreads. If so, move it to a column "
            '"upfront" and put its coupon here; if not, write it in basis points.'
        )
        raise table.fault(0, column, problem)


def _read_tranches(columns: Columns, numeric: list[int]) -> tuple[int, list[Value]]:
    low, high = columns.find("attachment"), columns.find("detachment")
    if low is not None and high is not None:
        columns.use([*numeric, low, high], [])
        ends = zip(
            columns.strikes("attachment", low, high),
            columns.strikes("detachment", high, low),
            strict=True,
        )
        column, texts = high, [f"{100 * a:.10f}-{100 * d:.10f}%" for a, d in ends]
    else:
        column = columns.require("tranche")
        labels = [cell.lower() for cell in columns.table.text(column)]
        index = [row for row, label in enumerate(labels) if label in ("index", "ref", "index ref")]
        columns.table = columns.table.without_rows(index)
        columns.use(numeric, [column])
        texts = columns.table.text(column)
    tranches = []
    for row, text in zip(columns.table.rows, texts, strict=True):
        with located(f"line {row.line}"):
            tranches.append(_typed_tranche(text))
    return column, tranches


def _typed_tranche(cell: str) -> Value:
    if (spell_date(cell) and not re.search("[%,]", cell)) or re.fullmatch(
        r"\d+[-. ][A-Za-z]{3}\w*|[A-Za-z]{3}[-. ]\d+", cell
    ):
        raise InputError(
            f"a spreadsheet seems to have made the tranche into a date, {cell!r}. "
            'Write it with %, as "3-7%".'
        )
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.removeprefix("'")).lower().replace(" to ", "-")
    text = _TRANCHE_WORDS.sub("", text).strip() or text
    bare = re.fullmatch(r"[\d.]+\s*[-–]\s*(\d+(?:\.\d*)?)", text)
    return parse_tranche(f"{text}%" if bare and float(bare[1]) > 1 else text)


def read_base_curve(source: Source) -> tuple[BaseCurve, str]:
    with located(source.file):
        columns = Columns(source, _CURVE_ROLES, _MOST_ROWS)
        columns.refuse_several_dates()
        correlation, column = columns.require("correlation"), columns.find("detachment")
        if column is None and columns.find("tranche") is not None:
            column, tranches = _read_tranches(columns, [correlation])
            detachments = np.array([tranche.content.detachment for tranche in tranches])
        else:
            column = columns.require("detachment")
            columns.use([correlation, column], [])
            detachments = columns.strikes("detachment", column)
        columns.refuse_repeats(column, list(map(str, detachments)))
        # Correlation has no effect on the whole pool, so desks leave that one out.
        kept = (detachments < 1) | ~np.isnan(columns.numbers("correlation", correlation))
        if kept.any() and not kept.all():
            columns.table = columns.table.with_rows(list(compress(columns.table.rows, kept)))
            columns.use([correlation], [column])
            detachments = detachments[kept]
        order = np.argsort(detachments)
        curve = BaseCurve(detachments[order], columns.fractions("correlation", correlation)[order])
    return curve, columns.description(f"{order.size} points")
