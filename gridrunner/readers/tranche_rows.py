"""The tranche, the maturity and the date on each row of a quote or base-curve file."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from gridrunner.errors import InputError, located
from gridrunner.market.history import History, Maturity, listed_dates, maturity_label
from gridrunner.market.tranches import parse_tranche
from gridrunner.parameters.base import Value
from gridrunner.parameters.number import Number
from gridrunner.tables.columns import Columns
from gridrunner.tables.dates import is_written_date, spell_date
from gridrunner.tables.headers import Header, tenor_in_years
from gridrunner.tables.layout import DATE, TENOR
from gridrunner.tables.long_form import unmerged
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import Role, has_word

T = TypeVar("T")

_STRIKE = Number(0, 1, advice="Write 3% as 0.03 or 3%.")
KEY_ROLES = {
    "tranche": Role("tranche(name)? name", beside=True),
    "attachment": Role("attach(ment)?(point)? lower|from", _STRIKE, beside=True),
    "detachment": Role("detach(ment)?(point)? upper|to|strike", _STRIKE, beside=True),
    "tenor": Role(
        "",
        further="(index)?(tenor|term|horizon|ttm)(in)?(years|yrs|y|months)?|years|yrs "
        "(index)?(maturity|mat|mty|expiry|expiration|(scheduled)?termination)"
        "(date|dt|(in)?(years|yrs|y|months))?|enddate",
        beside=True,
    ),
}
_POINT = r"\d+(?:[.,]\d+)?"
_YEARS = r"(?<![a-z\d.])\d\d?[ -]?(?:years?|yrs?|y)(?![a-z\d])"
ACROSS = {
    "date": DATE,
    "tenor": TENOR,
    "tranche": rf"{_POINT}\s*%?\s*(?:[-–_]|to)\s*{_POINT}\s*%?",
}
MOST_ROWS = 500
_LONGEST_TENOR = 100
_QUOTED_TENORS = {1, 2, 3, 4, 5, 7, 10, 36, 60, 84, 120}  # In years, or in months.
_NO_TENOR = (
    "series|version|delta|id|no|nr|number|rank|order|seniority|width|size|notional|depth|count"
    "|attach(ment)?|detach(ment)?|spread|index|ref|bid|ask|duration|annuity|defaults?|frequency"
    "|start|effective|roll|issue|launch|trade|settle(ment)?|coupon|accrual|as|cob|quote|valuation"
)
_STATED_ABOVE = re.compile(r"\b(?:tenor|maturity(?: date)?)\s*[:= ]\s*(\d[\w./-]*)", re.I)
_TRANCHE_WORDS = re.compile(r"\b(equity|junior|mezz(anine)?|super|senior|tranche)\b|[()\[\]:]")


def read_tranches(columns: Columns, numeric: list[int]) -> tuple[int, list[Value]]:
    """This also settles which columns are read."""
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
    tranches: dict[str, Value] = {}
    for row, text in zip(columns.table.rows, texts, strict=True):
        if text not in tranches:
            with located(f"line {row.line}"):
                tranches[text] = _typed_tranche(text)
    return column, [tranches[text] for text in texts]


def _typed_tranche(cell: str) -> Value:
    cell = re.sub(_YEARS, "", cell, flags=re.IGNORECASE).strip(" _") or cell
    if (spell_date(cell) and not re.search("[%,]|[.].*-|-.*[.]", cell)) or re.fullmatch(
        r"\d+[-. ][A-Za-z]{3}\w*|[A-Za-z]{3}[-. ]\d+", cell
    ):
        raise InputError(
            f"a spreadsheet seems to have made the tranche into a date, {cell!r}. "
            'Write it with %, as "3-7%".'
        )
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.removeprefix("'")).lower()
    text = re.sub(r"(?<=[\d%])\s*(to|_)\s*(?=\d)", "-", text)
    text = _TRANCHE_WORDS.sub("", text).strip() or text
    bare = re.fullmatch(r"[\d.]+\s*[-–]\s*(\d+(?:\.\d*)?)", text)
    return parse_tranche(f"{text}%" if bare and float(bare[1]) > 1 else text)


Rows = dict[Maturity | None, list[int]]


class Slices:
    """A file's rows by date, and then by maturity. Either is None if the file does not say."""

    def __init__(self, columns: Columns, key: int, entries: Sequence[object]) -> None:
        self._columns = columns
        maturities, self.tenor_title = _maturities(columns, key)
        by_date, self._one_date = columns.by_date(entries)
        self.dates = tuple(filter(None, by_date)) if len(by_date) > 1 else ()
        self.maturities = sorted(filter(None, set(maturities)), key=lambda x: (str(type(x)), x))
        self._rows: dict[datetime.date | None, Rows] = {date: {} for date in by_date}
        keys: list[object] = [None] * len(entries)
        for date, rows in by_date.items():
            columns.limit_rows(len(rows))
            for row in rows:
                self._rows[date].setdefault(maturities[row], []).append(row)
                keys[row] = date, maturities[row], entries[row]
        columns.refuse_repeats(key, keys)

    @property
    def are_several(self) -> bool:
        return bool(self.dates) or len(self.maturities) > 1

    def on(self, valuation_date: datetime.date | None) -> tuple[datetime.date | None, Rows]:
        """The day from which maturities count, and its rows."""
        if self.dates:
            return valuation_date, self._rows[valuation_date]
        ((own, rows),) = self._rows.items()
        return own or valuation_date, rows

    def label(self, date: datetime.date | None, maturity: Maturity | None) -> str:
        """For a message about one slice."""
        parts = (self.dates and f" on {date}", maturity and f" at {maturity_label(maturity)}")
        return "".join(part or "" for part in parts)

    def description(self, entries: str) -> str:
        dates = f" on {listed_dates(self.dates)}" if self.dates else ""
        tenors = ", ".join(map(maturity_label, self.maturities))
        return self._columns.description(entries + dates + (tenors and f" at {tenors}"))

    def picked(self, entries: str, read: Callable[..., T], *also: str) -> T | History[T]:
        """`read` takes the study's values by name, and needs none for a plain file."""
        timed = ("valuation_date", "maturity") if self.maturities or also else ()
        picked_by = (*(timed or ("valuation_date",) * bool(self.dates)), *also)
        if not picked_by:
            return read()
        return History(
            source=self._columns.table.source.file,
            description=self.description(entries),
            dates=self.dates,
            picked_by=picked_by,
            read=read,
            one_date=self._one_date,
        )


def _maturities(columns: Columns, key: int) -> tuple[Sequence[Maturity | None], str]:
    """By row, and the header that gives them: a tenor's own, or any over cells that name one."""
    table = columns.table
    column = columns.find("tenor")
    if table.source.narrowly:
        return [None] * len(table.rows), ""
    if column is not None and not all(map(is_missing, table.text(column))):
        columns.note_used(column)
        return _stated_maturities(columns, column), table.headers[column].typed
    for column in (key, *columns.unread()):
        cells = unmerged(table.text(column))
        if _tenor_in(cells[0]) and all(tenors := list(map(_tenor_in, cells))):
            return tenors, "" if column == key else table.headers[column].typed
    for _, header, cells in columns.doubtful():
        if header.typed and not has_word(header, _NO_TENOR) and _may_be_maturities(header, cells):
            raise columns.question(header, "tenor", "the tenor or the maturity")
    # A remark may be about anything, but a title is about the table.
    titles = " ".join(x for row in table.above if row.cell(0)[:1] != "#" for x in row.cells)
    return [_tenor_in(titles) or _stated_in(titles)] * len(table.rows), ""


def _may_be_maturities(header: Header, cells: list[str]) -> bool:
    """Index tenors, each for several rows; or dates on which index contracts end."""
    distinct = set(cells)
    numbers = [min(x.by_mark.values()) for x in map(spell, distinct) if x and not x.unit]
    if len(numbers) == len(distinct) and set(numbers) <= _QUOTED_TENORS:
        return max(numbers) > 2 and len(distinct) < len(cells)
    dates = (spell_date(cell).values() if is_written_date(cell) else () for cell in distinct)
    ends = all(any(day.day == 20 and day.month % 6 == 0 for day in days) for days in dates)
    return ends and header.words not in ("date", "dates")


def _stated_in(titles: str) -> Maturity | None:
    """As in "Tenor: 7" or "Maturity 20-Dec-2032"."""
    if not (found := _STATED_ABOVE.search(titles)):
        return None
    dates = set(spell_date(found[1]).values())
    return dates.pop() if len(dates) == 1 else tenor_in_years(found[1] + "Y" * found[1].isdigit())


def _tenor_in(text: str) -> float | None:
    """As in "iTraxx S42 7Y"."""
    if re.fullmatch(r"(12|24|36|48|60|84|120) ?m(onths)?", text, re.IGNORECASE):
        return tenor_in_years(text)
    found = set(map(tenor_in_years, re.findall(_YEARS, text, re.IGNORECASE)))
    return found.pop() if len(found) == 1 else None


def _stated_maturities(columns: Columns, column: int) -> list[Maturity]:
    table, cells = columns.table, unmerged(columns.table.text(column))
    first = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    dated = [x for x in first if is_written_date(x) or (x.isdigit() and spell_date(x))]
    dates = table.with_rows([table.rows[first[cell]] for cell in dated]).dates(column)
    found: dict[str, Maturity] = dict(zip(dated, dates, strict=True))
    in_months = all(cell.isdigit() and int(cell) % 12 == 0 and int(cell) > 30 for cell in first)
    unit = "M" if in_months or "months" in table.headers[column].words else "Y"
    for cell in (cell for cell in first if cell not in found):
        years = tenor_in_years(cell) or tenor_in_years(cell + unit)
        if not years or years > _LONGEST_TENOR:
            remedy = table.source.remedy(ignore=table.headers[column].typed)
            problem = (
                "is not a tenor or a date. Write one such as 5Y or 2031-12-20; or if all rows are "
                f"for the study's maturity, write {remedy}."
            )
            raise table.fault(first[cell], column, problem)
        found[cell] = years
    return [found[cell] for cell in cells]
